package api

import (
	"crypto/sha256"
	"fmt"
)

// History returns a short name for the ledger of the node that sent h. It changes
// when the cluster is restored or recovered, after which an index may name
// another transaction.
func (h *Header) History() string {
	hash := sha256.Sum256(fmt.Append(nil, h.GetClusterId(), " ", h.GetEpoch(), " ", h.GetEpochNonce()))
	return fmt.Sprintf("%x", hash[:8])
}
