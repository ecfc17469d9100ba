package httpapi

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// readQuery refuses what a route does not know: a misspelt parameter must not pass for an absent one.
func (x *exchange) readQuery(known []string) (err error) {
	if x.query, err = url.ParseQuery(x.r.URL.RawQuery); err != nil {
		return refuse(invalid, "the query is malformed: %.100v", err)
	}
	if !utf8.ValidString(x.r.URL.Path) {
		return refuse(invalid, "the path is not UTF-8")
	}
	for name, values := range x.query {
		switch {
		case len(known) == 0:
			return refuse(invalid, "there is no parameter %.40q: this path takes none", name)
		case !slices.Contains(known, name):
			return refuse(invalid, "there is no parameter %.40q: this path takes %s", name, strings.Join(known, ", "))
		case len(values) > 1 || values[0] == "" && name != "effects" || !utf8.ValidString(values[0]):
			return refuse(invalid, "give the parameter %s one value, in UTF-8, or leave it out", name)
		}
	}
	return nil
}

func (x *exchange) note(err error) {
	if x.err == nil {
		x.err = err
	}
}

// number returns a part of the path or a parameter, or 0 if there is none. A fault goes to x.err.
func (x *exchange) number(name string, least, most uint64) uint64 {
	text := x.r.PathValue(name) + x.query.Get(name)
	if text == "" {
		return 0
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n < least || n > most {
		x.note(refuse(invalid, "%s must be a whole number from %d to %d, not %.40q", name, least, most, text))
	}
	return n
}

// maxNumber is the largest that JavaScript keeps exact, and beyond any index or position.
const maxNumber = 1<<53 - 1

func (x *exchange) index(name string) uint64    { return x.number(name, 1, maxNumber) }
func (x *exchange) position(name string) uint64 { return x.number(name, 0, maxNumber) }

// effects returns that parameter, for which its name alone means true.
func (x *exchange) effects() bool {
	text := x.query.Get("effects")
	if text != "" && text != "true" && text != "false" {
		x.note(refuse(invalid, "effects must be true or false, not %.40q", text))
	}
	return x.query.Has("effects") && text != "false"
}
