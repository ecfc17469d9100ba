package httpapi

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"strings"
)

// checkMembers refuses what encoding/json lets pass in a body that it has decoded: a member that is
// given twice, or in another case. A proxy that vets requests might read such a body another way.
func checkMembers(object []byte) error {
	if err := checkDistinct(object); err != nil {
		return err
	}
	for name, member := range membersOf(object) {
		var err error
		switch {
		case strings.ContainsFunc(name, func(r rune) bool { return r < 'a' || r > 'z' }):
			err = fmt.Errorf("unknown field %q", name)
		case name == "files", name == "object":
			err = checkDistinct(member)
		case name == "calls":
			err = checkCalls(member)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func checkCalls(array []byte) error {
	var calls []json.RawMessage
	err := json.Unmarshal(array, &calls)
	for i := 0; err == nil && i < len(calls); i++ {
		err = checkMembers(calls[i])
	}
	return err
}

func checkDistinct(object []byte) error {
	seen := make(map[string]bool)
	for name := range membersOf(object) {
		if seen[name] {
			return fmt.Errorf("%q is given twice", name)
		}
		seen[name] = true
	}
	return nil
}

// membersOf yields the members of valid JSON as they are written, or none if it is no object.
func membersOf(object []byte) iter.Seq2[string, json.RawMessage] {
	return func(yield func(string, json.RawMessage) bool) {
		decoder := json.NewDecoder(bytes.NewReader(object))
		if opening, _ := decoder.Token(); opening != json.Delim('{') {
			return
		}
		for decoder.More() {
			token, _ := decoder.Token()
			name, _ := token.(string)
			var member json.RawMessage
			if decoder.Decode(&member) != nil || !yield(name, member) {
				return
			}
		}
	}
}
