package live

import (
	"testing"
	"time"
)

func TestOnlyAQuietLinkRests(t *testing.T) {
	r, now, interval := rest{busyAt: time.Hour}, time.Hour, batchInterval
	for _, step := range []struct {
		length    time.Duration
		perSecond float64
		want      time.Duration
	}{
		{50 * time.Second, 4, batchInterval},
		{time.Hour, 4, restingInterval},
		{time.Second, 1000, batchInterval},
		{time.Hour, 0, restingInterval},
		{2 * time.Minute, 60, batchInterval},
	} {
		for end := now + step.length; now < end; {
			now += interval
			interval = r.interval(now, uint64(step.perSecond*interval.Seconds()))
		}
		if interval != step.want {
			t.Errorf("after %v at %g packets a second: got %v, want %v", step.length, step.perSecond, interval, step.want)
		}
	}
}
