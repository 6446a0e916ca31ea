package counter

import (
	"cmp"
	"time"
)

const (
	// No agent is known to cache for less than a second or, by default, more than a minute.
	shortestCache = 700 * time.Millisecond // with room for a slow answer
	longestCache  = time.Minute
	// Counters that move in this many polls running refresh about as fast as they are polled.
	liveRun = 4
	// Evidence is kept for one to two of these, since a device's settings can change.
	generation  = 5 * time.Minute
	keptChanges = 16
)

// A change is a refresh of the counters, which happened between two polls.
type change struct{ after, by time.Duration }

// cadence learns how often a device refreshes a counter, from when it moves. A
// still counter may be cached or idle, but one that moves has been refreshed,
// so each pair of changes puts an upper bound on the time between refreshes.
type cadence struct {
	changes []change // the latest, oldest first
	run     int      // how many polls running have seen a change

	bound, earlierBound time.Duration // of this generation and the last; 0 if there is none
	since               time.Duration // when this generation began
}

func (c *cadence) changed(latest change) {
	if n := len(c.changes); n == 0 || c.changes[n-1].by != latest.after {
		c.run = 0
	}
	c.run++
	if latest.by-c.since > generation {
		c.bound, c.earlierBound, c.since = 0, cmp.Or(c.bound, c.earlierBound), latest.by
	}
	for i, earlier := range c.changes {
		c.bound = lesser(c.bound, (latest.by-earlier.after)/time.Duration(len(c.changes)-i))
	}
	if c.run >= liveRun {
		c.bound = time.Nanosecond
	}
	if len(c.changes) == keptChanges {
		c.changes = append(c.changes[:0], c.changes[1:]...)
	}
	c.changes = append(c.changes, latest)
}

// lesser returns the tighter of two bounds, of which 0 is none.
func lesser(a, b time.Duration) time.Duration { return min(cmp.Or(a, b), cmp.Or(b, a)) }

// refresh returns the longest that a value may be cached, or 0 if values are live.
func (c *cadence) refresh(interval time.Duration) time.Duration {
	bound := lesser(c.bound, c.earlierBound)
	if bound == 0 {
		// Twice this outlasts the longest cache. Who polls many times a second expects a short one.
		bound = min(max(35*interval, 3*time.Second), 35*time.Second)
	}
	bound = min(bound, longestCache)
	if bound < max(shortestCache, interval) {
		return 0
	}
	return bound
}

// refreshedAt estimates when the latest change happened, given the time of the
// one before. A cache runs on a steady timer, whose period is known far better
// from many changes than from the two polls around one.
func (c *cadence) refreshedAt(previous time.Duration) time.Duration {
	first, latest := c.changes[0], c.changes[len(c.changes)-1]
	if len(c.changes) == 1 {
		return (latest.after + latest.by) / 2
	}
	period := (latest.after + latest.by - first.after - first.by) / time.Duration(2*(len(c.changes)-1))
	return min(max(previous+period, latest.after), latest.by)
}
