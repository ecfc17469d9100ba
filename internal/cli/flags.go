package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A timeoutFlag is a positive duration.
type timeoutFlag time.Duration

func (f *timeoutFlag) Type() string   { return "DURATION" }
func (f *timeoutFlag) String() string { return time.Duration(*f).String() }

func (f *timeoutFlag) Set(text string) error {
	d, err := time.ParseDuration(text)
	if err != nil || d <= 0 {
		return errors.New("expected a time with its unit, such as 5s or 500ms")
	}
	*f = timeoutFlag(d)
	return nil
}

// A gasFlag is a positive amount of gas, or zero if the flag was not given.
type gasFlag kernel.Gas

func (f *gasFlag) Type() string   { return "N" }
func (f *gasFlag) String() string { return strconv.FormatUint(uint64(*f), 10) }

func (f *gasFlag) Set(text string) error {
	n, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, 63)
	if err != nil || n == 0 {
		return errors.New("expected a whole number from 1 to 2^63-1, such as 5000000")
	}
	*f = gasFlag(n)
	return nil
}

// A requestIDFlag refuses the empty ID. That is what an unset shell variable
// gives, and making one up in its place would turn a retry into a second run.
type requestIDFlag string

const requestIDUsage = "a name that makes the command safe to repeat (default: a new UUID)"

func (f *requestIDFlag) Type() string   { return "ID" }
func (f *requestIDFlag) String() string { return string(*f) }

func (f *requestIDFlag) Set(text string) error {
	if text == "" || len(text) > api.MaxRequestID || !utf8.ValidString(text) {
		return fmt.Errorf("expected from 1 to %d bytes of text", api.MaxRequestID)
	}
	*f = requestIDFlag(text)
	return nil
}

// orNew returns the ID that was given, or a new one.
func (f *requestIDFlag) orNew() string {
	if *f == "" {
		return client.NewRequestID()
	}
	return string(*f)
}

// parseNumber reads the argument that the usage line calls name.
func parseNumber[N ~uint64 | ~uint32](name, text string) (N, error) {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || uint64(N(n)) != n {
		return 0, usagef("%s must be a whole number, not %q", name, text)
	}
	return N(n), nil
}

// parseObject reads an identity, or the name of a reserved atom such as KERNEL.
func parseObject(text string) (kernel.Identity, error) {
	if atom, named := sexpr.Named(text); named {
		text = atom.String()
	}
	object, err := kernel.ParseIdentity(text)
	if err != nil {
		return object, usagef("OBJECT must be an identity, such as 14, or a local name, not %q", text)
	}
	return object, nil
}
