package store

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var (
	sampleHeader  = Header{RaftIndex: 9, Place: 1, Kind: 2, Time: 300, GasLimit: 7, Submitter: "s", Payer: "p", RequestID: "id", Settings: []Setting{sampleSetting}}
	sampleSetting = Setting{Topic: 1, Name: "n", Value: []byte{0xee}}
	sampleRun     = run{kernel.Object{Length: 3, Creator: object(15), Birth: 4, Program: 1, Checkpoint: 5, CheckpointAt: 2}, []slot{{address: 6, checkpoint: true}, {address: 7}}}

	sampleReceipt = kernel.Receipt{
		Gas: 5, Result: sexpr.Atom(42),
		Entries:   []kernel.Entry{{Object: object(14), Position: 3, Address: 6, Checkpoint: true}, {Object: object(14), Position: 4, Address: 4}},
		Externals: []kernel.External{{Sender: object(15), Target: sexpr.Atom(8), Message: sexpr.Atom(9)}},
	}
	sampleProgress = progress{
		Cursor: Cursor{
			Cluster: "c", Applied: Mark{Index: 8, Term: 2}, Begun: Mark{Index: 9, Term: 3}, Done: 2,
			Configuration: []byte{0xcc}, ConfigurationIndex: 1, Time: 300, Handovers: []uint64{4},
			Delivered: map[string]Delivery{"r": {Place{3, 1}, 2, 4}},
		},
		tree: tree{size: 5},
	}
)

// A change to these bytes needs a new formatVersion, and docs/formats.md.
func TestFormat(t *testing.T) {
	for _, c := range []struct {
		got  []byte
		want string
	}{
		{recordKey(nil, 258), "01 0000000000000102"},
		{pageKey(nil, kernel.PageID{Index: 258, Number: 3}), "01 0000000000000102 00000003"},
		{progressKey(), "02"},
		{runKey(nil, object(14), 1), "03 0000000000000000000000000000000e fffffffffffffffe"},
		{requestKey(nil, request{"s", "id"}), "04 0173 036964"},
		{requestKey(nil, request{"", "00010203-0405-0607-0809-0a0b0c0d0e0f"}), "04 00 00 000102030405060708090a0b0c0d0e0f"},
		{stretchKey(258), "01 0000000000000102 ff"},
		{settingKey(sampleSetting, 1), "05 01 016e fffffffffffffffe"},
		{routeKey("r", 258), "06 0172 0000000000000102"},
		{sampleHeader.append(nil), "09 01 02 ac02 07 0173 0170 036964 HASH 01 01 016e 01ee"},
		{appendReceipt(nil, &sampleReceipt), "00 00 00 05 07 0102092a088585 02 00 010e 03 19 01 06 01 010f"},
		{sampleProgress.encode(), "01 0163 0802HASH 0903HASH 02 01cc 01 ac02 0104 01 0172 03 01 02 04 05 HASH HASH"},
		{sampleRun.append(nil), "03 010f 04 01 05 02 02 05 04"},
		{run{slots: []slot{{6, false, 5, object(1)}, {address: 7}}}.append(nil), "00 00 00 00 00 00 02 18050101 04"},
	} {
		want := strings.NewReplacer(" ", "", "HASH", strings.Repeat("00", 32)).Replace(c.want)
		if got := hex.EncodeToString(c.got); got != want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestAnotherVersionIsRefused(t *testing.T) {
	data := sampleProgress.encode()
	data[0]++
	if err := new(progress).decode(data); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Fatal(err)
	}
}

func FuzzProgress(f *testing.F) {
	f.Add(sampleProgress.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		var p progress
		if p.decode(data) == nil && !bytes.Equal(p.encode(), data) {
			t.Fatalf("came back as %x", p.encode())
		}
	})
}

func FuzzRun(f *testing.F) {
	f.Add(sampleRun.append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		var r run
		if r.decode(data) == nil && !bytes.Equal(r.append(nil), data) {
			t.Fatalf("came back as %x", r.append(nil))
		}
	})
}

func FuzzRecord(f *testing.F) {
	f.Add(appendReceipt(sampleHeader.append(nil), &sampleReceipt))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := codec.NewReader(data)
		header, receipt := readHeader(r, 0), readReceipt(r)
		if r.End() != nil {
			return
		}
		r = codec.NewReader(appendReceipt(header.append(nil), &receipt))
		if !reflect.DeepEqual(readHeader(r, 0), header) || fsmtest.Describe(readReceipt(r)) != fsmtest.Describe(receipt) || r.End() != nil {
			t.Fatal("it did not come back the same")
		}
	})
}
