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
	// Flows, if set, takes the place of the one AQM that otherwise stands for all flows.
	Flows *Flows
	// It gets Rate before any queue borrows. What is left goes to the lowest Priority, and among equals by Weight.
	Rate     float64
	Priority int
	Weight   float64

	// Delays, if set, gathers the bytes that were sent by the steps that they waited, in bins of DelayBin.
	Delays   []float64
	DelayBin float64

	Tally
	backlog, credit, sent float64
	signalled             bool    // in this busy period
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

	// Episodes holds the busy periods in which something was lost or marked.
	Episodes []Stretch

	step, idleAt    int // now, and when the queues were last all empty
	wanting, hungry []*Queue
}

// A Stretch is the steps [From, To).
type Stretch struct{ From, To int }

// Start empties the queues and fills the buckets.
func (t *Tree) Start() {
	t.step, t.idleAt = 0, 0
	slices.SortStableFunc(t.Queues, func(a, b *Queue) int { return cmp.Compare(a.Priority, b.Priority) })
	for _, s := range t.Shapers {
		s.tokens = s.Burst
	}
	for _, q := range t.Queues {
		q.backlog, q.owed, q.signalled, q.codel, q.Tally = 0, 0, false, q.AQM.start(), Tally{}
		if q.Flows != nil {
			q.Flows.start(q)
		}
	}
}

// Skip goes on to a later step, at which the queues are empty and the buckets full.
func (t *Tree) Skip(to int) {
	if to <= t.step {
		return
	}
	t.step, t.idleAt = to, to
	for _, s := range t.Shapers {
		s.tokens = s.Burst
	}
	for _, q := range t.Queues {
		q.empty()
	}
}

// Run replays up to the given step, adding to each queue's Tally.
func (t *Tree) Run(end int) {
	for ; t.step < end; t.step++ {
		for _, s := range t.Shapers {
			s.tokens = least(s.tokens, s.Burst) + s.Ceil
		}
		if len(t.Queues) == 1 {
			t.serveAlone(t.Queues[0])
		} else {
			t.share()
		}
	}
}

func (t *Tree) serveAlone(q *Queue) {
	q.admit(t.step)
	q.send(q.allowance())
	q.settle(t.step)
	if q.backlog == 0 {
		t.idle()
	}
}

// idle ends a busy period, if there was one.
func (t *Tree) idle() {
	if t.step > t.idleAt {
		t.EndEpisode()
	}
	t.idleAt = t.step + 1
}

// EndEpisode records the busy period up to now, if anything was lost or marked in it.
func (t *Tree) EndEpisode() {
	signalled := false
	for _, q := range t.Queues {
		signalled, q.signalled = signalled || q.signalled, false
	}
	if signalled {
		t.Episodes = append(t.Episodes, Stretch{t.idleAt, min(t.step+1, len(t.Queues[0].Offered))})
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
	t.wanting, t.hungry = t.wanting[:0], t.hungry[:0]
	for _, q := range t.Queues {
		if q.Offered[t.step] > 0 || q.backlog > 0 {
			q.admit(t.step)
			t.wanting = append(t.wanting, q)
		}
	}
	// Most steps need no sharing out: all but one queue want less than they are sure to get.
	for _, q := range t.wanting {
		if q.backlog <= q.Rate && q.fitsShare(float64(len(t.wanting))) {
			q.send(q.backlog)
		} else {
			t.hungry = append(t.hungry, q)
		}
	}
	if len(t.hungry) == 1 {
		t.hungry[0].send(t.hungry[0].allowance())
	} else if len(t.hungry) > 1 {
		fill(t.hungry, true)
		for rest := t.hungry; len(rest) > 0; {
			n := 1
			for n < len(rest) && rest[n].Priority == rest[0].Priority {
				n++
			}
			fill(rest[:n], false)
			rest = rest[n:]
		}
	}
	empty := true
	for _, q := range t.wanting {
		q.settle(t.step)
		empty = empty && q.backlog == 0
	}
	if empty {
		t.idle()
	}
}

// fitsShare reports whether the backlog is within an equal part of each bucket.
func (q *Queue) fitsShare(parts float64) bool {
	for _, s := range q.Shapers {
		if q.backlog*parts > s.tokens {
			return false
		}
	}
	return true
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
