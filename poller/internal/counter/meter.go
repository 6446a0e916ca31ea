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
	Fresh bool        // the counters are known to have been refreshed just now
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
	tracks   []track       // of each term

	polledAt, spacing  time.Duration
	wasStill, wasFresh bool
	cadence            cadence

	depth maybe.Float
	apart float64 // the share of recent changes of depth that came while the counters stood still
}

// track is what is known of one term. A suspect rate was refused in the last step;
// if it comes again, the link's stated speed is wrong, or the fall was a wrap.
type track struct {
	peak, suspect float64 // per second
	seen, laps    uint64  // its last value, and how often it has fallen since the baseline
}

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

// Glance counts the wraps of 32-bit counters between two samples. Of its terms only those need be known.
func (m *Meter) Glance(terms []Term) {
	for i, term := range terms[:min(len(terms), len(m.base))] {
		if t := &m.tracks[i]; term.Known && term.Wraps {
			if term.Value < t.seen {
				t.laps++
			}
			t.seen = term.Value
		}
	}
}

// Read takes the next sample.
func (m *Meter) Read(s Sample) Step {
	previous, usual := m.polledAt, max(m.Interval, m.spacing)
	m.polledAt, m.spacing = s.At, s.At-previous
	if len(m.base) == 0 || m.spacing > 4*usual+time.Second {
		if len(m.base) == 0 {
			m.spacing = 0
		}
		m.tracks = make([]track, len(s.Terms))
		m.rebase(s.Terms, s.At)
		m.anchored, m.wasStill, m.wasFresh, m.depth, m.cadence.changes = false, false, s.Fresh, s.Depth, nil
		return Step{FreshDepth: true}
	}
	m.Glance(s.Terms)
	moved, telling := m.moved(s.Terms)
	if m.Uncached || !telling {
		return m.advance(s, s.At)
	}
	if moved {
		m.cadence.changed(change{after: previous, by: s.At})
	}
	step := m.readCached(s, previous, moved)
	m.wasStill, m.wasFresh, m.anchored = !moved, s.Fresh && moved, m.anchored || moved
	step.FreshDepth = m.depthIsLive(s.Depth, moved) || step.FreshDepth
	return step
}

// readCached accounts for a sample of counters that may be cached.
func (m *Meter) readCached(s Sample, previous time.Duration, moved bool) Step {
	refresh := m.cadence.refresh(m.Interval)
	switch {
	case moved && s.Fresh && m.wasFresh, moved && m.cadence.run == liveRun:
		// The last poll read a new value too, whatever time was estimated for it.
		m.baseAt = previous
		return m.advance(s, s.At)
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
	for i, term := range terms {
		m.tracks[i].seen, m.tracks[i].laps = term.Value, 0
	}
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
			vouched := term.Kind <= OfferedBytes && m.packetsWentOn(s.Terms)
			distance, sound = m.tracks[i].judge(m.base[i], term, step.Elapsed.Seconds(), ceiling(term.Kind, s.Speed), vouched)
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

// packetsWentOn reports whether a counter of packets has risen. A reset would have cleared it with the bytes.
func (m *Meter) packetsWentOn(terms []Term) bool {
	for i, term := range terms {
		if base := m.base[i]; (term.Kind == SentPackets || term.Kind == OfferedPackets) && term.Known && base.Known && base.Value > 0 && term.Value > base.Value {
			return true
		}
	}
	return false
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
// If another counter vouches that there was no reset, a fall is a wrap.
func (t *track) judge(from, to Term, seconds, ceiling float64, vouched bool) (distance float64, sound bool) {
	usual := headroom * max(t.peak, t.suspect) * seconds
	t.suspect = 0
	wrapped := from.Wraps && to.Wraps && t.laps > 0
	switch {
	case wrapped:
		distance = float64(t.laps<<32 + to.Value - from.Value)
	case to.Value >= from.Value:
		distance = float64(to.Value - from.Value)
	default:
		return 0, false
	}
	// A reset looks like a wrap, and on a fast link the speed does not tell them apart.
	if wrapped && !vouched && distance > usual+slack || distance > max(ceiling*max(seconds, 1), usual) {
		t.suspect = distance / seconds
		return 0, false
	}
	t.peak = max(t.peak*peakDecay, distance/seconds)
	return distance, true
}
