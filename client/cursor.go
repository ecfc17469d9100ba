package client

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Cursor is a place in a [Topic], the same on every node. The zero Cursor is
// before all events, and Cursor{Index: n} before those of transaction n.
type Cursor struct {
	Index kernel.Index
	// Offset orders the events of one transaction.
	Offset uint32
}

// String returns INDEX.OFFSET.
func (c Cursor) String() string { return fmt.Sprintf("%d.%d", c.Index, c.Offset) }

// ParseCursor is the inverse of [Cursor.String]. It also takes an index alone.
func ParseCursor(text string) (Cursor, error) {
	first, second, both := strings.Cut(text, ".")
	index, err := strconv.ParseUint(first, 10, 63)
	var offset uint64
	if err == nil && both {
		offset, err = strconv.ParseUint(second, 10, 32)
	}
	if err != nil {
		return Cursor{}, fmt.Errorf("%.40q is not a cursor: expected an index, such as 7, or INDEX.OFFSET, such as 7.2", text)
	}
	return Cursor{kernel.Index(index), uint32(offset)}, nil
}

func cursorOf(m *api.Cursor) Cursor { return Cursor{kernel.Index(m.GetIndex()), m.GetOffset()} }

func (c Cursor) message() *api.Cursor { return &api.Cursor{Index: uint64(c.Index), Offset: c.Offset} }

// Now returns the cursor that follows every transaction acknowledged so far. A
// watch from there has every event of those that are submitted later.
func (c *Client) Now(ctx context.Context) (Cursor, error) {
	reply, err := retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (*api.NowResponse, error) {
		return api.NewStreamsClient(conn).Now(ctx, &api.NowRequest{})
	})
	if err != nil {
		return Cursor{}, err
	}
	return cursorOf(reply.GetCursor()), nil
}
