// Package timeline puts a file's packets into slots, and mends the steps back of
// the clock that stamped them.
//
// Packets that are merely out of order also run back in time, and only the whole
// file tells the two apart. So each stretch after a jump back is summed on its
// own, and at the end is either moved on or added where it lies.
package timeline

import (
	"math"
	"time"

	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/file/slots"
	"github.com/losscast/losscast/internal/flow"
)

const (
	// jitter is the disorder that is usual between the queues of a network card.
	jitter = 4 * time.Millisecond
	// convincing is how many packets in a row must run on from an earlier time.
	convincing    = 32
	mostStretches = 64
)

// Span is the earliest and the latest of some times, in nanoseconds.
type Span struct{ Earliest, Latest int64 }

// NoSpan is the span of no times.
var NoSpan = Span{math.MaxInt64, math.MinInt64}

// Empty reports whether the span has no times.
func (s Span) Empty() bool { return s.Earliest > s.Latest }

// Length returns the time from the earliest to the latest.
func (s Span) Length() time.Duration { return time.Duration(s.Latest - s.Earliest) }

// Join returns the span that covers both.
func (s Span) Join(other Span) Span {
	return Span{min(s.Earliest, other.Earliest), max(s.Latest, other.Latest)}
}

// Stretch is the packets of some time, by their lane.
type Stretch struct {
	Span
	Sums [sides.Lanes]*slots.Sums

	flows [sides.Lanes]flows
	mask  flow.Mask
	jump  time.Duration // back from the stretch before
}

// NewStretch returns an empty stretch. The arguments are those of slots.New, and the mask for any flows.
func NewStretch(slot time.Duration, limit int, mask flow.Mask) *Stretch {
	s := &Stretch{Span: NoSpan, mask: mask}
	for lane := range s.Sums {
		s.Sums[lane] = slots.New(slot, limit)
	}
	return s
}

// Merge adds other, and takes over its memory.
func (s *Stretch) Merge(other *Stretch) {
	s.Span = s.Join(other.Span)
	for lane, sums := range other.Sums {
		s.Sums[lane].Merge(sums)
	}
	s.mergeFlows(other, 0)
}

func (s *Stretch) add(at int64, lane sides.Lane, bytes int, key *flow.Key) {
	s.Span = s.Join(Span{at, at})
	s.Sums[lane].Add(at, bytes)
	if key != nil {
		s.Sample(at, lane, bytes, key)
	}
}

type packet struct {
	at      int64
	lane    sides.Lane
	bytes   int
	sampled bool
}

// Timeline is the packets of one file.
type Timeline struct {
	*Stretch // the latest

	slot       time.Duration
	limit      int
	earlier    []*Stretch
	fronts     []int64  // the latest time on each interface, since a file may take them in turns
	behind     []packet // held back until it is clear which stretch they are of
	behindKeys [convincing]flow.Key
	tolerance  time.Duration
	rewound    bool
	disorder   time.Duration
}

// New returns an empty timeline. The arguments are those of NewStretch.
func New(slot time.Duration, limit int, mask flow.Mask) *Timeline {
	return &Timeline{Stretch: NewStretch(slot, limit, mask), slot: slot, limit: limit, tolerance: jitter}
}

// noFront is before any time, and leaves room to subtract from.
const noFront = -1 << 62

func (t *Timeline) front(source int) *int64 {
	for source >= len(t.fronts) {
		t.fronts = append(t.fronts, noFront)
	}
	return &t.fronts[source]
}

// Add counts a packet, and samples its flow unless key is nil. Sources are small numbers, one for each interface.
func (t *Timeline) Add(source int, at int64, lane sides.Lane, bytes int, key *flow.Key) {
	front := t.front(source)
	if at >= *front-int64(t.tolerance) {
		if len(t.behind) > 0 {
			t.release()
		}
		*front = max(*front, at)
		t.add(at, lane, bytes, key)
		return
	}
	if n := len(t.behind); n > 0 && at < t.behind[n-1].at-int64(t.tolerance) {
		t.release()
	}
	if key != nil {
		t.behindKeys[len(t.behind)] = *key
	}
	t.behind = append(t.behind, packet{at, lane, bytes, key != nil})
	if len(t.behind) < convincing {
		return
	}
	if first := t.behind[0].at; at >= first { // and so not a file with its newest packet first
		t.cut(time.Duration(*front - first))
	}
	t.release()
}

// Front lets a tight loop add to Sums by itself, for as long as no time is more than
// tolerance before the latest. It then calls Advance. That is not ok while packets are held back.
func (t *Timeline) Front(source int) (latest, tolerance int64, ok bool) {
	return *t.front(source), int64(t.tolerance), len(t.behind) == 0
}

// Advance records the latest of the times that were added to Sums. None may be before Earliest.
func (t *Timeline) Advance(source int, latest int64) {
	t.Latest, t.fronts[source] = max(t.Latest, latest), latest
}

func (t *Timeline) release() {
	for i, p := range t.behind {
		t.add(p.at, p.lane, p.bytes, nil)
		if p.sampled {
			t.Sample(p.at, p.lane, p.bytes, &t.behindKeys[i])
		}
	}
	t.behind = t.behind[:0]
}

// cut begins a stretch. A clock seldom steps, so jumps that keep undoing much of
// the time before them are a file's disorder, and those of their size are let pass.
func (t *Timeline) cut(jump time.Duration) {
	rewinds := jump > t.Length()/5*2
	habitual := rewinds && t.rewound || len(t.earlier) == mostStretches
	t.rewound = t.rewound || rewinds
	t.earlier, t.fronts = append(t.earlier, t.Stretch), t.fronts[:0]
	t.Stretch = NewStretch(t.slot, t.limit, t.mask)
	t.jump = jump
	if !habitual {
		return
	}
	t.tolerance, t.disorder, t.rewound = 2*min(jump, 1<<60), jump, false
	kept := t.earlier[:1]
	for _, s := range append(t.earlier[1:], t.Stretch) {
		if s.jump > t.tolerance {
			kept = append(kept, s)
		} else {
			kept[len(kept)-1].Merge(s)
		}
	}
	t.earlier, t.Stretch = kept[:len(kept)-1], kept[len(kept)-1]
}

// Unbroken reports whether time has never run back.
func (t *Timeline) Unbroken() bool { return len(t.earlier) == 0 && t.disorder == 0 }

// Follows reports whether the timeline could run on from another without a jump back.
func (t *Timeline) Follows(before *Timeline) bool {
	return t.Empty() || before.Empty() || t.Earliest >= before.Latest-int64(jitter)
}

// Account is what became of the jumps back.
type Account struct {
	Steps    int           // of the clock, which were mended
	Stepped  time.Duration // by all of them
	Disorder time.Duration // a typical jump of those whose packets were left at their own times, or 0
}

// Close returns the whole file as one stretch.
func (t *Timeline) Close() (*Stretch, Account) {
	t.release()
	stretches := append(t.earlier, t.Stretch) //nolint:gocritic // the timeline is not used again
	whole, account := stretches[0], Account{Disorder: t.disorder}
	before := whole.Span
	for _, s := range stretches[1:] {
		own := s.Span
		switch restart := time.Duration(s.Earliest - before.Earliest).Abs(); {
		case account.Steps == 0 && s.Latest <= whole.Earliest:
			// Rotated files were joined in the wrong order, which does no harm.
		case restart < before.Length()/50, s.Latest+int64(account.Stepped) > 1<<62-int64(s.jump)-int64(t.slot):
			// No clock steps back to just where the capture began: captures of the same time were joined.
			account.Disorder = max(account.Disorder, s.jump)
		default:
			account.Steps++
			account.Stepped += s.jump + t.slot - 1 - (s.jump+t.slot-1)%t.slot
		}
		shift := int64(account.Stepped)
		for lane, sums := range s.Sums {
			whole.Sums[lane].AddShifted(sums, shift)
		}
		whole.mergeFlows(s, shift)
		whole.Span, before = whole.Join(Span{own.Earliest + shift, own.Latest + shift}), own
	}
	return whole, account
}
