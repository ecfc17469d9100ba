package fsm

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// entryVersion is the first byte of every Raft entry that carries commands.
const entryVersion = 1

// ErrUnsupported halts an FSM that meets a version or a command that it does not
// know. To skip it would be to diverge from the replicas that do know it.
var ErrUnsupported = errors.New("this build cannot apply it; upgrade send-node")

// A Kind tells the commands apart. The numbers are stored in T.
type Kind uint8

// The kinds of command.
const (
	KindGenesis     Kind = 1
	KindTransaction Kind = proof.KindTransaction
	KindSetLimits   Kind = 3
	KindHandover    Kind = 4

	KindAddPrincipal    Kind = 5
	KindRotateKey       Kind = 6
	KindResetKey        Kind = 7
	KindRevokePrincipal Kind = 8
	KindSetQuota        Kind = 9
	KindRecoverAdmin    Kind = 10

	KindAddRoute        Kind = 11
	KindRemoveRoute     Kind = 12
	KindPauseRoute      Kind = 13
	KindResumeRoute     Kind = 14
	KindSkipRoute       Kind = 15
	KindSetRouteSecrets Kind = 16
	KindDelivered       Kind = 17
)

var kinds = [...]struct {
	name string
	read func(*codec.Reader) Command
}{
	KindGenesis:         {"genesis", func(r *codec.Reader) Command { return readGenesis(r) }},
	KindTransaction:     {"transaction", readTransaction},
	KindSetLimits:       {"set limits", readSetLimits},
	KindHandover:        {"hand-over", readHandover},
	KindAddPrincipal:    {"add principal", readAddPrincipal},
	KindRotateKey:       {"rotate key", readRotateKey},
	KindResetKey:        {"reset key", readResetKey},
	KindRevokePrincipal: {"revoke principal", readRevokePrincipal},
	KindSetQuota:        {"set quota", readSetQuota},
	KindRecoverAdmin:    {"recover admin", readRecoverAdmin},
	KindAddRoute:        {"add route", readAddRoute},
	KindRemoveRoute:     {"remove route", readRemoveRoute},
	KindPauseRoute:      {"pause route", readPauseRoute},
	KindResumeRoute:     {"resume route", readResumeRoute},
	KindSkipRoute:       {"skip route", readSkipRoute},
	KindSetRouteSecrets: {"set route secrets", readSetRouteSecrets},
	KindDelivered:       {"delivered", readDelivered},
}

func (k Kind) known() bool { return k > 0 && int(k) < len(kinds) }

// String returns the kind's name in lower case.
func (k Kind) String() string {
	if k.known() {
		return kinds[k].name
	}
	return fmt.Sprintf("kind %d", uint8(k))
}

// A Command is an element of an [Entry]. There is a type for each [Kind].
type Command interface {
	kind() Kind
	// append appends what the command asks for. If it is a request, that follows who asks.
	append(b []byte) []byte
}

// A request is a command that somebody asks for, under a request ID of their own.
type request interface {
	Command
	request() (id string, by Submitter)
	// check makes the checks of its fields that depend on no state.
	check() error
}

// Check returns the refusal that a command would meet on any cluster because of its form, short of
// decoding a transaction's body. A leader should keep such a command out of T, which never shrinks.
func Check(c Command) error {
	r, ok := c.(request)
	if !ok {
		return nil
	}
	id, _ := r.request()
	return cmp.Or(validateRequestID(id), r.check())
}

// A Submitter is who asks for a command. It is zero for the users of an open cluster.
type Submitter struct {
	// Name is that of a principal, or "route:" and that of a route, or "node:" and that of a node.
	Name string
	// Keyed is the index that gave the submitter the key by which the request was authenticated. If
	// it has got another by the time the command is applied, the command is refused.
	Keyed kernel.Index
}

// No principal's name has a colon.
const (
	routePrefix = "route:"
	nodePrefix  = "node:"
)

func appendRequest(b []byte, id string, by Submitter) []byte {
	if b = codec.AppendString(codec.AppendRequestID(b, id), by.Name); by.Name != "" {
		b = codec.AppendNumber(b, by.Keyed)
	}
	return b
}

func readRequest(r *codec.Reader) (id string, by Submitter) {
	if id, by.Name = r.RequestID(), string(r.Bytes()); by.Name != "" {
		by.Keyed = kernel.Index(r.Number())
	}
	return id, by
}

// A Transaction asks for a program to be run, as its submitter's proxy.
type Transaction struct {
	// RequestID makes the request safe to send again, for ever. Each submitter has its own.
	RequestID string
	By        Submitter
	// Payer, in the transaction of a route, is the principal who began the chain of messages. It
	// counts against that one's quota, and is not theirs in any other way.
	Payer string
	// Gas is the most it may use. Zero means the cluster's default.
	Gas kernel.Gas
	// Body is the binary form of [program, input].
	Body []byte
}

func (Transaction) kind() Kind                     { return KindTransaction }
func (t Transaction) request() (string, Submitter) { return t.RequestID, t.By }

func (t Transaction) check() error {
	if len(t.Body) > MaxBodyBytes {
		return errTooLarge(t, MaxBodyBytes)
	}
	if t.Payer != "" && !strings.HasPrefix(t.By.Name, routePrefix) {
		return fmt.Errorf("%w: only the transaction of a route has a payer", ErrMalformed)
	}
	return nil
}

func (t Transaction) append(b []byte) []byte {
	return codec.AppendString(codec.AppendNumber(codec.AppendString(b, t.Payer), t.Gas), t.Body)
}

func readTransaction(r *codec.Reader) Command {
	id, by := readRequest(r)
	return Transaction{id, by, string(r.Bytes()), kernel.Gas(r.Number()), r.Bytes()}
}

// An Entry is the data of one Raft entry. Its commands are applied in order,
// each as if it had an entry of its own with the same time.
type Entry struct {
	// Time is the leader's clock. A command gets the later of this and the time
	// of the command before it.
	Time     kernel.Time
	Commands []Command
}

// Encode returns the bytes to propose. They are described in docs/formats.md.
func (e Entry) Encode() []byte {
	b := codec.AppendNumber(append(make([]byte, 0, e.usualSize()), entryVersion), e.Time)
	b = codec.AppendNumber(b, len(e.Commands))
	for _, c := range e.Commands {
		b = codec.AppendNumber(b, c.kind())
		if r, ok := c.(request); ok {
			id, by := r.request()
			b = appendRequest(b, id, by)
		}
		b = c.append(b)
	}
	return b
}

// usualSize is enough room for an entry of transactions whose request IDs are UUIDs.
func (e Entry) usualSize() int {
	const fields = 32
	size := fields
	for _, c := range e.Commands {
		t, _ := c.(Transaction)
		size += fields + len(t.By.Name) + len(t.Body)
	}
	return size
}

// DecodeEntry is the inverse of [Entry.Encode]. Bodies alias data.
func DecodeEntry(data []byte) (Entry, error) {
	r := codec.NewReader(data)
	if version := r.Number(); r.Err() == nil && version != entryVersion {
		return Entry{}, fmt.Errorf("entry format %d: %w", version, ErrUnsupported)
	}
	e := Entry{Time: kernel.Time(r.Number())}
	count := r.Count(1)
	e.Commands = slices.Grow(e.Commands, count)
	for range count {
		switch kind := Kind(r.UpTo(math.MaxUint8)); {
		case r.Err() != nil:
			return Entry{}, r.Err()
		case kind.known():
			e.Commands = append(e.Commands, kinds[kind].read(r))
		default:
			return Entry{}, fmt.Errorf("a command of %v: %w", kind, ErrUnsupported)
		}
	}
	if err := r.End(); err != nil {
		return Entry{}, err
	}
	return e, nil
}

// A content is the hash of what a command asks for, whoever asks and with whatever key.
type content = [sha256.Size]byte

func contentOf(c Command) content {
	return sha256.Sum256(c.append(codec.AppendNumber(nil, c.kind())))
}
