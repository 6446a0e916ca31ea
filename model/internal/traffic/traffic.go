// Package traffic is the first stage of an evaluation. It turns a window's
// evidence into what was offered to the queue, and describes that.
package traffic

import (
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/methods/critical"
	"github.com/losscast/losscast/model/internal/methods/gaussian"
	"github.com/losscast/losscast/model/internal/methods/hurst"
	"github.com/losscast/losscast/model/internal/scales"
)

// Traffic is what was offered in one window, after any growth.
type Traffic struct {
	// Arrivals holds the slots. It is empty for a queue without a capture.
	window.Arrivals
	Scales []scales.Scale
	// Histograms returns the slots as a busy-or-quiet source. It is fitted on
	// first use, and is safe for concurrent use.
	Histograms func() *critical.Source

	Growth float64 // the factor by which the measured traffic was multiplied
	Sum    float64 // the bytes in the slots
	Packet float64 // the mean packet in bytes, measured or assumed
	// Room is the bytes that the link charges for each byte that its buffer counts.
	// The slots and Packet are as the link charges them.
	Room float64

	// Filled is the greatest share of the buffer that a poll found in use.
	Filled float64

	// Polls is the queue's own account, with its loss corrected by the capture.
	Polls window.Polls
	// Spans holds the polls' intervals that the slots cover.
	Spans []Span

	mean     float64
	timeline timeline
	pacing   *pacing // nil for the traffic as it was measured

	// Summary is the report's account of the traffic, and Notes its caveats.
	Summary report.Traffic
	Notes   report.Notes
}

// Meter makes a Traffic in memory that it reuses. Its zero value is ready.
type Meter struct {
	pyramid        scales.Pyramid
	source         critical.Source
	scaled, warped []float32
}

// GaussianScale is the time scale, in seconds, at which the traffic's shape is
// judged: long enough to hold many packets, and about as long as a buffer.
const GaussianScale = 0.064

// leastGaussianity is the Q-Q correlation below which traffic is far from Gaussian.
const leastGaussianity = 0.9

// Measure returns growth times the window's traffic, valid until the next call. If
// asRetuned, the slots allow for the link's rate as it was at each time.
func (m *Meter) Measure(s *window.Snapshot, growth float64, asRetuned bool) *Traffic {
	t := &Traffic{Arrivals: s.Arrivals, Polls: s.Polls, Growth: growth, timeline: timeline{Arrivals: &s.Arrivals}}
	t.Sum = t.Total()
	counted := t.charge(s)
	if len(s.Polls.Depths) > 0 {
		t.Filled = min(maybe.Of(slices.Max(s.Polls.Depths)+s.Link.Burst).Over(s.Link.Buffer).Or(0), 1)
	}
	if !t.Departures {
		t.Spans = t.timeline.spans(s.Polls.Intervals)
	}
	weights := t.agree(counted)
	if factor := growth * counted * t.Room; weights != nil || math.Abs(factor-1) > 1e-9 {
		m.scaled = weights.apply(append(m.scaled[:0], t.Bytes...), t.Spans, factor)
		t.Bytes, t.Sum = m.scaled, window.Total(m.scaled)
	}
	t.summariseVolume()
	if asRetuned && t.timeline.retune(t.Spans, s.Link.Rate.Or(0)) {
		m.warped, t.Slot = t.timeline.warp(m.warped[:0], t.Bytes), t.Slot*t.timeline.widening
		t.Bytes, t.Segments, t.Spans = m.warped, nil, t.timeline.spans(s.Polls.Intervals)
		t.Sum = t.Total()
		t.mean = t.Sum / t.Seen()
		t.Notes.Add(report.RateChanged, "the link's rate changed within the window, and each part of the traffic is judged against the rate of its time")
	}
	m.buildScales(t)
	t.summariseSlots()
	return t
}

// buildScales gives t its scales and histograms, in the memory of those that the meter built last.
func (m *Meter) buildScales(t *Traffic) {
	t.Scales = m.pyramid.Build(t.Bytes)
	t.Histograms = sync.OnceValue(func() *critical.Source {
		m.source.Fit(t.Scales, critical.TwoLevels)
		return &m.source
	})
}

// summariseVolume finds the mean rate, from the capture or else from the counters.
func (t *Traffic) summariseVolume() {
	var bytes, seconds float64
	for _, interval := range t.Polls.Intervals {
		bytes, seconds = bytes+interval.Bytes*t.Growth*t.Room, seconds+interval.Seconds
	}
	// A capture behind the queue misses the drops, which the counters have.
	if len(t.Bytes) > 0 && (!t.Departures || seconds == 0) {
		bytes, seconds = t.Sum, t.Seen()
		t.Summary.Packets = maybe.Of(t.Packets * t.Growth)
	}
	if s := &t.Summary; seconds > 0 {
		s.Bytes, s.WireBytes, s.Duration, s.MeanRate = maybe.Of(bytes), maybe.Of(bytes), maybe.Of(seconds), maybe.Of(bytes/seconds)
		t.mean = bytes / seconds
	}
	if len(t.Bytes) > 0 {
		t.Summary.Slot, t.Summary.Gaps = maybe.Of(t.Slot), maybe.Of(t.Unseen())
	}
}

func (t *Traffic) summariseSlots() {
	s := &t.Summary
	if len(t.Scales) == 0 {
		return
	}
	points := make([]hurst.Scale, len(t.Scales))
	for i, scale := range t.Scales {
		points[i] = hurst.Scale{Length: float64(scale.Slots), Variance: scale.Variance, Blocks: len(scale.Bytes)}
	}
	s.PeakRate = maybe.Of(t.Scales[0].Peak / t.Slot)
	s.Hurst = maybe.Unless(hurst.VarianceTime(points))
	s.Gaussianity = maybe.Unless(gaussian.Normality(t.ScaleNear(GaussianScale).Bytes))
	if s.Gaussianity.Below(leastGaussianity) {
		t.Notes.Add(report.NotGaussian, "the traffic is far from Gaussian (Q-Q correlation %s), so the inverted V(t) and the `gaussian` model may be far off",
			s.Gaussianity.Format(units.Number))
	}
}

// Mean returns the mean rate in bytes per second, or 0 if that is unknown. Where the
// link's rate changed, it is the mean that would load the present rate as much.
func (t *Traffic) Mean() float64 { return t.mean }

// HasPackets reports whether the slots are the queue's true arrivals.
func (t *Traffic) HasPackets() bool { return len(t.Scales) > 0 && !t.Departures }

// LeastBuffer is the smallest buffer that the models can speak of: one large packet.
func (t *Traffic) LeastBuffer() float64 { return max(t.LargestFrame, t.Packet) }

// Seconds returns the length of a scale's periods.
func (t *Traffic) Seconds(scale scales.Scale) float64 { return float64(scale.Slots) * t.Slot }

// ScaleNear returns the longest scale that is at most the given seconds, or else the slot.
func (t *Traffic) ScaleNear(seconds float64) scales.Scale {
	longer := sort.Search(len(t.Scales), func(i int) bool { return t.Seconds(t.Scales[i]) > seconds })
	return t.Scales[max(longer-1, 0)]
}
