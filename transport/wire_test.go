package transport

import (
	"reflect"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

// filled returns a T in which every field, at any depth, has a value of its own.
// A field that a later raft adds is thus noticed until the wire carries it.
func filled[T any](t *testing.T) *T {
	var next uint64
	var fill func(reflect.Value)
	fill = func(v reflect.Value) {
		switch next++; {
		case v.Type() == reflect.TypeFor[time.Time]():
			v.Set(reflect.ValueOf(time.Unix(int64(next), 7).UTC()))
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				fill(v.Field(i))
			}
		case v.Kind() == reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
			fill(v.Elem())
		case v.Kind() == reflect.Slice:
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
			fill(v.Index(0))
		case v.Kind() == reflect.Bool:
			v.SetBool(true)
		case v.CanInt():
			v.SetInt(int64(next))
		case v.CanUint():
			v.SetUint(next)
		default:
			t.Fatalf("cannot fill a %s", v.Type())
		}
	}
	value := new(T)
	fill(reflect.ValueOf(value).Elem())
	return value
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestWireCarriesEveryField(t *testing.T) {
	request := filled[raft.AppendEntriesRequest](t)
	entry := request.Entries[0]
	request.Term, entry.Index, entry.Type = entry.Term+1, request.PrevLogEntry+1, raft.LogNoop
	request.Entries = append(request.Entries, &raft.Log{Index: entry.Index + 1, Term: entry.Term}) // With the zero time.
	decoded, err := decodeAppend(encodeAppend(request))
	wantEqual(t, err, nil)
	wantEqual(t, decoded, request)

	appended := filled[raft.AppendEntriesResponse](t)
	wantEqual(t, decodeAppendResponse(encodeAppendResponse(appended, nil)), *appended)
	vote, voted := filled[raft.RequestVoteRequest](t), filled[raft.RequestVoteResponse](t)
	wantEqual(t, decodeVote(encodeVote(vote)), vote)
	wantEqual(t, decodeVoteResponse(encodeVoteResponse(voted, nil)), *voted)
	preVote, preVoted := filled[raft.RequestPreVoteRequest](t), filled[raft.RequestPreVoteResponse](t)
	wantEqual(t, decodePreVote(encodePreVote(preVote)), preVote)
	wantEqual(t, decodePreVoteResponse(encodePreVoteResponse(preVoted, nil)), *preVoted)
	timeout, timedOut := filled[raft.TimeoutNowRequest](t), filled[raft.TimeoutNowResponse](t)
	wantEqual(t, raft.TimeoutNowRequest{RPCHeader: decodeHeader(encodeHeader(timeout.RPCHeader))}, *timeout)
	wantEqual(t, raft.TimeoutNowResponse{RPCHeader: decodeHeader(encodeHeader(timedOut.RPCHeader))}, *timedOut)
}

func TestEntriesThatWouldHarmRaftAreRefused(t *testing.T) {
	for name, entry := range map[string]*peerpb.LogEntry{
		"gap":               {Index: 7, Term: 2},
		"falling term":      {Index: 6, Term: 1},
		"term from ahead":   {Index: 6, Term: 4},
		"unknown type":      {Index: 6, Term: 2, Type: 256},
		"bad configuration": {Index: 6, Term: 2, Type: uint32(raft.LogConfiguration), Data: []byte("junk")},
	} {
		message := &peerpb.AppendEntriesRequest{Term: 3, PrevLogEntry: 5, PrevLogTerm: 2, Entries: []*peerpb.LogEntry{entry}}
		if _, err := decodeAppend(message); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestCandidatesAtOneAddressAreToldApart(t *testing.T) {
	var tr Transport
	a, b := tr.EncodePeer("a", "0.0.0.0:1"), tr.EncodePeer("b", "0.0.0.0:1")
	if string(a) == string(b) || tr.DecodePeer(a) != "0.0.0.0:1" {
		t.Errorf("encoded as %q and %q", a, b)
	}
}

func FuzzDecodeAppend(f *testing.F) {
	configuration := &raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration,
		Data: raft.EncodeConfiguration(raft.Configuration{Servers: []raft.Server{{ID: "a", Address: "b"}}})}
	seed, err := proto.Marshal(encodeAppend(&raft.AppendEntriesRequest{Term: 1, Entries: []*raft.Log{configuration, {Index: 2, Term: 1}}}))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var message peerpb.AppendEntriesRequest
		if proto.Unmarshal(data, &message) != nil {
			return
		}
		if request, err := decodeAppend(&message); err == nil && end(request).index != request.PrevLogEntry+uint64(len(request.Entries)) {
			t.Errorf("accepted a gap: %+v", request)
		}
	})
}
