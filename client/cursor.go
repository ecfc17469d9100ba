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
	// History names the ledger that Index counts in, or is empty for any. After a
	// restore or a recovery an index may be another transaction's, so a watch
	// refuses a cursor from before it.
	History string
}

// String returns INDEX.OFFSET, and then @HISTORY if there is one.
func (c Cursor) String() string {
	return strings.TrimSuffix(fmt.Sprintf("%d.%d@%s", c.Index, c.Offset, c.History), "@")
}

// ParseCursor is the inverse of [Cursor.String]. It also takes an index alone.
func ParseCursor(text string) (Cursor, error) {
	place, history, _ := strings.Cut(text, "@")
	first, second, both := strings.Cut(place, ".")
	index, err := strconv.ParseUint(first, 10, 63)
	var offset uint64
	if err == nil && both {
		offset, err = strconv.ParseUint(second, 10, 32)
	}
	if err != nil {
		return Cursor{}, fmt.Errorf("%.60q is not a cursor: expected an index, such as 7, or INDEX.OFFSET, such as 7.2", text)
	}
	return Cursor{kernel.Index(index), uint32(offset), history}, nil
}

func cursorOf(m *api.Cursor, header *api.Header) Cursor {
	return Cursor{kernel.Index(m.GetIndex()), m.GetOffset(), header.History()}
}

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
	return cursorOf(reply.GetCursor(), reply.GetHeader()), nil
}
