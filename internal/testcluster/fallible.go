package testcluster

import (
	"fmt"
	"os"
)

// Misexecuted begins the request ID of the transactions that a fallible node can
// be told to get wrong.
const Misexecuted = "misexecuted"

var fallible = []Patch{{
	File: "fsm/draft.go",
	Old:  "change := &d.change\n",
	New:  "change := &d.change\ndefer misexecute(change)\n",
}, {
	File: "fsm/misexecute.go",
	New: `package fsm

import (
	"fmt"
	"os"
	"strings"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func misexecute(change *store.Change) {
	if !strings.HasPrefix(change.Header.RequestID, "` + Misexecuted + `") {
		return
	}
	var result uint64
	var times int
	order, _ := os.ReadFile(os.Getenv("FAULT"))
	if fmt.Sscan(string(order), &result, &times); times > 0 {
		change.Receipt.Result = sexpr.Atom(result)
		os.WriteFile(os.Getenv("FAULT"), fmt.Appendln(nil, result, times-1), 0o600)
	}
}
`,
}}

// MakeFallible has the node's later runs use a build that obeys Misexecute.
func (n *Node) MakeFallible() {
	n.t.Helper()
	n.Binary, n.Env = Patched(n.t, fallible...), append(n.Env, "FAULT="+n.faultFile())
}

// Misexecute makes a fallible node come to a wrong result the next so many times
// that it executes a transaction marked as [Misexecuted], in a rebuild too.
func (n *Node) Misexecute(result uint64, times int) {
	n.t.Helper()
	check(n.t, os.WriteFile(n.faultFile(), fmt.Appendln(nil, result, times), 0o600))
}

func (n *Node) faultFile() string { return n.Data + ".fault" }
