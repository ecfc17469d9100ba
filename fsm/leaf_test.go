package fsm

import (
	"crypto/sha256"
	"slices"
	"strings"

	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func number[N ~uint8 | ~uint16 | ~uint64 | ~int](n N) []byte { return codec.AppendNumber(nil, n) }

func text(s string) []byte              { return codec.AppendString(nil, s) }
func spelled(id kernel.Identity) []byte { return text(string(id.Bytes())) }
func sha(parts ...[]byte) []byte        { return hash(sha256.Sum256(slices.Concat(parts...))) }
func hash(h sexpr.Hash) []byte          { return h[:] }

// documentedLeaf builds a leaf from docs/formats.md and what any reader can get.
func (r *replica) documentedLeaf(index kernel.Index) []byte {
	record, command, g := must(r.Record(index)), must(r.Command(index)), must(r.Command(1)).(Genesis)
	content, as, payer, settings := sha(number(record.Kind), command.append(nil)), kernel.Identity{}, "", ""
	if tx, ok := command.(Transaction); ok {
		content = sha([]byte{2}, number(tx.Gas), hash(must(sexpr.Decode(tx.Body)).Hash()))
		p, _ := r.Principal(tx.By.Name)
		route, _ := r.Route(strings.TrimPrefix(tx.By.Name, "route:"))
		if as, payer = p.Proxy, tx.Payer; route.Name != "" {
			as = route.Proxy
		}
	}
	if set := must(r.state.Header(index)).Settings; len(set) > 0 {
		settings = string(sha(store.AppendSettings(nil, set)))
	}
	receipt, salt := record.Receipt, sha(g.Secret[:], []byte("salt"), number(index))
	seal := sha(number(record.Kind), text(record.Submitter), text(payer), text(record.RequestID), content, text(settings),
		spelled(as), number(g.Allocator-1), number(g.Shard), number(record.GasLimit),
		number(receipt.Reason), text(receipt.Message), number(receipt.Gas), hash(receipt.Result.Hash()), documentedEffects(salt, receipt))
	return slices.Concat([]byte{1}, number(index), number(record.Time), seal, documentedBirths(salt, receipt))
}

func documentedEffects(salt []byte, receipt kernel.Receipt) []byte {
	effects := slices.Concat(salt, text(receipt.Source), number(len(receipt.Entries)))
	for _, e := range receipt.Entries {
		effects = slices.Concat(effects, spelled(e.Object), spelled(e.Caller), hash(e.Message.Hash()))
	}
	effects = append(effects, number(len(receipt.Externals))...)
	for _, x := range receipt.Externals {
		effects = slices.Concat(effects, spelled(x.Sender), hash(x.Target.Hash()), hash(x.Message.Hash()))
	}
	return sha(effects)
}

func documentedBirths(salt []byte, receipt kernel.Receipt) []byte {
	tree, births := testonly.New(rfc6962.DefaultHasher), map[kernel.Identity]kernel.Entry{}
	for _, e := range receipt.Entries {
		if birth, born := births[e.Object]; born && e.Caller == birth.Caller {
			greeting := sha(sha(salt, []byte("birth"), number(tree.Size()+1)), spelled(e.Caller), hash(e.Message.Hash()))
			tree.AppendData(slices.Concat(spelled(e.Object), hash(birth.Message.Hash()), greeting))
		} else if e.Position == 0 && !e.Object.Reserved() {
			births[e.Object] = e
		}
	}
	if tree.Size() == 0 {
		return sha(salt, []byte("birth"), number(0))
	}
	return tree.Hash()
}
