package fsm

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const benchObjects, benchCommandsPerEntry = 10_000, 100

// benchBodies returns a transaction for each object, in which it writes a checkpoint.
func benchBodies() [][]byte {
	bodies := make([][]byte, benchObjects)
	for i := range bodies {
		bodies[i] = sexpr.Encode(fsmtest.Send(14+i, value("[! [CHECKPOINT ! %d 0] ? 2 * 0]", i)))
	}
	return bodies
}

// BenchmarkApply measures a transaction on one of 10,000 objects, with all the
// work that it later causes in Pebble. The kernel case is the same without the FSM.
func BenchmarkApply(b *testing.B) {
	bodies, random := benchBodies(), rand.New(rand.NewPCG(1, 1))
	id := func(first, second uint64) string {
		return hex.EncodeToString(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, first), second))
	}
	b.Run("kernel", func(b *testing.B) {
		var memory kernel.Memory
		for range benchObjects {
			must(memory.Execute(fsmtest.Create()))
		}
		for b.Loop() {
			body := must(kernel.DecodeBody(bodies[random.IntN(benchObjects)]))
			_, _, err := kernel.Execute(&memory, kernel.Transaction{Body: body, Gas: kernel.DefaultGas, Index: benchObjects + 1})
			check(b, err)
		}
	})
	b.Run("ordered IDs", func(b *testing.B) {
		benchmarkApply(b, bodies, func(n uint64) string { return id(n, random.Uint64()) })
	})
	b.Run("random IDs", func(b *testing.B) {
		benchmarkApply(b, bodies, func(n uint64) string { return id(random.Uint64(), n) })
	})
}

func benchmarkApply(b *testing.B, bodies [][]byte, requestID func(n uint64) string) {
	r, random := started(b), rand.New(rand.NewPCG(2, 2))
	var commands []Command
	var sent uint64
	send := func(body []byte) {
		sent++
		if commands = append(commands, Transaction{RequestID: requestID(sent), Body: body}); len(commands) == benchCommandsPerEntry {
			entry := raft.Log{Index: r.cursor.Applied.Index + 1, Data: Entry{Commands: commands}.Encode()}
			check(b, r.apply(&entry).Err)
			commands = commands[:0]
		}
	}
	for range benchObjects {
		send(sexpr.Encode(fsmtest.Create()))
	}
	for b.Loop() {
		send(bodies[random.IntN(benchObjects)])
	}
	check(b, r.state.Flush())
	b.ReportMetric(float64(r.DiskBytes())/float64(sent), "disk-B/op")
}
