package fsm

// SubmitterOf returns who asks for a command, or zero for one that a node proposes by itself.
func SubmitterOf(c Command) (by Submitter) {
	if r, ok := c.(request); ok {
		_, by = r.request()
	}
	return by
}
