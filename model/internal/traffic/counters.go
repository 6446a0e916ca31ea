package traffic

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/scales"
)

// charge works out the link's framing. It returns the bytes that the queue counts
// for each byte of the slots.
func (t *Traffic) charge(s *window.Snapshot) (counted float64) {
	a, framing := &s.Arrivals, s.Link.Framing
	inSlots := s.PacketSizeOf(t.Sum).Or(window.AssumedPacket)
	plain := max(inSlots-a.Overhead, 1)
	if a.Packets == 0 && s.Link.SizeTable { // the counters have charged it already
		framing = report.Framing{}
	}
	t.Packet = max(cmp.Or(a.Charged/max(a.Packets, 1), framing.Charge(plain)), 1)
	if s.Link.SizeTable {
		plain = t.Packet
	}
	t.Room = t.Packet / plain
	return plain / inSlots
}

// weights holds a factor for the slots of each span, and last the one for all others.
type weights []float64

// apply multiplies the slots by their weights and by factor.
func (w weights) apply(slots []float32, spans []Span, factor float64) []float32 {
	scale := func(part []float32, by float64) {
		for i := range part {
			part[i] *= float32(by * factor)
		}
	}
	if w == nil {
		scale(slots, 1)
		return slots
	}
	done, others := 0, w[len(spans)]
	for i, span := range spans {
		scale(slots[done:span.From], others)
		scale(slots[span.From:span.To], w[i])
		done = span.To
	}
	scale(slots[done:], others)
	return slots
}

const (
	// leastSpans is the fewest intervals over which a capture is held against counters.
	leastSpans = 3
	// edge is the seconds by which the kernel's counters and a capture may disagree on when a packet came.
	edge = 0.01
	// By these shares a capture may differ from the kernel's counters, and from a
	// device's, which may count other headers.
	kernelTolerance, deviceTolerance = 0.02, 0.1
)

// agree holds the capture against what the queue says that it sent and dropped.
// Where drops can explain a difference it corrects their size, which the kernel
// does not count. Otherwise it returns the weights that make the slots agree.
func (t *Traffic) agree(counted float64) weights {
	if len(t.Spans) < leastSpans {
		return nil
	}
	var captured, offered, dropped, drops, busiest float64
	inSpan, dropsKnown := make([]float64, len(t.Spans)), true
	for i, span := range t.Spans {
		inSpan[i] = counted * window.Total(t.Bytes[span.From:span.To])
		captured, offered, busiest = captured+inSpan[i], offered+span.Bytes, max(busiest, span.Bytes, inSpan[i])
		dropped, drops, dropsKnown = dropped+span.Dropped.Or(0), drops+span.Drops.Or(0), dropsKnown && span.Dropped.Known()
	}
	tolerance, slack := deviceTolerance, 2*busiest
	if t.Polls.Exact {
		tolerance, slack = kernelTolerance, t.around(t.Spans[0].From)+t.around(t.Spans[len(t.Spans)-1].To)+4*t.LargestFrame
	}
	if surplus := captured - offered - t.filteredBytes(); t.Polls.Exact && drops > 0 && math.Abs(surplus) > slack {
		// A drop is at most the largest buffer. A shortfall beyond that range has another cause.
		if most := drops * max(t.LargestBuffer, t.LargestFrame); dropped+surplus > dropped/3 && dropped+surplus <= most+slack {
			lost := min(dropped+surplus, most)
			offered += lost - dropped
			t.resizeDrops(lost / dropped)
		}
	}
	// Without a drop counter, a surplus may simply be loss.
	if surplus := captured - offered; math.Abs(surplus) <= slack+tolerance*offered || surplus > 0 && !dropsKnown || captured == 0 {
		return nil
	}
	t.noteDifference(captured / offered)
	t.Packets *= offered / captured
	w := slices.Repeat(weights{offered / captured}, len(t.Spans)+1)
	for i, span := range t.Spans {
		if t.Polls.Exact && inSpan[i] > 0 {
			w[i] = min(span.Bytes/inSpan[i], 2*max(w[i], 1))
		}
	}
	return w
}

// filteredBytes returns about the bytes of the acknowledgements that cake filtered in the spans.
func (t *Traffic) filteredBytes() (bytes float64) {
	const ack = 66
	share := t.Polls.FilteredACKs.Or(0)
	for _, span := range t.Spans {
		bytes += ack * span.Packets.Or(0) * share / max(1-share, 0.01)
	}
	return bytes
}

// resizeDrops makes each of the counters' drops factor times as large, in copies of the polls.
func (t *Traffic) resizeDrops(factor float64) {
	resize := func(p window.Polls, inOffered bool) *window.Polls {
		before := p.Offered()
		p.Intervals = slices.Clone(p.Intervals)
		for i := range p.Intervals {
			interval := &p.Intervals[i]
			if inOffered {
				interval.Bytes += interval.Dropped.Or(0) * (factor - 1)
			}
			interval.Dropped = interval.Dropped.Times(factor)
		}
		by := min(factor*maybe.Of(before/p.Offered()).Or(1), 1/p.Loss.Or(1))
		p.Loss, p.Overflowed = cmp.Or(p.Loss.Times(by), p.Loss), cmp.Or(p.Overflowed.Times(by), p.Overflowed)
		return &p
	}
	t.Polls = *resize(t.Polls, true)
	t.Polls.Classes = maps.Clone(t.Polls.Classes)
	for name, class := range t.Polls.Classes {
		// cake's tins count the bytes that enter them, whatever becomes of those.
		t.Polls.Classes[name] = resize(*class, !class.Delay.Mean.Known())
	}
	t.Spans = t.timeline.spans(t.Polls.Intervals)
}

// around returns the bytes that came too near a slot to tell on which side of it.
func (t *Traffic) around(slot int) float64 {
	reach := int(edge/t.Slot) + 1
	return window.Total(t.Bytes[max(slot-reach, 0):min(slot+reach, len(t.Bytes))])
}

func (t *Traffic) noteDifference(ratio float64) {
	cause := "it misses a port or a direction, or its filter is too narrow"
	switch {
	case ratio > 1 && t.Polls.FilteredACKs.Above(0):
		cause = "the ACK filter removes some"
	case ratio > 1:
		cause = "a tc filter redirects or drops packets first, they pass an ifb and are counted twice, or they are bound for another queue"
	}
	t.Notes.Add(report.ArrivalsDiffer, "the queue was offered %s of the bytes that the capture counted, so the capture is scaled to the queue's counters: probably %s",
		units.Percent(1/ratio), cause)
}

// ClassSlots appends one class's part of the traffic, in periods of width slots. A
// class is chosen inside the qdisc, where nothing can count its packets, so the
// port's slots are shared out by the class's counters, interval by interval.
func (t *Traffic) ClassSlots(dst []float32, class *window.Polls, room float64, width int) []float32 {
	if t.pacing != nil {
		measured := *t
		measured.Bytes, measured.pacing = t.pacing.measured, nil
		all := measured.ClassSlots(dst, class, room, width)
		t.paceClass(all[len(dst):], width)
		return all
	}
	var own, all float64
	for _, interval := range t.Polls.Intervals {
		all += interval.Bytes * t.Room
	}
	for _, interval := range class.Intervals {
		own += interval.Bytes * room
	}
	share := min(maybe.Of(own/all).Or(0), 1)
	first := len(dst)
	dst = scales.Sum(dst, t.Bytes, width)
	periods := dst[first:]
	if len(t.Spans) == 0 {
		weights(nil).apply(periods, nil, share)
		return dst
	}
	// A class has no intervals from before its first packet.
	spans, w := []Span{{From: min(t.Spans[0].From/width, len(periods))}}, weights{0}
	for _, span := range t.timeline.spans(class.Intervals) {
		from, to := max(span.From/width, spans[len(spans)-1].To, spans[0].From), min(span.To/width, len(periods))
		if from < to {
			spans = append(spans, Span{From: from, To: to})
			w = append(w, maybe.Of(span.Bytes*room*t.Growth/window.Total(periods[from:to])).Or(0))
		}
	}
	spans[0].To = spans[0].From
	if len(spans) > 1 {
		spans[0].To = spans[1].From
	}
	append(w, share).apply(periods, spans, 1)
	return dst
}

// ForgetDrops leaves the drop counter out of the evidence.
func (t *Traffic) ForgetDrops() {
	t.Polls.Loss, t.Polls.Earlier, t.Polls.Intervals = maybe.Float{}, nil, slices.Clone(t.Polls.Intervals)
	for i := range t.Polls.Intervals {
		t.Polls.Intervals[i].Dropped, t.Polls.Intervals[i].Drops = maybe.Float{}, maybe.Float{}
	}
}
