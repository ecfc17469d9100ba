package load

import (
	"math/bits"
	"sync/atomic"
	"time"
)

// precision is how many bits of a duration a histogram keeps after the first: under 1% is lost.
const precision = 7

// A histogram counts durations in constant memory. It is safe for concurrent use.
type histogram [64 << precision]atomic.Int64

func (h *histogram) add(d time.Duration) {
	n := uint64(max(d, 0))
	dropped := max(bits.Len64(n)-precision-1, 0)
	h[dropped<<precision+int(n>>dropped)].Add(1)
}

// longestIn returns the longest duration that falls in a bucket.
func longestIn(bucket int) time.Duration {
	dropped := max(bucket>>precision-1, 0)
	return time.Duration(bucket-dropped<<precision+1)<<dropped - 1
}

func (h *histogram) count() (n int64) {
	for i := range h {
		n += h[i].Load()
	}
	return n
}

// percentile returns a duration that p in a hundred do not exceed, or 0 if there are none.
func (h *histogram) percentile(p int64) time.Duration {
	wanted := (h.count()*p + 99) / 100
	for i := range h {
		if wanted -= h[i].Load(); wanted <= 0 {
			return longestIn(i)
		}
	}
	return 0
}
