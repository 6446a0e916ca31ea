// Package window keeps a queue's recent history in fixed memory, and hands it
// to the model as a Snapshot. The daemon and the file commands share that path.
package window

import (
	"cmp"
	"sort"
	"time"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// Snapshot is everything measured of one queue over one window.
type Snapshot struct {
	Link     report.Link   `json:"link"`
	Target   report.Target `json:"target"`
	Arrivals Arrivals      `json:"arrivals"`
	Polls    Polls         `json:"polls"`
}

// Arrivals is the bytes offered in each slot. Slots that were not seen are
// left out, not zero. It is empty for a queue without a capture.
type Arrivals struct {
	Slot     float64   `json:"slot_seconds"`
	Bytes    []float32 `json:"bytes"`
	Segments []Segment `json:"segments"` // the unbroken runs of Bytes, in order
	Start    time.Time `json:"start,omitzero"`

	Packets      float64 `json:"packets"`
	LargestFrame float64 `json:"largest_frame_bytes"`
	Missed       float64 `json:"missed_packets"` // dropped by the capture itself

	// These are known only where the queue's own host counted the packets.
	Overhead      float64     `json:"overhead_bytes,omitempty"` // for each frame, which Bytes includes
	Charged       float64     `json:"charged_bytes,omitempty"`  // the total by the link's whole framing
	Buffers       float64     `json:"buffers,omitempty"`        // the kernel's, each of which may hold many frames
	LargestBuffer float64     `json:"largest_buffer_bytes,omitempty"`
	Responsive    maybe.Float `json:"responsive_ratio,omitzero"` // the share of the bytes that is TCP or QUIC

	// Departures is set when the capture sits behind the queue, and so has
	// seen neither its bursts nor its drops.
	Departures bool `json:"departures"`

	// Flows is a sample of the same packets with their addresses, if that was asked for.
	// It is personal data, and so is never written out with the window.
	Flows *flow.Window `json:"-"`
}

// Segment says that Bytes[Index] began Offset seconds after the window's start.
type Segment struct {
	Index  int     `json:"index"`
	Offset float64 `json:"offset_seconds"`
}

// Polls is what the queue itself reported.
type Polls struct {
	HasDepth  bool       `json:"has_depth"`   // the queue reports one, though there may be no sample yet
	Depths    []float64  `json:"depth_bytes"` // oldest first
	Intervals []Interval `json:"intervals"`   // oldest first
	// Earlier has intervals from before the window, where that holds too few to show the traffic's shape.
	Earlier    []Interval  `json:"earlier_intervals,omitempty"`
	Loss       maybe.Float `json:"loss_ratio"`
	PacketSize maybe.Float `json:"mean_packet_bytes"`
	Stale      bool        `json:"stale_depth,omitempty"` // the last of Depths is too old to pass for the present

	// The rest is for this host's qdiscs, whose counters are Exact to the moment of the poll.
	Exact bool `json:"exact,omitempty"`
	// While a queue stood: the size of the kernel's buffers in it, and the number of flows.
	BufferSize maybe.Float `json:"waiting_buffer_bytes,omitzero"`
	Flows      maybe.Float `json:"waiting_flows,omitzero"`
	EqualFlows maybe.Float `json:"waiting_equal_flows,omitzero"` // that their backlogs are worth
	// These are as in report.Observed.
	Overflowed   maybe.Float     `json:"overflow_loss_ratio,omitzero"`
	Marks        maybe.Float     `json:"mark_ratio,omitzero"`
	FilteredACKs maybe.Float     `json:"filtered_ack_ratio,omitzero"`
	Delay        report.OwnDelay `json:"delay_seconds,omitzero"`
	// Classes holds the polls of each leaf of the link's discipline, by name, if it has several.
	Classes map[string]*Polls `json:"classes,omitempty"`
}

// Offered returns the bytes of all the intervals.
func (p *Polls) Offered() (bytes float64) {
	for _, interval := range p.Intervals {
		bytes += interval.Bytes
	}
	return bytes
}

// Observed returns the polls as a report shows them.
func (p *Polls) Observed() report.Observed {
	observed := report.Observed{
		Loss: p.Loss, DepthSamples: len(p.Depths),
		Overflowed: p.Overflowed, Marks: p.Marks, FilteredACKs: p.FilteredACKs, Delay: p.Delay,
	}
	if len(p.Depths) > 0 && !p.Stale {
		observed.Depth = maybe.Of(p.Depths[len(p.Depths)-1])
	}
	return observed
}

// Interval is how far a queue's counters moved between two readings.
type Interval struct {
	Seconds float64 `json:"seconds"`
	Bytes   float64 `json:"bytes"` // offered, so with those that were dropped

	// Offset is its start, in seconds from that of the arrivals, or else of the window.
	Offset  maybe.Float `json:"offset_seconds,omitzero"`
	Packets maybe.Float `json:"packets,omitzero"` // offered
	Dropped maybe.Float `json:"dropped_bytes,omitzero"`
	Drops   maybe.Float `json:"drops,omitzero"` // as the queue counts them: in packets, or in buffers of several
	Marks   maybe.Float `json:"marks,omitzero"`
	Peak    maybe.Float `json:"peak_depth_bytes,omitzero"`      // the deepest that the queue was
	Rate    maybe.Float `json:"rate_bytes_per_second,omitzero"` // the link's, at the time
}

// AssumedPacket is the bytes taken for a packet where nothing has measured one.
const AssumedPacket = 1000

// LargeFrame is the largest frame of most links.
const LargeFrame = 1514

// PacketSize returns the mean packet in bytes, from the capture or else from the counters.
func (s *Snapshot) PacketSize() maybe.Float { return s.PacketSizeOf(s.Arrivals.Total()) }

// PacketSizeOf is PacketSize for a caller that has added up the slots already.
func (s *Snapshot) PacketSizeOf(total float64) maybe.Float {
	return cmp.Or(maybe.Positive(total/s.Arrivals.Packets), s.Polls.PacketSize)
}

// BufferSize returns the bytes that take one place in a queue that counts packets.
// With offloads that is a kernel buffer of many frames.
func (s *Snapshot) BufferSize() maybe.Float {
	a, d, total := &s.Arrivals, s.Link.Discipline, s.Arrivals.Total()
	packet := s.PacketSizeOf(total).Plus(maybe.Of(-a.Overhead))
	buffer := maybe.Positive((total - a.Overhead*a.Packets) / a.Buffers)
	if d != nil && d.MaxPacket > 0 && buffer.Above(d.MaxPacket) {
		buffer = packet // a token bucket splits what it could never hold
	}
	if s.Polls.BufferSize.Above(max(a.LargestFrame, LargeFrame)) {
		return s.Polls.BufferSize
	}
	return cmp.Or(buffer, packet)
}

// Total returns the bytes in the window.
func (a *Arrivals) Total() float64 { return Total(a.Bytes) }

// Total adds up slots.
func Total(slots []float32) float64 {
	// Four sums grow side by side, where one would wait for each addition.
	var a, b, c, d float64
	for ; len(slots) >= 4; slots = slots[4:] {
		a, b, c, d = a+float64(slots[0]), b+float64(slots[1]), c+float64(slots[2]), d+float64(slots[3])
	}
	for _, bytes := range slots {
		a += float64(bytes)
	}
	return a + b + c + d
}

// Seen returns the seconds that the slots cover, without the gaps.
func (a *Arrivals) Seen() float64 { return float64(len(a.Bytes)) * a.Slot }

// Unseen returns the seconds of the gaps between the slots.
func (a *Arrivals) Unseen() float64 {
	if len(a.Segments) < 2 {
		return 0
	}
	return a.Offset(len(a.Bytes)-1) + a.Slot - a.Seen()
}

// End returns the time of day at which the last slot ends, or zero if there is none.
func (a *Arrivals) End() time.Time {
	if len(a.Bytes) == 0 {
		return time.Time{}
	}
	return a.Time(a.Offset(len(a.Bytes)-1) + a.Slot)
}

// Offset returns the seconds from the window's start to slot i, gaps included.
func (a *Arrivals) Offset(i int) float64 {
	var segment Segment
	if n := sort.Search(len(a.Segments), func(n int) bool { return a.Segments[n].Index > i }); n > 0 {
		segment = a.Segments[n-1]
	}
	return segment.Offset + float64(i-segment.Index)*a.Slot
}

// Index returns the number of slots before an offset, with its fraction. It is the inverse of Offset.
func (a *Arrivals) Index(offset float64) float64 {
	segment, end := Segment{}, len(a.Bytes)
	n := sort.Search(len(a.Segments), func(n int) bool { return a.Segments[n].Offset > offset })
	if n > 0 {
		segment = a.Segments[n-1]
	}
	if n < len(a.Segments) {
		end = a.Segments[n].Index
	}
	return min(max(float64(segment.Index)+(offset-segment.Offset)/a.Slot, 0), float64(end))
}

// Time returns the time of day at an offset, or zero if the trace's times are relative.
func (a *Arrivals) Time(offset float64) time.Time {
	if a.Start.IsZero() {
		return time.Time{}
	}
	return a.Start.Add(time.Duration(offset * float64(time.Second)))
}
