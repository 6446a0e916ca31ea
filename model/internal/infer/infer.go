// Package infer turns a queue's polled counters into traffic that a discipline can
// replay. It splits each poll into bursts, as unevenly as neighbouring polls
// suggest, and then fits that burstiness to the queue's depths and drops.
// docs/counters.md has the method.
package infer

import (
	"cmp"
	"math"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// Link is the queue as it was while it was polled, whatever the what-if.
type Link struct {
	Rate   float64 // bytes per second
	Buffer float64 // bytes, including Burst; 0 if none is reported, and one is to be assumed
	Burst  float64 // a token bucket's credit, which polled depths leave out
	// Reaction is the seconds of backlog at which an AQM drops, which sets the slot. It is
	// 0 for a queue that drops only when full, and only such a queue's depths are used.
	Reaction float64
}

// drain returns the seconds of backlog that matter to the queue, at some rate and buffer.
func (l Link) drain(rate, buffer float64) float64 {
	return min(buffer/rate, cmp.Or(l.Reaction, math.Inf(1)))
}

// A LossFunc returns the share of a sample's bytes that the queue loses at the link's
// rate and with this buffer. It must not keep the sample, and is called for as long as the Result is used.
type LossFunc func(s *Sample, buffer float64) float64

// Inferrer makes Results in memory that it reuses. Its zero value is ready. It and
// its Result are for one goroutine.
type Inferrer struct {
	link    Link
	buffers Buffers
	loss    LossFunc
	series  series
	depths  depths
	counter drops
	belief  belief // from the bytes and the depths
	// sustained is the mean rate, but no more than the drop counter allows.
	sustained float64

	cascade                         cascade
	central, calm, bursty, unfitted Traffic
	unluckyCalm, luckyBursty        Traffic
	hasCrossed                      bool
}

// leastIntervals is the fewest that have a spread. So few give a very wide interval.
const leastIntervals = 2

// Infer returns the traffic behind the polls, valid until the next call, or else the
// reason that there is none. A nil loss stands for tail drop.
func (in *Inferrer) Infer(p *window.Polls, link Link, loss LossFunc) (Result, *report.Note) {
	s := &in.series
	s.read(p)
	switch {
	case !positive(link.Rate):
		return Result{}, report.Notef(report.RateUnknown, "the link's rate is not known: set `rate` for this queue, or pass --rate")
	case len(s.polls) < leastIntervals:
		return Result{}, report.Notef(report.WarmingUp, "the queue's counters have been read too seldom to predict from: it takes %d readings", leastIntervals+1)
	}
	r := Result{BufferAssumed: !positive(link.Buffer)}
	held := deepest(p)
	in.buffers = Buffers{link.Buffer, link.Buffer, link.Buffer}
	if r.BufferAssumed {
		in.buffers = TypicalBuffers(link.Rate).atLeast(held + link.Burst)
		link.Buffer = in.buffers.Typical
	}
	in.link, in.loss, in.counter = link, loss, countDrops(s, p)
	in.cascade.series, in.hasCrossed = nil, false

	if held < in.buffers.Low/2 && isTrickle(s, link.Rate, in.buffers.Low) {
		r.Trickle, in.counter = true, drops{known: true}
		r.Notes.Add(report.NotCongestion, "the port discards a trickle of packets while nearly idle, which is not congestion and is left out of the prediction: look for a VLAN mismatch, a blocked port or a filter")
		s.forgetDrops()
	}
	if s.bytes < 1 {
		return r, report.Notef(report.NoTraffic, "the queue's counters show no traffic")
	}
	r.Mean, r.Seconds, r.Fitted = s.mean(), s.seconds, in.counter.known
	r.Central, r.Calm, r.Bursty, r.Unfitted = &in.central, &in.calm, &in.bursty, &in.unfitted
	in.sustained = s.mean()
	if r.Fitted {
		in.sustained = min(s.mean(), link.Rate/(1-in.counter.loss))
	}

	in.belief = fromBytes(s, link.drain(link.Rate, link.Buffer))
	r.FromDepth = link.Reaction == 0 && in.depths.read(p, link, s.packet, held)
	if r.FromDepth {
		in.belief = in.depths.update(in.belief, in.cascadeFor(in.depths.ceiling/link.Rate, centralShape), &in.central.Sample, link.Rate)
	}
	in.fit(r.Unfitted, centralShape, link.Buffer, 0.5, drops{})
	explained := in.fitWithin(r.Central, centralShape, in.buffers.Typical, 0.5)
	in.fitWithin(r.Calm, calmShape, in.buffers.High, 0.05)
	in.fitWithin(r.Bursty, burstyShape, in.buffers.Low, 0.95)
	in.explain(&r, explained)
	return r, nil
}

func positive(x float64) bool { return x > 0 && !math.IsInf(x, 0) }

// explain adds what the reader must know of a finished fit.
func (in *Inferrer) explain(r *Result, explained bool) {
	if r.BufferAssumed {
		r.Notes.Add(report.Assumed, "the queue reports no limit, so its buffer is taken as %s from the port's speed, and the interval allows for %s to %s: set `buffer` to narrow it",
			units.Size(r.Central.Buffer), units.Size(r.Bursty.Buffer), units.Size(r.Calm.Buffer))
	}
	// The slack is for a buffer that is still filling, and for the counters' timing.
	const slack = 1.02
	switch {
	case r.Mean > slack*in.sustained+in.link.Buffer/r.Seconds:
		r.Unexplained = true
		r.Notes.Add(report.Unexplained, "the counters show %s on a link of %s, which must lose more than they say: check `rate`, and that the drop counter is this queue's",
			units.Rate(r.Mean), units.Rate(in.link.Rate))
	case !explained:
		r.Unexplained = true
		r.Notes.Add(report.Unexplained, "no plausible bursts explain a loss of %s at this load: check `rate` and `buffer`, and whether a policer or a filter is dropping",
			units.Percent(in.counter.loss))
	}
}

// cascadeFor returns the cascade, prepared for a queue that reacts within drain seconds.
func (in *Inferrer) cascadeFor(drain float64, sh shape) *cascade {
	c, slot := &in.cascade, drain/sh.slots
	if c.series == nil || c.drain != drain || c.slot != slot {
		c.prepare(&in.series, in.link.Rate, drain, slot)
	}
	return c
}
