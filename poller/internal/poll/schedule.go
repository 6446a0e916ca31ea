package poll

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/losscast/losscast/internal/clock"
)

// Next returns when to poll after a poll that was due at last. The spacing
// is random, within a quarter of the interval, so that polls drift through every
// phase of periodic traffic. After a slow poll there is a rest, not a rush.
func Next(last, now, interval time.Duration) time.Duration {
	return max(last+interval*3/4+rand.N(interval/2+1), now+interval/2)
}

// Timetable gives pollers with the same interval the same random times.
type Timetable struct {
	mu  sync.Mutex
	due map[time.Duration]time.Duration // by interval
}

// Next returns when the pollers with this interval are next due.
func (t *Timetable) Next(interval time.Duration) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.due == nil {
		t.due = map[time.Duration]time.Duration{}
	}
	if now := clock.Now(); t.due[interval] <= now {
		t.due[interval] = Next(t.due[interval], now, interval)
	}
	return t.due[interval]
}
