package graph

import "strconv"

// Text returns v as the paper writes it. If that takes more than limit bytes, it returns the start
// followed by "...", cut between two tokens, and false. It opens only what it prints.
func Text(v Value, limit int, open func(Value) Value) (text string, whole bool) {
	type task struct {
		value Value
		text  string // printed instead of the value, if not empty
	}
	var b []byte
	for todo := []task{{value: v}}; len(todo) > 0; {
		t := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		before := len(b)
		switch {
		case t.text != "":
			b = append(b, t.text...)
		case !t.value.IsAtom():
			head, tail := open(t.value).Parts()
			b = append(b, '[')
			todo = append(todo, task{text: "]"}, task{value: tail}, task{text: ", "}, task{value: head})
		case t.value.cell == nil:
			b = strconv.AppendUint(b, t.value.word, 10)
		case (t.value.Size()-1)/5*12 > limit-len(b): // 2.4 digits a byte: too long to be worth converting
			return string(b) + "...", false
		default:
			b = open(t.value).Big().Append(b, 10)
		}
		if len(b) > limit {
			return string(b[:before]) + "...", false
		}
	}
	return string(b), true
}
