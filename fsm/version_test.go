package fsm

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
)

// laterVersion is the order by which a later build would switch its semantics on.
type laterVersion struct{ SetLimits }

func (laterVersion) kind() Kind             { return Kind(len(kinds)) }
func (laterVersion) append(b []byte) []byte { return codec.AppendNumber(b, genesis.Semantics+1) }

func (laterVersion) amend(r *registry, _ moment) (amendment, error) {
	rules := *r.rules
	rules.Semantics++
	return amendment{rules: &rules}, nil
}

var switchOn = Entry{Commands: []Command{laterVersion{SetLimits{RequestID: "switch"}}}}

func TestAReplayStopsJustBeforeALaterVersion(t *testing.T) {
	t.Parallel()
	r := worked(t, 7, 20)
	twin := r.twin()
	twin.log.Add(raft.LogCommand, switchOn.Encode())
	twin.log.Add(raft.LogCommand, Entry{Commands: []Command{transaction("after", fsmtest.Create())}}.Encode())
	for range 2 {
		if err := twin.Replay(t.Context(), twin.log.Last(), nil); !errors.Is(err, ErrUnsupported) || errors.Is(err, ErrDamaged) {
			t.Fatal(err)
		}
		check(t, twin.Close())
		if twin.FSM = must(Open(twin.config)); twin.Status() != r.Status() {
			t.Fatalf("it stands at %+v, want %+v", twin.Status(), r.Status())
		}
	}
}

func TestAStateBeyondTheSwitchIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	r := started(t)
	e := prepare(r.log.Add(raft.LogCommand, switchOn.Encode()))
	e.Entry, e.steps, e.err = switchOn, make([]step, 1), nil // as a later build would decode it
	check(t, errors.Join(r.apply(&e), r.Close()))

	if _, err := Open(r.config); !errors.Is(err, ErrUnsupported) {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(r.config.Dir, "set-aside")); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("something was set aside: %v", err)
	}
}
