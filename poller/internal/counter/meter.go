// Package counter turns a queue's counters into how far they moved, through
// wraps, resets, jumps, gaps and a device's cache.
package counter

import (
	"cmp"
	"math"
	"time"

	"github.com/losscast/losscast/internal/maybe"
)

// Kind is what a counter counts.
type Kind int

// The kinds, from the best sign of a refresh to the worst.
const (
	SentBytes Kind = iota
	OfferedBytes
	SentPackets
	OfferedPackets
	DroppedBytes
	DroppedPackets
	Kinds // how many there are
)

const (
	fastestLink    = 1.6e12 / 8 // stands in for a speed that is not known
	smallestPacket = 40
	fanIn          = 100     // how many times its speed a link may be offered
	headroom       = 4       // how many times its recent peak a counter may move without suspicion
	slack          = 1 << 16 // and how far in any case
	peakDecay      = 0.99    // in each step
)

// Term is one counter. The terms of one kind add up.
type Term struct {
	Kind  Kind
	Known bool
	Value uint64
	Wraps bool // at 2^32
	Spare bool // it is followed, so that it can take another's place, but adds nothing
}

// Sample is one poll. Its terms are sorted by kind, and are the same ones in every poll.
type Sample struct {
	At    time.Duration
	Terms []Term
	Depth maybe.Float // in any unit
	Speed float64     // of the link, in bytes per second; 0 if unknown
}

// Step is what a sample adds to those before it.
type Step struct {
	Elapsed    time.Duration // 0 when there is nothing sound to subtract
	Moved      [Kinds]maybe.Float
	Broke      bool // the counters were reset, or jumped
	FreshDepth bool // the depth is a new sample, not a cached one
}

// Meter follows one queue's counters.
type Meter struct {
	Interval time.Duration // between polls
	Uncached bool          // the source is known to have no cache

	base     []Term
	baseAt   time.Duration // when the counters stood at base
	anchored bool          // baseAt is the time of a refresh, not just of a poll
	rates    []rates       // of each term

	polledAt, spacing time.Duration
	wasStill          bool
	cadence           cadence

	depth maybe.Float
	apart float64 // the share of recent changes of depth that came while the counters stood still
}

// rates are per second. A suspect one was refused in the last step; if it comes
// again, it is the link's stated speed that is wrong.
type rates struct{ peak, suspect float64 }

// Interrupt makes the next sample a new baseline.
func (m *Meter) Interrupt() { m.base = m.base[:0] }

// Refresh returns how long the device has been seen to cache its counters, at
// most. It is 0 if it does not, or if that is not known yet.
func (m *Meter) Refresh() time.Duration {
	if len(m.cadence.changes) < liveRun {
		return 0
	}
	return m.cadence.refresh(m.Interval)
}

// Read takes the next sample.
func (m *Meter) Read(s Sample) Step {
	previous, usual := m.polledAt, max(m.Interval, m.spacing)
	m.polledAt, m.spacing = s.At, s.At-previous
	if len(m.base) == 0 || m.spacing > 4*usual+time.Second {
		if len(m.base) == 0 {
			m.spacing = 0
		}
		m.rebase(s.Terms, s.At)
		m.rates = make([]rates, len(s.Terms))
		m.anchored, m.wasStill, m.depth, m.cadence.changes = false, false, s.Depth, nil
		return Step{FreshDepth: true}
	}
	moved, telling := m.moved(s.Terms)
	if m.Uncached || !telling {
		return m.advance(s, s.At)
	}
	if moved {
		m.cadence.changed(change{after: previous, by: s.At})
	}
	step := m.readCached(s, moved)
	m.wasStill, m.anchored = !moved, m.anchored || moved
	step.FreshDepth = m.depthIsLive(s.Depth, moved) || step.FreshDepth
	return step
}

// readCached accounts for a sample of counters that may be cached.
func (m *Meter) readCached(s Sample, moved bool) Step {
	refresh := m.cadence.refresh(m.Interval)
	switch {
	case refresh == 0 && !moved && !m.wasStill:
		// A cache as short as the interval repeats itself once now and then.
		return Step{FreshDepth: true}
	case refresh == 0:
		return m.advance(s, s.At)
	case moved && !m.anchored:
		// The baseline may have been old when it was read.
		m.rebase(s.Terms, m.cadence.refreshedAt(m.baseAt))
		return Step{FreshDepth: true}
	case moved:
		return m.advance(s, m.cadence.refreshedAt(m.baseAt))
	case s.At-m.baseAt >= 2*refresh:
		// Idle, but for the last refresh's worth of time, whose traffic may yet be
		// reported. One sample for each refresh weighs idle time as busy time is weighed.
		return m.advance(s, m.baseAt+refresh)
	}
	return Step{}
}

// moved reports whether the counter that best shows a refresh has moved, and
// whether there is one. Drops stand still too often to tell.
func (m *Meter) moved(terms []Term) (moved, telling bool) {
	for i, term := range terms {
		if term.Kind < DroppedBytes && !term.Spare && term.Known && m.base[i].Known {
			if term.Value != 0 || m.base[i].Value != 0 {
				return term.Value != m.base[i].Value, true
			}
			telling = true
		}
	}
	return false, telling
}

// depthIsLive reports whether the depth is new though the counters may not be:
// it has changed, or it often does so between their refreshes.
func (m *Meter) depthIsLive(depth maybe.Float, moved bool) bool {
	changed := depth.Known() && m.depth.Known() && depth != m.depth
	if changed {
		m.apart *= 7.0 / 8
		if !moved {
			m.apart += 1.0 / 8
		}
	}
	if depth.Known() {
		m.depth = depth
	}
	return changed || m.apart > 0.2
}

func (m *Meter) rebase(terms []Term, at time.Duration) {
	m.base, m.baseAt = append(m.base[:0], terms...), at
}

// advance subtracts the baseline from a sample that stands for the time until.
func (m *Meter) advance(s Sample, until time.Duration) Step {
	defer m.rebase(s.Terms, until)
	step := Step{Elapsed: until - m.baseAt, FreshDepth: true}
	var sums [Kinds]float64
	known := false
	for i, term := range s.Terms {
		if term.Spare {
			continue
		}
		distance := math.NaN()
		if term.Known && m.base[i].Known && step.Elapsed > 0 {
			var sound bool
			distance, sound = m.rates[i].judge(m.base[i], term, step.Elapsed.Seconds(), ceiling(term.Kind, s.Speed))
			known, step.Broke = true, step.Broke || !sound
		}
		sums[term.Kind] += distance
		step.Moved[term.Kind] = maybe.Of(sums[term.Kind])
	}
	if step.Broke || !known {
		return Step{Broke: step.Broke, FreshDepth: true}
	}
	return step
}

// ceiling returns the fastest that a counter of a link can move, per second.
func ceiling(kind Kind, speed float64) float64 {
	limit := 2 * cmp.Or(speed, fastestLink)
	if kind != SentBytes && kind != SentPackets {
		limit = min(fanIn*limit, 2*fastestLink)
	}
	if kind == SentPackets || kind == OfferedPackets || kind == DroppedPackets {
		limit /= smallestPacket
	}
	return limit
}

// judge returns how far a counter moved, and whether traffic can have moved it so.
func (r *rates) judge(from, to Term, seconds, ceiling float64) (distance float64, sound bool) {
	suspect := r.suspect
	r.suspect = 0
	if to.Value >= from.Value {
		distance = float64(to.Value - from.Value)
	} else {
		// A reset looks like a wrap, and on a fast link the speed does not tell them apart.
		distance = float64(uint32(to.Value - from.Value))
		if !from.Wraps || !to.Wraps || distance > headroom*r.peak*seconds+slack {
			return 0, false
		}
	}
	if distance > max(ceiling*max(seconds, 1), headroom*max(r.peak, suspect)*seconds) {
		r.suspect = distance / seconds
		return 0, false
	}
	r.peak = max(r.peak*peakDecay, distance/seconds)
	return distance, true
}
