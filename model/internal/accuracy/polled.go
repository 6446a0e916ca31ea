package main

import (
	"math"
	"math/rand/v2"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/model/internal/reference"
)

// An estimate is a figure with its 90% interval.
type estimate struct{ low, central, high float64 }

// A polledAnswer is what the polls of a queue are made to say. It is NaN where they say nothing.
type polledAnswer struct {
	loss     estimate // of the traffic after any growth
	required estimate // the least rate that meets the target
}

// predictPolled returns what the whole model says of the polls.
func predictPolled(s *window.Snapshot, growth float64) polledAnswer {
	p := new(model.Evaluator).Evaluate(s, model.Options{Growth: growth}).Prediction
	return polledAnswer{
		estimate{p.LossLow.NaN(), p.Loss.NaN(), p.LossHigh.NaN()},
		estimate{p.RequiredRateLow.NaN(), p.RequiredRate.NaN(), p.RequiredRateHigh.Or(math.Inf(1))},
	}
}

// evidence is what a device reports beside its bytes and packets.
type evidence struct{ drops, depth, peak bool }

// A pollable is the queue of package reference, with the counters of a device.
type pollable struct {
	rate, buffer float64
	waiting      []reference.Packet
	depth, now   float64
}

func (q *pollable) advance(to float64) { q.depth, q.now = max(q.depth-(to-q.now)*q.rate, 0), to }

// readAt serves the packets up to a time, and returns how far the counters moved.
func (q *pollable) readAt(to float64) window.Interval {
	const largestFrame = 1518 // a larger arrival is a train of frames
	var bytes, frames, dropped, drops float64
	from, peak := q.now, q.depth
	for ; len(q.waiting) > 0 && q.waiting[0].Seconds <= to; q.waiting = q.waiting[1:] {
		p := q.waiting[0]
		q.advance(p.Seconds)
		n := math.Ceil(p.Bytes / largestFrame)
		bytes, frames = bytes+p.Bytes, frames+n
		if q.depth+p.Bytes > q.buffer {
			dropped, drops = dropped+p.Bytes, drops+n
		} else {
			q.depth += p.Bytes
			peak = max(peak, q.depth)
		}
	}
	q.advance(to)
	return window.Interval{
		Seconds: to - from, Bytes: bytes, Packets: maybe.Of(frames),
		Dropped: maybe.Of(dropped), Drops: maybe.Of(drops), Peak: maybe.Of(peak),
	}
}

// poll returns all that a device could report of a case, read about every period seconds.
func (c testCase) poll(period float64) (polls window.Polls) {
	const jitter = 0.1 // of a period
	q := pollable{rate: c.rate, buffer: c.buffer, waiting: c.packets}
	n, random := max(math.Round(c.duration()/period), 1), rand.New(rand.NewPCG(1, 0))
	for i := 1.0; i <= n; i++ {
		to := c.duration()
		if i < n {
			to *= (i + jitter*(random.Float64()-0.5)) / n
		}
		polls.Intervals = append(polls.Intervals, q.readAt(to))
		polls.Depths = append(polls.Depths, q.depth)
	}
	return polls
}

// snapshot returns the window of a device that reports only some of the polls.
func (c testCase) snapshot(all window.Polls, has evidence) *window.Snapshot {
	s := &window.Snapshot{Link: report.Link{Rate: maybe.Of(c.rate), Buffer: maybe.Of(c.buffer)}, Target: report.Target{Loss: leastLoss}}
	for _, i := range all.Intervals {
		if !has.drops {
			i.Dropped, i.Drops = maybe.Float{}, maybe.Float{}
		}
		if !has.peak {
			i.Peak = maybe.Float{}
		}
		s.Polls.Intervals = append(s.Polls.Intervals, i)
	}
	if has.drops {
		s.Polls.Loss = maybe.Of(c.loss)
	}
	if has.depth {
		s.Polls.HasDepth, s.Polls.Depths = true, all.Depths
	}
	return s
}
