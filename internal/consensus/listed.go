package consensus

import "github.com/hashicorp/raft"

// MembersOf returns the members in a configuration, sorted by name. It serves
// when raft is not running, so that [Replica.Members] has none.
func MembersOf(configuration raft.Configuration) []Member { return rosterOf(configuration).current() }
