package node

import (
	"context"

	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/notary"
)

// Notary returns what signs for the node.
func (n *Node) Notary() *notary.Notary { return n.notary }

// beforeVoters is given to the replica, which is made before the notary is.
func (n *Node) beforeVoters(ctx context.Context, now, next []consensus.Member) error {
	return n.notary.BeforeVoters(ctx, now, next)
}
