package main

import (
	"github.com/sendkernel/sendkernel/bench/system"
)

// A work is one row of the comparison.
type work struct {
	name, title string
	systems     []system.Name

	nodes, accounts, callers int
	batch                    int // transfers in one operation; 0 makes it a read

	halfOf  string // the work whose rate, halved, is this one's fixed rate of arrival
	latency bool   // it is judged by latency, and not by rate
	replay  bool   // the rate is that of a rebuild from T afterwards
	beside  string // the work whose rate this one's is held against
	once    bool   // opening its accounts takes so long that one cluster serves all the runs
}

var (
	all    = []system.Name{system.SendKernel, system.Etcd, system.PostgreSQL, system.EmptyFSM}
	stores = all[:3]
	ours   = all[:1]
)

var works = []work{
	{name: "spread", title: "transfers, 10,000 accounts, 512 callers", systems: all, nodes: 3, accounts: 10_000, callers: 512, batch: 1},
	{name: "hot", title: "transfers, 10 hot accounts, 64 callers", systems: stores, nodes: 3, accounts: 10, callers: 64, batch: 1},
	{name: "single", title: "transfers, one caller", systems: all, nodes: 3, accounts: 10_000, callers: 1, batch: 1, latency: true},
	{name: "batch", title: "transfers in batches of 100, 32 callers", systems: []system.Name{system.SendKernel, system.EmptyFSM},
		nodes: 3, accounts: 10_000, callers: 32, batch: 100},
	{name: "read", title: "linearizable reads, 64 callers", systems: stores, nodes: 3, accounts: 10_000, callers: 64},
	{name: "half", title: "transfers arriving at half of each system's most", systems: stores,
		nodes: 3, accounts: 10_000, callers: 512, batch: 1, halfOf: "spread", latency: true},
	{name: "five", title: "transfers, five nodes", systems: ours, nodes: 5, accounts: 10_000, callers: 512, batch: 1, beside: "spread"},
	{name: "million", title: "transfers, a million accounts", systems: ours,
		nodes: 3, accounts: 1_000_000, callers: 512, batch: 1, beside: "spread", once: true},
	{name: "replay", title: "one node's replay of T from nothing", systems: ours,
		nodes: 3, accounts: 10_000, callers: 32, batch: 100, beside: "batch", replay: true},
}
