package node

import "github.com/sendkernel/sendkernel/internal/outbox"

// Outbox returns what delivers externals while the node leads.
func (n *Node) Outbox() *outbox.Outbox { return n.outbox }
