package fsm

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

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

// A content is the hash of what a command asks for, whoever asks and with whatever key.
type content = [sha256.Size]byte

func contentOf(c Command) content {
	return sha256.Sum256(c.append(codec.AppendNumber(nil, c.kind())))
}
