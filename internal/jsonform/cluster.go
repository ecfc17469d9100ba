package jsonform

import (
	"encoding/hex"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Status is the cluster as one node sees it.
type Status struct {
	ClusterID string `json:"cluster_id"`
	Epoch     uint64 `json:"epoch"`
	Leader    string `json:"leader"`
	Limits    Limits `json:"limits"`
	Nodes     []Node `json:"nodes"`
}

// A Node is a member of the cluster, as it describes itself.
type Node struct {
	Name        string        `json:"name"`
	ID          string        `json:"id"`
	PeerAddress string        `json:"peer_address"`
	Role        operator.Role `json:"role"`
	Voter       bool          `json:"voter"`
	Ready       bool          `json:"ready"`
	Applied     kernel.Index  `json:"applied"`
	Root        string        `json:"root"`
	Error       string        `json:"error,omitempty"`
}

// NewStatus returns the form of a status.
func NewStatus(s operator.Status) Status {
	j := Status{s.ClusterID, s.Epoch, s.Leader, Limits(s.Limits), []Node{}}
	for _, n := range s.Nodes {
		j.Nodes = append(j.Nodes, Node{n.Name, n.ID, n.PeerAddress, n.Role, n.Voter, n.Ready, n.Applied, hex.EncodeToString(n.Root), n.Error})
	}
	return j
}

// Limits bound the gas of a cluster's transactions.
type Limits struct {
	DefaultGas kernel.Gas `json:"default_gas"`
	MaxGas     kernel.Gas `json:"max_gas"`
}

// Members is the configuration of a cluster.
type Members struct {
	Members []Member `json:"members"`
}

// A Member is a member as the leader sees it.
type Member struct {
	Name        string               `json:"name"`
	ID          string               `json:"id"`
	PeerAddress string               `json:"peer_address"`
	Kind        operator.MemberKind  `json:"kind"`
	Voter       bool                 `json:"voter"`
	State       operator.MemberState `json:"state"`
	Lag         uint64               `json:"lag"`
	ClockSkewMS int64                `json:"clock_skew_ms"`
}

// NewMembers returns the form of a list of members.
func NewMembers(members []operator.Member) Members {
	j := Members{[]Member{}}
	for _, m := range members {
		j.Members = append(j.Members, Member{m.Name, m.ID, m.PeerAddress, m.Kind, m.Kind == operator.Voter, m.State, m.Lag, m.ClockSkew.Milliseconds()})
	}
	return j
}
