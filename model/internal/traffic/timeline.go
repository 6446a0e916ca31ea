package traffic

import (
	"math"
	"slices"
	"sort"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/window"
)

// A Span is one interval of the counters, and the slots [From, To) that it covers.
type Span struct {
	window.Interval
	From, To int
}

// A timeline finds the slot of a moment. Where the link's rate changed it runs
// faster or slower, so that each slot holds the same service: a replay at the
// present rate then loses what the changing link did.
type timeline struct {
	*window.Arrivals // as they were captured

	knots    []knot
	widening float64 // of the slot, which bounds their number after a steep fall in rate
}

// From a knot on, each captured slot takes pace slots.
type knot struct {
	from        int
	start, pace float64
}

// spans returns the intervals that the capture saw whole, in order and without overlap.
func (l *timeline) spans(intervals []window.Interval) (spans []Span) {
	if len(l.Bytes) == 0 {
		return nil
	}
	spans = make([]Span, 0, len(intervals))
	done := 0
	for _, interval := range intervals {
		offset, ok := interval.Offset.Get()
		from, to := l.Index(offset), l.Index(offset+interval.Seconds)
		if !ok || (to-from+1)*l.Slot < interval.Seconds {
			continue
		}
		span := Span{interval, max(l.place(int(from+0.5)), done), l.place(int(to + 0.5))}
		if span.From < span.To {
			spans, done = append(spans, span), span.To
		}
	}
	return spans
}

// place returns where a captured slot begins.
func (l *timeline) place(slot int) int {
	if l.knots == nil {
		return slot
	}
	k := l.knots[sort.Search(len(l.knots), func(i int) bool { return l.knots[i].from > slot })-1]
	return int((k.start + float64(slot-k.from)*k.pace) / l.widening)
}

// retune sets the pace by the spans' rates, and reports whether any differs from the present one.
func (l *timeline) retune(spans []Span, rate float64) bool {
	const noticeable = 0.01
	paceOf := func(s Span) float64 { return maybe.Positive(s.Rate.Or(rate) / rate).Or(1) }
	if !slices.ContainsFunc(spans, func(s Span) bool { return math.Abs(paceOf(s)-1) > noticeable }) {
		return false
	}
	l.knots = []knot{{pace: paceOf(spans[0])}}
	turn := func(from int, pace float64) {
		last := l.knots[len(l.knots)-1]
		l.knots = append(l.knots, knot{from, last.start + float64(from-last.from)*last.pace, pace})
	}
	for _, span := range spans {
		turn(span.From, paceOf(span))
	}
	turn(spans[len(spans)-1].To, 1)
	turn(len(l.Bytes), 1)
	l.widening = max(l.knots[len(l.knots)-1].start/float64(2*len(l.Bytes)), 1)
	return true
}

// warp appends the slots, each in its place.
func (l *timeline) warp(dst, slots []float32) []float32 {
	dst = append(dst, make([]float32, l.place(len(slots))+1)...)
	for n, k := range l.knots[:len(l.knots)-1] {
		for i := k.from; i < l.knots[n+1].from; i++ {
			dst[min(int((k.start+float64(i-k.from)*k.pace)/l.widening), len(dst)-1)] += slots[i]
		}
	}
	return dst
}

// Polled returns the slots over which a replay can be held against the counters.
func (t *Traffic) Polled() (from, to int) {
	if !t.Polls.Exact || len(t.Spans) < leastSpans {
		return 0, len(t.Bytes)
	}
	return t.Spans[0].From, t.Spans[len(t.Spans)-1].To
}

// Counted returns the loss and the marks that the counters of the queue, or of a
// class, show for the same time as Polled.
func (t *Traffic) Counted(p *window.Polls) (loss, marks maybe.Float) {
	if !t.Polls.Exact || len(t.Spans) < leastSpans {
		var seconds float64
		for _, interval := range t.Polls.Intervals {
			seconds += interval.Seconds
		}
		if t.HasPackets() && t.Seen() < 0.7*seconds {
			return loss, marks // a capture that has only just begun did not see what they counted
		}
		return p.Loss, p.Marks
	}
	var bytes, packets, dropped, marked float64
	for _, span := range t.timeline.spans(p.Intervals) {
		bytes, packets = bytes+span.Bytes, packets+span.Packets.Or(0)
		dropped, marked = dropped+span.Dropped.Or(0), marked+span.Marks.Or(0)
	}
	return maybe.Of(dropped / bytes), maybe.Of(marked / packets)
}
