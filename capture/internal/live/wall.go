//go:build cgo

package live

import (
	"math"
	"time"

	"github.com/losscast/losscast/internal/clock"
)

// smallestStep is well above the error of readWallOffset. NTP slews both clocks
// alike, so only a step, a leap second or a suspend moves the offset at all.
const smallestStep = 100 * time.Microsecond

// wallClock puts libpcap's stamps, which are the wall clock's, on the monotonic clock.
type wallClock struct {
	offset     time.Duration
	readOffset func() time.Duration
}

func newWallClock(readOffset func() time.Duration) wallClock {
	return wallClock{offset: readOffset(), readOffset: readOffset}
}

// monotonic converts a packet's stamp, in nanoseconds since 1970.
func (w *wallClock) monotonic(stamp int64) time.Duration {
	return time.Duration(stamp) - w.offset
}

// stepped tells whether the wall clock has been set, so that monotonic is wrong.
func (w *wallClock) stepped() bool { return (w.readOffset() - w.offset).Abs() >= smallestStep }

// readWallOffset returns how far the wall clock is ahead of the monotonic one.
// It takes the quickest of a few tries, since any one may be interrupted.
func readWallOffset() time.Duration {
	offset, quickest := time.Duration(0), time.Duration(math.MaxInt64)
	for range 4 {
		before := clock.Now()
		wall := time.Duration(time.Now().UnixNano())
		if took := clock.Now() - before; took < quickest {
			offset, quickest = wall-before-took/2, took
		}
	}
	return offset
}
