package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

var memberFaults = []Fault{
	{"transfer", guest, transfer},
	{"demote-and-promote", guest, demoteAndPromote},
	{"promote-and-demote", guest, promoteAndDemote},
	{"remove-and-add", guest, removeAndAdd},
	{"wipe", guest, wipe},
}

// changePatience is how long an operator waits for a change while another fault may be in its way.
const changePatience = 2 * time.Second

// A change is an operator's command about one member. It is safe to repeat.
type change func(ctx context.Context, name string) error

// try makes a change now if it can. If not, its outcome may be unknown, and it is made afterwards.
func (s *scene) try(do change, n *stage.Node) {
	ctx, cancel := s.within(changePatience)
	defer cancel()
	if do(ctx, n.Name) != nil {
		s.afterwards(func() error { return s.insist(do, n) })
	}
}

// insist repeats a change that is refused, as one is while members are catching up.
func (s *scene) insist(do change, n *stage.Node) error {
	ctx, cancel := s.within(stage.Patience)
	defer cancel()
	for {
		err := do(ctx, n.Name)
		if err == nil {
			return nil
		}
		if !wait.Sleep(ctx, 100*time.Millisecond) {
			return fmt.Errorf("a change of %s was not made in %v: %w", n.Name, stage.Patience, err)
		}
	}
}

// kindOf returns a member's kind, or nothing if the cluster has no such member.
func (s *scene) kindOf(ctx context.Context, name string) (operator.MemberKind, error) {
	members, err := operator.Of(s.Operator).Members(ctx)
	if err == nil && !slices.ContainsFunc(members, func(m operator.Member) bool { return m.State == operator.MemberLeader }) {
		err = errors.New("no leader listed the members")
	}
	if i := slices.IndexFunc(members, func(m operator.Member) bool { return m.Name == name }); i >= 0 {
		return members[i].Kind, err
	}
	return "", err
}

// expect is a change that makes none, and fails unless the member is of a kind.
func (s *scene) expect(want operator.MemberKind) change {
	return func(ctx context.Context, name string) error {
		kind, err := s.kindOf(ctx, name)
		if err == nil && kind != want {
			err = fmt.Errorf("it is listed as %q, not %q", kind, want)
		}
		return err
	}
}

func (s *scene) crown(ctx context.Context, name string) error {
	_, err := operator.Of(s.Operator).TransferLeadership(ctx, name)
	return err
}

func transfer(s *scene) error {
	heirs := s.followers()
	if len(heirs) == 0 {
		return nil
	}
	heir := heirs[0]
	tail := heir.Tail()
	ctx, cancel := s.within(changePatience)
	defer cancel()
	if s.crown(ctx, heir.Name) == nil && stage.Await(s.ctx, changePatience, func() bool { return tail.Has(crowned(heir)) }) {
		s.saw("%s took over on request", heir.Name)
	}
	return nil
}

// crowned is what nodes log on learning that n leads.
func crowned(n *stage.Node) string { return "new leader: leader=" + n.Name + " " }

func demoteAndPromote(s *scene) error {
	admin := operator.Of(s.Operator)
	return s.changeAndBack(s.voters()[0], admin.DemoteMember, operator.ReadOnly, admin.PromoteMember)
}

func promoteAndDemote(s *scene) error {
	admin := operator.Of(s.Operator)
	return s.changeAndBack(s.Observer(), admin.PromoteMember, operator.Voter, admin.DemoteMember)
}

func (s *scene) changeAndBack(n *stage.Node, there change, kind operator.MemberKind, back change) error {
	s.try(there, n)
	s.afterwards(func() error {
		if err := s.insist(s.expect(kind), n); err != nil {
			return err
		}
		s.saw("%s was listed as %s for a time", n.Name, kind)
		s.awaitWrites()
		return s.insist(back, n)
	})
	return nil
}

func removeAndAdd(s *scene) error {
	n := s.victim()
	s.try(func(ctx context.Context, name string) error {
		err := operator.Of(s.Operator).RemoveMember(ctx, name)
		if err != nil && s.expect("")(ctx, name) == nil {
			return nil // An earlier attempt did it.
		}
		return err
	}, n)
	s.afterwards(func() error {
		if err := s.insist(s.expect(""), n); err != nil {
			return err
		}
		n.Kill()
		s.awaitReplacement(n, "was removed and added")
		return errors.Join(os.RemoveAll(n.Data), s.Enrol(s.ctx, n))
	})
	return nil
}

func wipe(s *scene) error {
	n := s.victim()
	s.awaitReplacement(n, "was wiped")
	return errors.Join(s.erase(n), n.Start())
}

// erase kills a node and deletes all that it has.
func (s *scene) erase(n *stage.Node) error {
	if err := s.kill(n); err != nil {
		return err
	}
	return os.RemoveAll(n.Data)
}

// awaitReplacement requires another incarnation to take a node's place.
func (s *scene) awaitReplacement(n *stage.Node, after string) {
	old := n.ID
	s.afterwards(func() error {
		if err := s.settle(); err != nil {
			return err
		}
		if n.ID == old {
			return fmt.Errorf("%s %s, and is a member under its old ID", n.Name, after)
		}
		s.saw("%s %s, and came back as %s", old, after, n.ID)
		return nil
	})
}
