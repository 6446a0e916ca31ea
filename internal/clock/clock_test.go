package clock

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestNowIsTheKernelsClock(t *testing.T) {
	const leeway = 100 * time.Microsecond
	var kernel unix.Timespec
	before := Now()
	err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &kernel)
	if got, after := time.Duration(kernel.Nano()), Now(); err != nil || got < before-leeway || got > after+leeway {
		t.Errorf("the kernel says %v (%v), which is not between %v and %v", got, err, before, after)
	}
}
