package seam

import (
	"math/rand/v2"
	"os"
	"reflect"
	"slices"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

// A logFile stands between bbolt and the file that holds T.
//
// bbolt lets its writes be replaced but not its syncs, so those are inferred: unless it is set not
// to, it syncs before it writes a meta page, and again before a commit returns.
type logFile struct {
	db       *bbolt.DB
	file     *os.File
	unsynced []overwritten
	commits  int
}

// An overwritten is what a stretch of the file held before a write.
type overwritten struct {
	offset int64
	data   []byte
}

// theLog is guarded by power. A node has one.
var theLog *logFile

// WatchLog takes over the writes of an open log.
func WatchLog(store *raftboltdb.BoltStore) {
	db := *private[*bbolt.DB](store, "conn")
	l := &logFile{db: db, file: *private[*os.File](db, "file")}
	*private[func([]byte, int64) (int, error)](db, "ops", "writeAt") = l.writeAt

	power.Lock()
	defer power.Unlock()
	theLog, power.files[l] = l, true
}

// private returns a field that its package does not export. It panics if there is no such field.
func private[T any](structure any, path ...string) *T {
	field := reflect.ValueOf(structure).Elem()
	for _, name := range path {
		field = field.FieldByName(name)
	}
	return reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Interface().(*T)
}

// LogCommitted marks the return of a commit to the log.
func LogCommitted() {
	power.Lock()
	defer power.Unlock()
	theLog.synced()
	if theLog.commits++; NoSync.Planted() && theLog.commits > syncedCommits {
		theLog.db.NoSync = true
	}
}

// syncedCommits lets a node with [NoSync] keep its identity and the objects. If it lost those too, there
// would be no cluster left in which to miss a write.
const syncedCommits = 45

func (l *logFile) synced() {
	if !l.db.NoSync {
		l.unsynced = nil
	}
}

// writeAt may fail after the bytes have landed, as a write does whose sync fails.
func (l *logFile) writeAt(data []byte, offset int64) (int, error) {
	n, err := l.overwrite(data, offset)
	if err == nil && rand.N(2) == 0 {
		err = FailLog.failure(l.file.Name())
	}
	linger()
	return n, err
}

func (l *logFile) overwrite(data []byte, offset int64) (int, error) {
	power.Lock()
	defer power.Unlock()
	if isMeta := offset < 2*int64(os.Getpagesize()); isMeta {
		l.synced()
	}
	old := make([]byte, len(data))
	_, _ = l.file.ReadAt(old, offset) // Past its end a file holds zeros.
	l.unsynced = append(l.unsynced, overwritten{offset, old})
	return l.file.WriteAt(data, offset)
}

// lose takes back all the writes or any of them, since a disk does them in the order that it likes.
func (l *logFile) lose() (lost int64) {
	all := l.db.NoSync || rand.N(2) == 0
	for _, old := range slices.Backward(l.unsynced) {
		if all || rand.N(2) == 0 {
			n, _ := l.file.WriteAt(old.data, old.offset) // What cannot be written back is not counted.
			lost += int64(n)
		}
	}
	return lost
}
