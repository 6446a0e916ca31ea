package sched

import "math"

// AQM is CoDel (Nichols and Jacobson, "Controlling Queue Delay"), or cake's variant
// of it. Its times are in steps. Its zero value is tail drop.
type AQM struct {
	Target, Interval float64
	// Signal is the bytes that one drop or mark takes. Under flow queueing each flow
	// has a CoDel of its own, so it is a packet for each flow that is above the target.
	Signal float64
	Least  float64 // the backlog up to which it never acts
	Marked float64 // the share of its signals that are ECN marks
	// Cobalt lets the rate of signals fade between episodes, where CoDel starts afresh.
	Cobalt  bool
	Ingress bool // drops use up the shapers' tokens
	// Excess is the bytes a step that a lasting overload has had it drop before the replay begins.
	Excess float64
}

type codel struct {
	above, signalling bool    // the wait is above the target; and has been for an interval
	due               float64 // when the next signal is
	count, began      float64 // of signals: now, and when this episode began
	unmarked          float64 // of what was sent lately; no more than that can be marked
	last              float64 // when the last was due
}

// start returns the state in which a replay begins.
func (a *AQM) start() codel {
	if a.Interval == 0 {
		return codel{}
	}
	perInterval := a.Excess / a.Signal * a.Interval
	return codel{count: perInterval * perInterval}
}

func (q *Queue) manage(step int, wait float64) {
	c, a, now := &q.codel, &q.AQM, float64(step+1)
	if q.owed > 0 {
		q.repay()
	}
	if wait < a.Target || q.backlog <= a.Least {
		c.above = false
		return
	}
	if !c.above {
		c.begin(a, now-least(wait-a.Target, 1))
	}
	c.unmarked = least(c.unmarked+q.sent, a.Signal+q.sent)
	for c.due <= now && q.backlog > a.Least {
		c.advance(a)
		q.signalled = true
		bytes := least(a.Signal, q.backlog)
		dropped := bytes * (1 - a.Marked)
		q.Marked += least(bytes-dropped, c.unmarked)
		c.unmarked -= least(bytes-dropped, c.unmarked)
		q.Lost += dropped
		q.backlog -= dropped
		q.waiting.taken += dropped
		if a.Ingress {
			q.owed += dropped
		}
	}
}

// repay takes the tokens for earlier drops. cake leaves what it sends at least two thirds of its rate.
func (q *Queue) repay() {
	paid := q.owed
	for _, s := range q.Shapers {
		paid = least(paid, s.Ceil/3)
	}
	for _, s := range q.Shapers {
		s.tokens -= paid
	}
	q.owed -= paid
}

// begin starts the clock as the wait passes the target.
func (c *codel) begin(a *AQM, now float64) {
	c.above, c.signalling = true, false
	if !a.Cobalt {
		c.due = now + a.Interval
		return
	}
	// The count fell by one at each time that a signal would have been due.
	if quiet := now - c.due; quiet > 0 {
		root := math.Max(math.Sqrt(c.count)-quiet/(2*a.Interval), 0)
		c.count = root * root
	}
	c.count = math.Max(c.count, 1)
	c.due = now + a.Interval/math.Sqrt(c.count)
}

// advance counts a signal, and sets the time of the next.
func (c *codel) advance(a *AQM) {
	// CoDel takes up the rate of the last episode if that ended within this many intervals.
	const memory = 16
	switch gained := c.count - c.began; {
	case c.signalling || a.Cobalt:
		c.count++
	case gained > 1 && c.due-c.last < memory*a.Interval:
		c.count, c.began = gained, gained
	default:
		c.count, c.began = 1, 1
	}
	c.signalling = true
	c.due += a.Interval / math.Sqrt(c.count)
	c.last = c.due
}
