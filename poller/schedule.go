package poller

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/losscast/losscast/internal/clock"
)

// nextPoll returns when to poll after a poll that was due at last. The spacing
// is random, within a quarter of the interval, so that polls drift through every
// phase of periodic traffic. After a slow poll there is a rest, not a rush.
func nextPoll(last, now, interval time.Duration) time.Duration {
	return max(last+interval*3/4+rand.N(interval/2+1), now+interval/2)
}

// sleepUntil reports whether the time came before ctx ended.
func sleepUntil(ctx context.Context, due time.Duration) bool {
	timer := time.NewTimer(due - clock.Now())
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err() == nil
}

// timetable gives pollers with the same interval the same random times.
type timetable struct {
	mu  sync.Mutex
	due map[time.Duration]time.Duration // by interval
}

func (t *timetable) next(interval time.Duration) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.due == nil {
		t.due = map[time.Duration]time.Duration{}
	}
	if now := clock.Now(); t.due[interval] <= now {
		t.due[interval] = nextPoll(t.due[interval], now, interval)
	}
	return t.due[interval]
}
