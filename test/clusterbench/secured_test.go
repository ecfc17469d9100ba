//go:build linux

package clusterbench

import (
	"context"
	"math/rand/v2"
	"testing"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

// BenchmarkSecurity measures what TLS, tokens, proxies, hashed identities and quotas together cost in
// throughput. A secured ledger and an open one take turns at a hundredth of -size, ten times each: first
// at writing, and then a tenth as many reads of receipts. The secured one is used by a participant whose
// quota is counted and never reached.
func BenchmarkSecurity(b *testing.B) {
	c := testcluster.StartSecured(b, *nodes)
	const ample = "1000000000000"
	party := c.AddPrincipal("party", auth.Participant, "--rate", ample, "--gas", ample, "--bytes", ample)
	ledgers := [...]*ledger{ledgerOn(b, c, party.Client()), newLedger(b)}
	for _, l := range ledgers {
		l.each((*testcluster.Node).Pause)
	}
	count := *size / 100
	report := func(what string, secured, open float64) {
		b.ReportMetric(secured, "secured-"+what+"/s")
		b.ReportMetric(open, "open-"+what+"/s")
		b.ReportMetric(100*(1-secured/open), what+"-cost-%")
	}
	secured, open := inTurns(ledgers, count, (*ledger).write)
	report("tx", secured, open)
	secured, open = inTurns(ledgers, count/10, (*ledger).read)
	report("reads", secured, open)
}

// read fetches so many of the latest thousand receipts as fast as it can, and returns how many a second.
func (l *ledger) read(count int) (perSecond float64) {
	const readers = 64
	last := kernel.Index(l.index())
	return l.repeat(readers, count, func(ctx context.Context) error {
		_, err := l.client.Record(ctx, last-rand.N[kernel.Index](1000))
		return err
	})
}
