// Package clock is the agent's time base. Slots are numbered on the kernel's
// monotonic clock, which eBPF reads too and which never steps; the wall clock
// only labels them.
package clock

import (
	"context"
	"time"

	"golang.org/x/sys/unix"
)

// Now returns the reading of CLOCK_MONOTONIC.
func Now() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // fails only for a clock that does not exist
	return time.Duration(now.Nano())
}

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
