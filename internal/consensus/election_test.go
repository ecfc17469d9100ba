package consensus

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

// The two that are left are a majority of the voters, and only the newer can win, as only it has the
// whole log. The other has yet to learn that it has a vote, or even that it exists.
func TestAVoterThatMissedAChangeOfMembersElectsTheNewcomer(t *testing.T) {
	t.Parallel()
	for name, known := range map[string]bool{"as a non-voter": true, "not at all": false} {
		t.Run("which it knows "+name, func(t *testing.T) {
			t.Parallel()
			c := form(t, 3)
			leader := c.leader()
			absent, replaced := c.except(leader)[0], c.except(leader)[1]
			var newcomer *node
			if known {
				newcomer = c.grow(true)
				c.awaitRole(newcomer, ReadOnly)
				c.agree()
			}
			absent.kill()
			if !known {
				newcomer = c.grow(true)
				c.awaitRole(newcomer, ReadOnly)
			}
			eventually(t, "the promotion", func() bool { return leader.r().PromoteMember(t.Context(), newcomer.config.Name) == nil })
			check(t, leader.r().RemoveMember(t.Context(), replaced.config.Name))
			replaced.kill()
			c.write("before")
			leader.kill()

			absent.start()
			c.write("after")
			c.agree("before", "after")
		})
	}
}

// Three of four voters are left, and each is needed. If one alone had the entry that demotes it, it would
// neither stand nor vote for a shorter log.
func TestALeaderThatDiesWhileDemotingLeavesAnElectableMajority(t *testing.T) {
	t.Parallel()
	c := form(t, 4)
	c.agree()
	leader := c.leader()
	demoted, others := c.except(leader)[0], c.except(leader)[1:]
	for _, n := range others {
		n.kill()
	}
	err := leader.r().running.Load().raft.DemoteVoter(demoted.r().Identity().ID.raft(), 0, 0).Error()
	if !errors.Is(err, raft.ErrLeadershipLost) {
		t.Skipf("the leader stepped down before it could begin: %v", err)
	}
	leader.kill()

	for _, n := range others {
		n.start()
	}
	c.write("after")
	c.agree("after")
}
