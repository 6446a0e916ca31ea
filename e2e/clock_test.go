package e2e

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/report"
)

func TestInGuestClockSteps(t *testing.T) {
	inGuest(t, func() {
		a := startAgent(t, busyRouter(t).Middle, bothMethods)
		last := a.awaitWhole("sniffed")
		for _, step := range []time.Duration{time.Hour, -25 * time.Hour} {
			stepped := unix.NsecToTimespec(time.Now().Add(step).UnixNano())
			check(t, unix.ClockSettime(unix.CLOCK_REALTIME, &stepped))
			r := a.await("sniffed", "more traffic after a gap", func(r *report.Report) bool {
				return r.Valid() && r.Traffic.Gaps.NaN() > last.Traffic.Gaps.NaN() && r.Traffic.Duration.NaN() > last.Traffic.Duration.NaN()+2
			})
			if gap := r.Traffic.Gaps.NaN() - last.Traffic.Gaps.NaN(); gap > 3 {
				t.Errorf("a step of %v left a gap of %g s", step, gap)
			}
			checkUndisturbed(t, r)
			last = r
		}
	})
}
