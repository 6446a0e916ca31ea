// Package discipline is the second stage of an evaluation: what a queue does
// with the traffic that it is offered. Each kind of queue is one type.
package discipline

import (
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/traffic"
)

// A Discipline is one way to queue and drop packets. It may keep working memory,
// so its Response is valid until the next call, and for one goroutine.
type Discipline interface {
	// Serve returns how the queue treats the slots. A search on the response is
	// quickest near the loss target.
	Serve(t *traffic.Traffic, lossTarget float64) Response
}

// Set holds one of each discipline. Its zero value is ready.
type Set struct {
	tailDrop TailDrop
}

// For returns the discipline that predicts the queue described. Tail drop stands
// in for every kind that has no discipline of its own.
func (s *Set) For(*report.Discipline) Discipline { return &s.tailDrop }

// Link is the part of a queue that a what-if or a search may change.
type Link struct {
	Rate   float64 // bytes per second
	Buffer float64 // bytes, including Burst
	Burst  float64 // a token bucket's credit, which delays nobody
}

// LinkOf returns the figures of a link that has passed its check.
func LinkOf(l report.Link) Link { return Link{l.Rate.Or(0), l.Buffer.Or(0), l.Burst} }

// With returns l with another rate and buffer.
func (l Link) With(rate, buffer float64) Link { return Link{rate, buffer, l.Burst} }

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
	// The loss is the largest of the terms. They come cheapest first, so that a
	// search can settle one at a time.
	Terms []Term
	// Delay is nil when only a lower limit of the loss is known.
	Delay func(Link) report.Distribution
	// Predict returns the loss with its interval, and the chance of overflow.
	Predict func(Link, Outlook) report.Prediction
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
	for _, term := range r.Terms {
		loss = max(loss, term(l, growth))
	}
	return loss
}

// overload is what a link must lose in the long run, whatever its buffer.
func overload(t *traffic.Traffic) Term {
	return func(l Link, growth float64) float64 { return max(0, 1-l.Rate/(growth*t.Mean())) }
}
