package consensus

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"math"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

// A step of the scrub ends after so many entries or bytes: about a millisecond.
const (
	scrubEntries = 256
	scrubBytes   = 256 << 10
)

// Scrub reads every committed entry from the disk once, and holds it against the
// other voters'. It calls rest between steps and ends at the first error. An entry
// that fails its checksum, or that a majority has otherwise, is reported to Damaged.
func (r *Replica) Scrub(ctx context.Context, rest func() error) error {
	for first, end := uint64(1), r.log.Committed(); first <= end; {
		ours, last, err := digest(r.log, first, min(end, first+scrubEntries-1), scrubBytes)
		if err == nil && r.outvoted(ctx, first, last, ours) {
			err = r.findOutvoted(ctx, first, last)
		}
		if err == nil {
			err = rest()
		}
		if err != nil {
			return err
		}
		first = last + 1
	}
	return nil
}

// findOutvoted condemns the first entry of a step in which this replica is outvoted.
func (r *Replica) findOutvoted(ctx context.Context, first, last uint64) error {
	for index := first; index <= last; index++ {
		ours, _, err := digest(r.log, index, index, scrubBytes)
		if err != nil {
			return err
		}
		if r.outvoted(ctx, index, index, ours) {
			return r.log.Condemn(index, "a majority of the voters has it otherwise")
		}
	}
	return nil
}

func (r *Replica) outvoted(ctx context.Context, first, last uint64, ours []byte) bool {
	voters := roster(r.Members()).voters()
	// A peer that cannot answer now has its say in the next pass.
	sums, _ := askArchives(ctx, r, voters.without(r.Identity().ID), func(ctx context.Context, a peerpb.ArchiveClient) (*peerpb.DigestResponse, error) {
		return a.Digest(ctx, &peerpb.DigestRequest{First: first, Last: last})
	})
	votes := map[string]int{}
	for _, sum := range sums {
		if theirs := sum.GetSha256(); !bytes.Equal(theirs, ours) {
			if votes[string(theirs)]++; votes[string(theirs)] == voters.majority() {
				return true
			}
		}
	}
	return false
}

// digest hashes the committed entries from first to last, or to the one that uses
// up the budget of bytes, and says where it ended.
func digest(log *raftlog.Log, first, last uint64, budget int) (sum []byte, end uint64, err error) {
	hash := sha256.New()
	for entry, err := range log.Entries(first, last) {
		if err != nil {
			return nil, 0, err
		}
		var header []byte
		for _, field := range [...]uint64{entry.Term, uint64(entry.Type), uint64(len(entry.Data))} {
			header = binary.BigEndian.AppendUint64(header, field)
		}
		hash.Write(header)
		hash.Write(entry.Data)
		if end, budget = entry.Index, budget-len(entry.Data); budget <= 0 {
			break
		}
	}
	return hash.Sum(nil), end, nil
}

// archiveServer shows this replica's committed entries to its peers.
type archiveServer struct {
	peerpb.UnimplementedArchiveServer
	log *raftlog.Log
}

var errUncommitted = status.Error(codes.OutOfRange, "it does not know that to be committed")

func (s archiveServer) Copy(_ context.Context, request *peerpb.CopyRequest) (*peerpb.LogEntry, error) {
	index := min(request.GetIndex(), s.log.Committed())
	for entry, err := range s.log.Entries(index, index) {
		if err != nil {
			return nil, err
		}
		return peerpb.EntryOf(entry), nil
	}
	return nil, errUncommitted
}

func (s archiveServer) Digest(_ context.Context, request *peerpb.DigestRequest) (*peerpb.DigestResponse, error) {
	first, last := request.GetFirst(), request.GetLast()
	if last > s.log.Committed() || last-first >= scrubEntries {
		return nil, errUncommitted
	}
	sum, _, err := digest(s.log, first, last, math.MaxInt)
	return &peerpb.DigestResponse{Sha256: sum}, err
}
