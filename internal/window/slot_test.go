package window

import (
	"testing"
	"time"
)

func TestFiveSlotsFitInADrainUnlessTheWindowWouldBeTooLarge(t *testing.T) {
	for _, c := range []struct {
		drain        float64
		length, want time.Duration
	}{
		{0, time.Minute, time.Millisecond},
		{0.005, time.Minute, time.Millisecond},
		{0.004, time.Minute, 500 * time.Microsecond},
		{0.001, time.Minute, 125 * time.Microsecond},
		{1e-6, time.Minute, 31250 * time.Nanosecond},
		{1e-6, 5 * time.Minute, 125 * time.Microsecond},
		{0, 2 * time.Hour, 2 * time.Millisecond},
	} {
		if got := ChooseSlot(c.drain, c.length); got != c.want {
			t.Errorf("a drain of %g s in a window of %v: got %v, want %v", c.drain, c.length, got, c.want)
		}
	}
}
