package cli

import (
	"fmt"

	"github.com/sendkernel/sendkernel/internal/textfile"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const txFileHelp = `FILE holds transactions [program, input], one after another, and - is standard
input. [a, b, c] means [a, [b, c]], commas are optional, # starts a comment, and
reserved atoms may be given by name (*, ?, !, FAIL, HEAD, ...).`

// A txFile is a file of transactions, all of which parse.
type txFile struct {
	name string
	txs  []fileTx
}

// A fileTx keeps its transaction encoded, which takes a small part of the
// memory that the value would.
type fileTx struct {
	at     sexpr.Location
	binary []byte
}

func (a *app) readTransactions(path string) (*txFile, error) {
	name, text, err := textfile.Read(path, a.stdin)
	if err != nil {
		return nil, err
	}
	file := &txFile{name: name}
	for parsed, err := range sexpr.ParseAll(text) {
		if err != nil {
			return nil, fileError{fmt.Errorf("%s:%w", name, err)}
		}
		if parsed.Value.IsAtom() {
			return nil, file.errorf(parsed.At, "expected a transaction, [program, input], found an atom")
		}
		file.txs = append(file.txs, fileTx{parsed.At, sexpr.Encode(parsed.Value)})
	}
	if len(file.txs) == 0 {
		fmt.Fprintf(a.stderr, "cluster-cli: %s holds no transactions\n", printable(name))
	}
	return file, nil
}

func (f *txFile) errorf(at sexpr.Location, format string, args ...any) error {
	return fileError{fmt.Errorf("%s:%s: %w", f.name, at, fmt.Errorf(format, args...))}
}

func (tx fileTx) value() sexpr.Value {
	value, err := sexpr.Decode(tx.binary)
	if err != nil {
		panic(err) // it came from Encode
	}
	return value
}
