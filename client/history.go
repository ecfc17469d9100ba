package client

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

// A history names a ledger. Each recovery or restore begins a new epoch, and
// the nonce tells apart those made separately from the same one. The zero
// history is that of a node with no cluster yet, which is at odds with none.
type history struct {
	cluster      string
	epoch, nonce uint64
}

func historyOf(header *api.Header) history {
	if header.GetClusterId() == "" {
		return history{}
	}
	return history{header.GetClusterId(), header.GetEpoch(), header.GetEpochNonce()}
}

// admit refuses what is neither h nor a later epoch of it. That is another
// ledger, so repeating a request there could run it a second time.
func (h history) admit(other history) error {
	switch {
	case h.cluster == "" || other.cluster == "":
		return nil
	case other.cluster != h.cluster:
		return status.Errorf(codes.Unavailable, "belongs to cluster %s, not %s", other.cluster, h.cluster)
	case other.epoch < h.epoch:
		return status.Error(codes.Unavailable, "was left behind by a recovery of the cluster")
	case other.epoch == h.epoch && other.nonce != h.nonce:
		return status.Error(codes.Unavailable, "belongs to a rival recovery of the cluster")
	}
	return nil
}

// ambiguity refuses answers that leave it to chance which ledger is used: it
// could be another with each new client. best is of the latest epoch among them.
func ambiguity(answers []*choice, best history) *RefusedError {
	var clusters, rivals []string
	var foreign, rival bool
	for _, a := range answers {
		h := a.history
		if h.cluster == "" {
			continue
		}
		foreign = foreign || h.cluster != best.cluster
		clusters = append(clusters, fmt.Sprintf("%s is in %s", a.endpoint.address, h.cluster))
		if h.epoch == best.epoch {
			rival = rival || h.nonce != best.nonce
			rivals = append(rivals, fmt.Sprintf("%s is in %x", a.endpoint.address, h.nonce))
		}
	}
	list := func(parts []string) string { return strings.Join(slices.Sorted(slices.Values(parts)), ", ") }
	switch {
	case foreign:
		return &RefusedError{Code: Invalid, Message: fmt.Sprintf(
			"the endpoints belong to different clusters (%s): give only those of one", list(clusters))}
	case rival:
		return &RefusedError{Code: Invalid, Message: fmt.Sprintf(
			"the endpoints belong to rival recoveries of one cluster, each with its own ledger (%s): "+
				"keep one, and stop the nodes of the others, which can join it with empty data directories", list(rivals))}
	}
	return nil
}
