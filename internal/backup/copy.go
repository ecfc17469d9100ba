package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Source makes the call Export on a cluster.
type Source func(context.Context, *api.ExportRequest) (*api.ExportResponse, error)

// Copied is what Copy did.
type Copied struct {
	Point
	Kept     kernel.Index // how far the file already reached
	Bytes    int64        // in the file now
	Repaired error        // the damage that was replaced, if any
}

// Copy brings the backup at path up to where the cluster stands when it is first
// asked, creating the file if need be. It keeps every intact segment, so it
// resumes an interrupted copy, extends a finished one and mends a damaged one.
// It changes nothing until the cluster has shown that it has all that the file
// held or promised.
func Copy(ctx context.Context, path string, source Source, progress Progress) (Copied, error) {
	_, statErr := os.Lstat(path)
	file, size, err := open(path, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return Copied{}, fmt.Errorf("%s: %w", path, err)
	}
	c := copier{scanner: &scanner{offset: headerSize}, out: file, source: source, progress: progress}
	copied, err := c.run(ctx, size)
	if err != nil && errors.Is(statErr, os.ErrNotExist) && c.point.Index == 0 {
		err = errors.Join(err, os.Remove(path)) // there is nothing to resume
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return Copied{}, fmt.Errorf("%s: %w", path, err)
	}
	return copied, nil
}

type copier struct {
	*scanner
	out      *os.File
	source   Source
	progress Progress
}

func (c *copier) run(ctx context.Context, size int64) (copied Copied, err error) {
	if size > 0 {
		if copied.Repaired, err = c.skipIntact(ctx, size); err != nil {
			return Copied{}, err
		}
	}
	copied.Kept = c.point.Index
	page, err := c.firstPage(ctx)
	if err != nil {
		return Copied{}, err
	}
	if err := errors.Join(c.writeHeader(), c.out.Truncate(c.offset)); err != nil {
		return Copied{}, err
	}
	for last := max(kernel.Index(page.GetLast()), c.header.end.Index); c.point.Index < last; {
		if err := c.add(page); err != nil {
			return Copied{}, err
		}
		c.progress("copying", uint64(c.point.Index), uint64(last))
		if c.point.Index < last {
			if page, err = c.ask(ctx, c.point, last); err != nil {
				return Copied{}, fmt.Errorf("stopped at index %d of %d; the same command resumes: %w", c.point.Index, last, err)
			}
		}
	}
	copied.Point, copied.Bytes = c.point, c.offset
	return copied, c.finish()
}

// skipIntact moves past the good segments. What follows them is either damage,
// which it returns, or the torn end of an interrupted copy.
func (c *copier) skipIntact(ctx context.Context, size int64) (damage, err error) {
	if c.scanner, err = newScanner(c.out, size); err != nil {
		return nil, fmt.Errorf("%w; it was left as it is, so choose another name", err)
	}
	for damage == nil && (c.offset < size || c.offset < c.header.length) {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if _, damage = c.next(max(size, c.header.length)); damage != nil && !errors.Is(damage, ErrDamaged) {
			return nil, damage
		}
		c.progress("checking", uint64(c.offset), uint64(size))
	}
	if c.point.Index >= c.header.end.Index {
		return nil, nil
	}
	return damage, nil
}

func (c *copier) firstPage(ctx context.Context) (*api.ExportResponse, error) {
	if promised := c.header.end; c.point.Index < promised.Index {
		// The damaged part may be all that is left of some other history.
		if _, err := c.ask(ctx, promised, promised.Index); err != nil {
			return nil, err
		}
	}
	return c.ask(ctx, c.point, 0)
}

func (c *copier) ask(ctx context.Context, after Point, through kernel.Index) (*api.ExportResponse, error) {
	return c.source(ctx, &api.ExportRequest{After: uint64(after.Index), Root: after.Root[:], Through: uint64(through)})
}

func (c *copier) add(page *api.ExportResponse) error {
	s := segment{after: c.point.Index, end: Point{Index: kernel.Index(page.GetIndex())}, entries: page.GetEntries()}
	copy(s.end.Root[:], page.GetRoot())
	data := s.encode()
	if s.end.Index <= s.after || len(page.GetRoot()) != tlog.HashSize || len(data) > maxPayload {
		return fmt.Errorf("the node's answer does not continue the copy from index %d", s.after)
	}
	if _, err := c.out.WriteAt(data, c.offset); err != nil {
		return err
	}
	c.offset, c.point = c.offset+int64(len(data)), s.end
	return nil
}

func (c *copier) writeHeader() error {
	_, err := c.out.WriteAt(c.header.encode(), 0)
	return err
}

// finish makes the segments durable, and only then the header that promises them.
func (c *copier) finish() error {
	if err := c.out.Sync(); err != nil {
		return err
	}
	c.header = header{length: c.offset, end: c.point}
	return errors.Join(c.writeHeader(), c.out.Sync(), osfile.SyncDir(filepath.Dir(c.out.Name())))
}
