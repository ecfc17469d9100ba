// Package wait lets time pass without outlasting a context.
package wait

import (
	"context"
	"time"
)

// Sleep waits for d or the end of ctx, and reports whether ctx still runs.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
