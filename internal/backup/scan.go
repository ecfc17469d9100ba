package backup

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"os"

	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/kernel"
)

// ErrDamaged is matched by the error for a backup that is cut short or damaged.
var ErrDamaged = errors.New("the backup is damaged")

// A damageError says where a backup stops making sense.
type damageError struct {
	what   string
	intact kernel.Index
}

func (e *damageError) Unwrap() error { return ErrDamaged }

func (e *damageError) Error() string {
	if e.intact == 0 {
		return e.what + "; no index is intact"
	}
	return fmt.Sprintf("%s; it is intact up to index %d", e.what, e.intact)
}

// A scanner reads the segments of a backup, holding one at a time.
type scanner struct {
	file   io.ReaderAt
	size   int64
	header header

	// Where the last good segment ends.
	offset int64
	point  Point
}

// open opens a backup, and refuses what could block, such as a pipe.
func open(path string, flag int) (*os.File, int64, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, 0, errors.New("not a regular file; name the backup file itself")
	}
	file, err := os.OpenFile(path, flag, 0o600)
	if err != nil {
		return nil, 0, errors.Unwrap(err) // callers name the file
	}
	mode := osfile.Exclusive
	if flag == os.O_RDONLY {
		mode = osfile.Shared
	}
	var size int64
	if err = lock(file, mode); err == nil {
		size, err = file.Seek(0, io.SeekEnd)
	}
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, size, nil
}

// lock keeps other backups and restores away from a file or directory until it is closed.
func lock(file *os.File, mode osfile.Mode) error {
	// Any other error means a file system without locks, which is no reason to go without a backup.
	if errors.Is(osfile.TryLock(file, mode), osfile.ErrLocked) {
		return errors.New("in use by another backup, verify or restore; wait for that to end")
	}
	return nil
}

func newScanner(file io.ReaderAt, size int64) (*scanner, error) {
	data := make([]byte, min(size, headerSize))
	if _, err := file.ReadAt(data, 0); err != nil && size > 0 {
		return nil, err
	}
	h, err := decodeHeader(data)
	return &scanner{file: file, size: size, header: h, offset: headerSize}, err
}

func (s *scanner) damaged(format string, args ...any) error {
	return &damageError{fmt.Sprintf(format, args...), s.point.Index}
}

// next reads the segment at the offset, which must end by limit.
func (s *scanner) next(limit int64) (*segment, error) {
	length, err := s.read(lengthSize, limit)
	if err != nil {
		return nil, err
	}
	payload := int64(binary.BigEndian.Uint32(length))
	if payload > maxPayload {
		return nil, s.damaged("damaged at byte %d: no segment is %d bytes long", s.offset, payload)
	}
	data, err := s.read(lengthSize+payload+crc32.Size, limit)
	if err != nil {
		return nil, err
	}
	end := s.offset + int64(len(data))
	segment, err := decodeSegment(data)
	if err != nil {
		return nil, s.damaged("damaged between bytes %d and %d: %v", s.offset, end, err)
	}
	if segment.after != s.point.Index || segment.end.Index <= segment.after {
		return nil, s.damaged("damaged at byte %d: the segment there runs from index %d to %d", s.offset, segment.after+1, segment.end.Index)
	}
	s.offset, s.point = end, segment.end
	return segment, nil
}

func (s *scanner) read(n, limit int64) ([]byte, error) {
	switch end := s.offset + n; {
	case end > limit:
		return nil, s.damaged("damaged at byte %d: the segment there runs past the end", s.offset)
	case end > s.size:
		return nil, s.damaged("cut short at byte %d of %d", s.size, limit)
	}
	data := make([]byte, n)
	if _, err := s.file.ReadAt(data, s.offset); err != nil {
		return nil, fmt.Errorf("reading at byte %d: %w", s.offset, err)
	}
	return data, nil
}

// finished yields the segments of the finished backup, from the first, and ends
// with an error unless they are all that the header promises.
func (s *scanner) finished(ctx context.Context) iter.Seq2[*segment, error] {
	return func(yield func(*segment, error) bool) {
		if s.header.length == 0 {
			yield(nil, fmt.Errorf("cut short at byte %d: the copy never finished; run `cluster-cli backup` on it again to resume", s.size))
			return
		}
		for s.offset, s.point = headerSize, (Point{}); s.offset < s.header.length; {
			segment, err := s.next(s.header.length)
			if ctx.Err() != nil {
				err = context.Cause(ctx)
			}
			if !yield(segment, err) || err != nil {
				return
			}
		}
		if s.point != s.header.end || s.point.Index == 0 {
			yield(nil, s.damaged("damaged: its header promises %v", s.header.end))
		}
	}
}
