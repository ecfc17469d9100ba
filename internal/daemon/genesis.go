package daemon

import (
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

// genesis returns what makes the first command, should this node be the one to propose it.
func (o *options) genesis(credentials *auth.Node) func(string, [32]byte) fsm.Genesis {
	return func(cluster string, secret [32]byte) fsm.Genesis {
		g := fsm.NewGenesis(cluster, secret)
		if g.Shard = o.shard; credentials != nil {
			g = g.Secured(auth.FirstAdmin, fsm.PublicKey(credentials.FirstAdmin()))
		}
		return g
	}
}

// checkGenesis refuses flags that contradict the ledger, before the node has answered anybody.
func (o *options) checkGenesis(log *raftlog.Log) error {
	g, found := genesisIn(log)
	switch secured := g.Admin != ""; {
	case !found:
		return nil
	case secured && o.credentials == "":
		return fmt.Errorf("%s belongs to a secured cluster: give this node's directory as --credentials", o.data)
	case !secured && o.credentials != "":
		return fmt.Errorf("%s belongs to an open cluster, which cannot be secured because its history has no principals: "+
			"leave out --credentials, or begin a secured cluster in another --data", o.data)
	case o.shard != 0 && o.shard != g.Shard:
		return fmt.Errorf("%s belongs to shard %d, which was fixed when its cluster began: correct --shard", o.data, g.Shard)
	}
	return nil
}

// genesisIn finds none in a log that is damaged, which is for the node to notice and repair.
func genesisIn(log *raftlog.Log) (g fsm.Genesis, found bool) {
	var stored raft.Log
	for index := uint64(1); log.GetLog(index, &stored) == nil; index++ {
		if stored.Type != raft.LogCommand {
			continue
		}
		if entry, err := fsm.DecodeEntry(stored.Data); err == nil && len(entry.Commands) > 0 {
			g, found = entry.Commands[0].(fsm.Genesis)
		}
		break
	}
	return g, found
}
