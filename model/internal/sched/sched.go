// Package sched replays traffic through a tree of shapers and the queues below
// them. It works in steps of a few milliseconds, within which all is a steady flow.
package sched

import (
	"cmp"
	"slices"
)

// A Shaper is a token bucket. Rates in this package are bytes a step.
type Shaper struct {
	Ceil, Burst float64

	tokens float64
	weight float64 // of the queues below it that want more
}

// A Queue holds the packets of one class.
type Queue struct {
	Offered []float32 // in each step
	Growth  float64   // a factor on Offered
	Limit   float64
	AQM     AQM

	Shapers []*Shaper // all that it passes
	// It gets Rate before any queue borrows. What is left goes to the lowest Priority, and among equals by Weight.
	Rate     float64
	Priority int
	Weight   float64

	// Delays, if set, gathers the bytes that were sent by the steps that they waited, in bins of DelayBin.
	Delays   []float64
	DelayBin float64

	Tally
	backlog, credit, sent float64
	owed                  float64 // to the shapers, for what was dropped in ingress mode
	codel                 codel
	waiting               waiting
}

// Tally is what became of a queue's bytes.
type Tally struct {
	Arrived, Lost, Marked float64
	// Busy is the steps that ended with a backlog, and BusySent the bytes that were sent in them.
	Busy, BusySent float64
	Longest        float64 // the longest wait, in steps
}

// Plus returns the sum of the tally and weight times another.
func (t Tally) Plus(other Tally, weight float64) Tally {
	return Tally{
		t.Arrived + weight*other.Arrived, t.Lost + weight*other.Lost, t.Marked + weight*other.Marked,
		t.Busy + weight*other.Busy, t.BusySent + weight*other.BusySent, max(t.Longest, other.Longest),
	}
}

// Tree is a set of queues and their shapers, part of the way through a replay.
type Tree struct {
	Queues  []*Queue // by Priority
	Shapers []*Shaper

	step    int
	wanting []*Queue
}

// Start empties the queues and fills the buckets.
func (t *Tree) Start() {
	t.step = 0
	slices.SortStableFunc(t.Queues, func(a, b *Queue) int { return cmp.Compare(a.Priority, b.Priority) })
	for _, s := range t.Shapers {
		s.tokens = s.Burst
	}
	for _, q := range t.Queues {
		q.backlog, q.owed, q.codel, q.Tally = 0, 0, q.AQM.start(), Tally{}
	}
}

// Run replays up to the given step, adding to each queue's Tally.
func (t *Tree) Run(end int) {
	for ; t.step < end; t.step++ {
		t.wanting = t.wanting[:0]
		for _, q := range t.Queues {
			if arrived := float64(q.Offered[t.step]) * q.Growth; arrived > 0 || q.backlog > 0 {
				q.admit(t.step, arrived)
				t.wanting = append(t.wanting, q)
			}
		}
		for _, s := range t.Shapers {
			s.tokens = least(s.tokens, s.Burst) + s.Ceil
		}
		switch {
		case len(t.wanting) == 1:
			q := t.wanting[0]
			q.send(q.allowance())
			q.settle(t.step)
		case len(t.wanting) > 1:
			t.share()
		}
	}
}

// least is min without its care for NaN, which costs a replay a third of its time.
func least(a, b float64) float64 {
	if a < b {
		return a
	}
	return b
}

// allowance returns what the queue could send if it were alone.
func (q *Queue) allowance() float64 {
	bytes := q.backlog
	for _, s := range q.Shapers {
		bytes = least(bytes, s.tokens)
	}
	return bytes
}

func (q *Queue) send(bytes float64) {
	if bytes <= 0 {
		return
	}
	q.backlog -= bytes
	q.sent += bytes
	for _, s := range q.Shapers {
		s.tokens -= bytes
	}
}

// share serves several queues: first what each is sure of, then the rest by priority.
func (t *Tree) share() {
	fill(t.wanting, true)
	for rest := t.wanting; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].Priority == rest[0].Priority {
			n++
		}
		fill(rest[:n], false)
		rest = rest[n:]
	}
	for _, q := range t.wanting {
		q.settle(t.step)
	}
}

// crumb is the bytes below which a backlog or a bucket counts as empty.
const crumb = 1e-3

// fill shares each bucket among the queues below it, and then again what the modest ones left.
func fill(queues []*Queue, assured bool) {
	want := func(q *Queue) (bytes, weight float64) {
		if assured {
			return least(q.allowance(), q.Rate-q.sent), 1
		}
		return q.allowance(), q.Weight
	}
	for range queues { // each round satisfies one, or empties a bucket
		hungry := 0
		for _, q := range queues {
			for _, s := range q.Shapers {
				s.weight = 0
			}
		}
		for _, q := range queues {
			bytes, weight := want(q)
			q.credit = 0
			if bytes > crumb {
				q.credit, hungry = bytes, hungry+1
				for _, s := range q.Shapers {
					s.weight += weight
				}
			}
		}
		limited := false
		for _, q := range queues {
			if q.credit == 0 {
				continue
			}
			_, weight := want(q)
			for _, s := range q.Shapers {
				if part := s.tokens * weight / s.weight; part < q.credit {
					q.credit, limited = part, true
				}
			}
		}
		for _, q := range queues {
			q.send(q.credit)
		}
		if !limited || hungry == 1 {
			return
		}
	}
}

func (q *Queue) admit(step int, bytes float64) {
	if q.backlog == 0 {
		q.waiting.restart(step)
	}
	q.waiting.admitted[step%history] = float32(bytes)
	q.backlog += bytes
	q.Arrived += bytes
	q.sent = 0
}

// settle ends a step: it drops what does not fit, and lets the AQM act.
func (q *Queue) settle(step int) {
	if q.backlog <= crumb {
		q.backlog, q.owed, q.codel.above = 0, 0, false
		if q.Delays != nil {
			q.Delays[0] += q.sent
		}
		return
	}
	if excess := q.backlog - q.Limit; excess > 0 {
		q.backlog = q.Limit
		q.Lost += excess
		q.waiting.admitted[step%history] -= float32(excess)
	}
	wait := q.waiting.remove(q.sent, step)
	q.Busy++
	q.BusySent += q.sent
	if wait > q.Longest {
		q.Longest = wait
	}
	if q.Delays != nil {
		q.Delays[min(int(wait/q.DelayBin+0.5), len(q.Delays)-1)] += q.sent
	}
	if q.AQM.Interval > 0 {
		q.manage(step, wait)
	}
}

// history is the steps for which a queue remembers when its bytes came. A longer wait reads as that long.
const history = 1 << 13

// waiting follows the head of a queue through the steps in which its bytes came.
type waiting struct {
	admitted [history]float32
	head     int
	taken    float64 // of the head's step
}

func (w *waiting) restart(step int) { w.head, w.taken = step, 0 }

// remove takes bytes from the head, and returns the steps that the new head has waited.
func (w *waiting) remove(bytes float64, step int) float64 {
	w.taken += bytes
	for w.head < step && (w.taken >= float64(w.admitted[w.head%history]) || step-w.head >= history-1) {
		w.taken -= least(float64(w.admitted[w.head%history]), w.taken)
		w.head++
	}
	return float64(step+1-w.head) - least(w.taken/(float64(w.admitted[w.head%history])+crumb), 1)
}
