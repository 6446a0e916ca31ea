// Package discipline is the second stage of an evaluation: what a queue does
// with the traffic that it is offered. Each kind of queue is one type.
package discipline

import (
	"cmp"
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/infer"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/traffic"
)

// A Discipline is one way to queue and drop packets. It may keep working memory,
// so its Response is valid until the next call, and for one goroutine.
type Discipline interface {
	// Serve returns how the queue that is described treats the slots. The rates and
	// limits in the description are those of the link as it was measured.
	Serve(t *traffic.Traffic, described, measured report.Link) Response
}

// Set holds one of each discipline. Its zero value is ready.
type Set struct {
	tailDrop  TailDrop
	scheduler Scheduler
	// Polled stands in for them all where there are no packets to replay.
	Polled Polled
}

// For returns the discipline that predicts the queue described.
func (s *Set) For(d *report.Discipline) Discipline {
	if leaves := d.Leaves(); len(leaves) > 1 || len(leaves) == 1 && leaves[0].AQM != (report.AQM{}) {
		return &s.scheduler
	}
	return &s.tailDrop
}

// Link is the part of a queue that a what-if, a search or a fit may change.
type Link struct {
	Rate   float64 // bytes per second
	Buffer float64 // bytes, including Burst
	Burst  float64 // a token bucket's credit, which delays nobody
	Fit    *Fit    // nil for the queue as it is described
}

// Fit holds, by class, how much easier the queue is on its traffic than its
// description says: above 1 it loses less. A queue without classes has the name "".
type Fit map[string]float64

// Ease returns the fit of one class.
func (l Link) Ease(class string) float64 {
	if l.Fit == nil {
		return 1
	}
	return cmp.Or((*l.Fit)[class], 1)
}

// quicker returns the factor on the rate that goes with an ease. A fit works mainly
// on what a description tells least surely: the room, or the number of flows. But
// only the rate can explain the loss of a queue that is full all the time.
func quicker(ease float64) float64 { return math.Pow(ease, 0.1) }

// LinkOf returns the figures of a link that has passed its check.
func LinkOf(l report.Link) Link {
	return Link{Rate: l.Rate.Or(0), Buffer: l.Buffer.Or(0), Burst: l.Burst}
}

// With returns l with another rate and buffer.
func (l Link) With(rate, buffer float64) Link {
	l.Rate, l.Buffer = rate, buffer
	return l
}

// Actual returns the link that the slots meet: with the buffer in their bytes, and the fit applied.
func (l Link) Actual(t *traffic.Traffic) Link {
	ease, burst := l.Ease(""), min(l.Burst, l.Buffer)
	roomier := max(ease, t.Filled) // no fit makes the buffer smaller than it was seen to be
	return Link{Rate: l.Rate * quicker(ease), Buffer: (burst + (l.Buffer-burst)*t.Room) * roomier, Burst: l.Burst * roomier}
}

// Drain returns the seconds in which a full buffer empties.
func (l Link) Drain() float64 { return l.Buffer / l.Rate }

// PerSlot returns l as the slot-by-slot methods see it.
func (l Link) PerSlot(t *traffic.Traffic) fifo.Queue {
	return fifo.Queue{Service: l.Rate * t.Slot, Buffer: l.Buffer}
}

// Margin is the buffer that slots hide. Their packets may come evenly, which needs
// none, or all at once, which needs a slot's service; the margin takes the middle.
// And a packet is dropped unless it fits whole, which wastes half a packet on average.
func (l Link) Margin(t *traffic.Traffic) float64 { return (l.Rate*t.Slot + t.Packet) / 2 }

// Effective returns the slot-by-slot queue that loses what l would: l less its margin.
func (l Link) Effective(t *traffic.Traffic) fifo.Queue {
	return fifo.Queue{Service: l.Rate * t.Slot, Buffer: max(l.Buffer-l.Margin(t), l.Buffer/2)}
}

// CriticalScale returns the scale that loses most or, for a queue that hardly
// builds, the time that its buffer takes to drain.
func (l Link) CriticalScale(t *traffic.Traffic, p report.Prediction) scales.Scale {
	return t.ScaleNear(p.CriticalScale.Or(l.Drain()))
}

// A Response answers for one window's traffic on any link.
type Response struct {
	// Mean is the bytes a second that the link's rate has to carry.
	Mean float64
	// The loss is the largest of the terms. They come cheapest first, so that a
	// search can settle one at a time. For a port, it is that of its worst class.
	Terms []Term
	// Total is the loss of a port as a whole. It is nil for a single queue.
	Total   Term
	Classes []Class
	Delay   func(Link) report.Distribution
	// Predict returns the loss with its interval, and the chance of overflow.
	Predict func(Link, Outlook) report.Prediction
	// Signals returns what the queue's counters should say, by class: the share of
	// the bytes that is lost, plus that of the packets that is marked.
	Signals func(Link) map[string]float64

	// Ends, if set, returns the least and the most that a figure for l can be, with 90%
	// confidence, where the evidence leaves the traffic or the buffer open.
	Ends func(l Link, figure func(Response) float64) (low, high float64)
	// Unfitted is set where the counters have shaped the response already. It is the response without them.
	Unfitted *Response
	Basis    string // if Predict gives none
	// LeastBuffer is set where the link's buffer is assumed. It is the least that it may be.
	LeastBuffer float64

	// Managed is set under AQM, where no buffer is ever advised.
	Managed bool
	// Plain is set if the queue is the one FIFO that the papers' methods and the charts assume.
	Plain bool
	Notes report.Notes
}

// A Class is the response of one class to its port's traffic.
type Class struct {
	Name string
	Response
}

// A Term is a loss of growth times the traffic on a link. It never rises with
// rate or buffer, and never falls with growth.
type Term func(l Link, growth float64) float64

// Outlook asks for the chance of overflow within Horizon seconds, unless that is 0.
type Outlook struct {
	Horizon float64
	Depth   maybe.Float // the bytes that wait now, as polled
}

// Loss returns the share of growth times the traffic that l loses.
func (r Response) Loss(l Link, growth float64) (loss float64) {
	if r.Total != nil {
		return r.Total(l, growth)
	}
	for _, term := range r.Terms {
		loss = max(loss, term(l, growth))
	}
	return loss
}

// overload is what a link must lose in the long run, whatever its buffer.
func overload(t *traffic.Traffic) Term {
	return func(l Link, growth float64) float64 { return max(0, 1-l.Rate/(growth*t.Mean())) }
}

// Doubting returns the response on a link whose buffer is only assumed, and may be anything in a range.
func (r Response) Doubting(buffers infer.Buffers) Response {
	with := func(buffer float64) Response {
		other := r
		other.Total, other.Terms = nil, []Term{func(l Link, growth float64) float64 {
			return r.Loss(l.With(l.Rate, l.Buffer*buffer/buffers.Typical), growth)
		}}
		return other
	}
	doubting := r
	doubting.LeastBuffer, doubting.Ends = buffers.Low, func(l Link, figure func(Response) float64) (low, high float64) {
		a, b := figure(r), figure(r)
		if l.Fit == nil { // otherwise the counters have settled it
			a, b = figure(with(buffers.Low)), figure(with(buffers.High))
		}
		return min(a, b), max(a, b)
	}
	return doubting
}
