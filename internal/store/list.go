package store

// listChunk is how many items a list allocates at a time.
const listChunk = 1 << 9

// A list is a slice that grows by chunks. It never copies, its items never move, and it takes no large
// piece of memory, which the system would have to supply afresh. The caller locks.
type list[T any] struct {
	chunks []*[listChunk]T
	count  int
}

func (l *list[T]) len() int { return l.count }

func (l *list[T]) at(n int) *T { return &l.chunks[uint(n)/listChunk][uint(n)%listChunk] }

// add adds an item, and returns its number.
func (l *list[T]) add(item T) int {
	if l.count%listChunk == 0 {
		l.chunks = append(l.chunks, new([listChunk]T))
	}
	*l.at(l.count) = item
	l.count++
	return l.count - 1
}
