package infer

import (
	"math"

	"github.com/losscast/losscast/internal/report"
)

// Result is what the polls say about the traffic.
type Result struct {
	// Central is the best account. Calm and Bursty give the ends of 90% intervals:
	// see Interval.
	Central, Calm, Bursty *Traffic
	// Unfitted is the central account had there been no drop counter.
	Unfitted *Traffic

	Mean    float64 // the bytes offered in a second
	Seconds float64 // that the polls cover

	Fitted    bool // a drop counter was used, even if it stood still
	FromDepth bool // depths or peaks shaped Unfitted, and the others too unless there were drops
	// BufferAssumed is set if the link had none. Each account then has its own.
	BufferAssumed bool
	// Trickle is set if the discards cannot be congestion. They are left out of the traffic and of the fit.
	Trickle bool
	// Unexplained is set if no burstiness gives the counter's loss. Central then comes as near as it can.
	Unexplained bool
	Notes       report.Notes
}

// Interval returns a figure of the central account, and its 90% interval: the least
// and the most that any account gives.
//
// Set whatIf for the loss on another link or after growth. Calm's many low bursts
// gain loss fastest there, so each end's shape is also tried with the other's luck.
// That takes two more fits, once for a Result.
func (r Result) Interval(whatIf bool, figure func(*Traffic) float64) (low, central, high float64) {
	central, calm, bursty := figure(r.Central), figure(r.Calm), figure(r.Bursty)
	low, high = min(central, calm, bursty), max(central, calm, bursty)
	if whatIf && r.Fitted {
		for _, t := range r.Central.owner.crossed() {
			x := figure(t)
			low, high = min(low, x), max(high, x)
		}
	}
	return low, central, high
}

// Traffic is one account of what was offered.
type Traffic struct {
	// Sample suits the polled link. For another, call On.
	Sample
	// Buffer is the link's or, where that is assumed, the one that goes with this account.
	Buffer float64

	owner  *Inferrer
	shape  shape
	proven float64 // the rate that the shape's peak is measured from
	drain  float64 // that Sample was drawn for

	coarse      Sample
	coarseDrain float64 // that coarse was drawn for, or 0
}

// On returns the traffic in slots that suit a link. A stretch must outlast the queue's
// memory, so a buffer that drains at least twice as slowly as the polled one gets
// longer slots, which are valid until the next call.
func (t *Traffic) On(rate, buffer float64) *Sample {
	in := t.owner
	doublings := math.Floor(math.Log2(min(in.link.drain(rate, buffer), in.series.seconds) / t.drain))
	if !(doublings >= 1) {
		return &t.Sample
	}
	if drain := math.Ldexp(t.drain, int(doublings)); drain != t.coarseDrain {
		t.coarseDrain = drain
		in.cascadeFor(drain, t.shape).draw(&t.coarse, t.shape, t.proven)
		t.coarse.hasten(math.Pow(1+t.shape.drift, doublings))
	}
	return &t.coarse
}

// Overload returns the share of growth times the traffic that a link must lose in the
// long run, whatever its discipline. On the polled link it is never more than the
// drop counter's loss.
func (t *Traffic) Overload(rate, growth float64) float64 {
	return max(1-rate/(growth*t.owner.sustained), 0)
}

// TailDrop returns the share of growth times the traffic that a tail-drop queue loses.
func (t *Traffic) TailDrop(rate, buffer, growth float64) float64 {
	s := t.On(rate, buffer)
	return max(s.Loss(s.Queue(rate, buffer).Grown(growth)), t.Overload(rate, growth))
}
