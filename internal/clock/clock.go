// Package clock is the agent's time base. Slots are numbered on the kernel's
// monotonic clock, which eBPF reads too and which never steps; the wall clock
// only labels them.
package clock

import (
	"context"
	"math"
	"time"

	"golang.org/x/sys/unix"
)

// Go reads the same clock without a system call, but only as a time since some moment.
var origin, atOrigin = findOrigin()

// findOrigin reads the clock both ways. Of several tries it keeps the one that was least interrupted.
func findOrigin() (moment time.Time, reading time.Duration) {
	least := time.Duration(math.MaxInt64)
	for range 5 {
		var now unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // fails only for a clock that does not exist
		if took := time.Since(before); took < least {
			moment, reading, least = before.Add(took/2), time.Duration(now.Nano()), took
		}
	}
	return moment, reading
}

// Now returns the reading of CLOCK_MONOTONIC.
func Now() time.Duration { return atOrigin + time.Since(origin) }

// Wall returns the time of day, as the wall clock has it now, of a reading of Now.
func Wall(monotonic time.Duration) time.Time {
	return time.Now().Add(monotonic - Now()).Round(0)
}

// Sleep waits for d, and reports whether it passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
