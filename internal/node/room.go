package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/disk"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/wait"
)

// A leader takes writes while it has room, and so do enough other voters to commit them. So one full
// disk is like any other fault of one machine: a leader that is short hands over, and a follower that
// is short goes on into its reserve, until it is given room or a write fails and ends it.
const (
	// At 100 MB/s a leader overshoots its own reserve by 5 MB, and its followers' by 25 MB.
	measureInterval = 50 * time.Millisecond
	surveyInterval  = 250 * time.Millisecond

	// A voter that takes longer than surveyTimeout is taken to be as it last was.
	surveyTimeout = time.Second
	// handOverPatience bounds one attempt to hand over, and spaces failed ones.
	handOverPatience = 3 * time.Second
)

// ErrDiskFull refuses a write, which had no effect, for want of room.
var ErrDiskFull = errors.New("disk full")

// Space returns the state of this node's disk.
func (n *Node) Space() disk.Space { return n.disk.Space() }

// Room returns an [ErrDiskFull] if this node leads and must refuse writes, and otherwise nil.
func (n *Node) Room() error {
	if err := n.shortage.Load(); err != nil {
		return *err
	}
	if own := n.Space(); own.Short && n.replica.Stats().Leader.Name() == n.Name() {
		return voters{{n.Name(), own}}.complaint()
	}
	return nil
}

// measureDisk keeps Space current until ctx ends.
func (n *Node) measureDisk(ctx context.Context) {
	for short, failing := false, false; wait.Sleep(ctx, measureInterval); {
		err := n.disk.Measure()
		if err != nil && !failing {
			n.log.Warn("cannot tell how full the disk is", "error", err)
		}
		s := n.Space()
		if s.Short && !short {
			n.log.Warn("the disk is short of room; make some, or lower --disk-reserve", "free", s.Free.String(), "needed", s.Needed().String())
		} else if short && !s.Short {
			n.log.Info("the disk has room again", "free", s.Free.String())
		}
		short, failing = s.Short, err != nil
	}
}

// surveyDisks decides, whenever this node leads and until ctx ends, whether the cluster has room.
func (n *Node) surveyDisks(ctx context.Context) {
	var answering voters
	for wait.Sleep(ctx, surveyInterval) {
		members := slices.DeleteFunc(n.replica.Followers(), func(m consensus.MemberStatus) bool { return m.Role != consensus.Voter })
		answering = n.askVoters(ctx, members, answering)
		roomy := answering.roomy()
		if len(roomy) < len(answering) && len(roomy) <= len(members)/2 {
			n.shortage.Store(new(answering.complaint()))
			continue
		}
		n.shortage.Store(nil)
		if len(roomy) > 0 && n.Space().Short {
			n.handOver(ctx, roomy)
		}
	}
}

// askVoters returns the space of the members that are in touch with this leader.
func (n *Node) askVoters(ctx context.Context, members []consensus.MemberStatus, before voters) voters {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	members = slices.DeleteFunc(slices.Clone(members), func(m consensus.MemberStatus) bool { return !m.Reachable })
	found := make(voters, len(members))
	var all sync.WaitGroup
	for i, m := range members {
		if m.Leader {
			found[i] = voter{m.Name(), n.Space()}
			continue
		}
		all.Go(func() {
			found[i] = before.named(m.Name())
			if r, err := peerpb.NewDiskClient(n.replica.Conn(m.Member)).Space(ctx, new(peerpb.SpaceRequest)); err == nil {
				found[i].Space = disk.Space{Free: disk.Size(r.GetFreeBytes()), Reserve: disk.Size(r.GetReserveBytes()), Short: r.GetShort()}
			}
		})
	}
	all.Wait()
	return found
}

// handOver offers leadership to each heir in turn, the one with most room first.
func (n *Node) handOver(ctx context.Context, heirs voters) {
	slices.SortFunc(heirs, func(a, b voter) int { return cmp.Compare(b.Free, a.Free) })
	var err error
	for _, heir := range heirs {
		attempt, cancel := context.WithTimeout(ctx, handOverPatience)
		err = n.replica.TransferLeadership(attempt, heir.name)
		cancel()
		if err == nil || n.replica.Stats().Leader.Name() != n.Name() {
			return
		}
	}
	n.log.Warn("cannot hand leadership to a voter with room", "error", err)
	wait.Sleep(ctx, handOverPatience)
}

type voter struct {
	name string
	disk.Space
}

type voters []voter

// named returns a voter, which if it is not listed is not known to be short.
func (vs voters) named(name string) voter {
	if i := slices.IndexFunc(vs, func(v voter) bool { return v.name == name }); i >= 0 {
		return vs[i]
	}
	return voter{name: name}
}

func (vs voters) roomy() voters {
	return slices.DeleteFunc(slices.Clone(vs), func(v voter) bool { return v.Short })
}

// complaint names the voters that are short.
func (vs voters) complaint() error {
	var short []string
	for _, v := range vs {
		if v.Short {
			short = append(short, fmt.Sprintf("%s has %v free and needs %v", v.name, v.Free, v.Needed()))
		}
	}
	return fmt.Errorf("%w: %s; make room there, or lower --disk-reserve", ErrDiskFull, strings.Join(short, ", "))
}

type diskService struct {
	peerpb.UnimplementedDiskServer
	meter *disk.Meter
}

func (d diskService) Space(context.Context, *peerpb.SpaceRequest) (*peerpb.SpaceResponse, error) {
	s := d.meter.Space()
	return &peerpb.SpaceResponse{FreeBytes: uint64(s.Free), ReserveBytes: uint64(s.Reserve), Short: s.Short}, nil
}
