// Package hbsp is the histogram-based stochastic process of Hernández-Orallo and
// Vila-Carbó, "Network Performance Analysis based on Histogram Workload Models":
// a queue whose arrivals in each period are drawn independently from a
// histogram. It works in bytes, where the paper rounds rate and buffer down to
// classes, and solves for the steady state directly, where the paper iterates.
package hbsp

import (
	"errors"
	"fmt"
	"math"

	"github.com/losscast/losscast/model/internal/methods/hbsp/walk"
	"github.com/losscast/losscast/model/internal/methods/histogram"
)

const (
	// steps is the size of the queue's grid, which alone sets the cost of a solution.
	steps = 100
	// The grid covers no more of a buffer than this many decay lengths and this
	// many of the largest move. Past them, the queue's tail is exponential.
	decayLengths = 12
	largestMoves = 3
)

// ErrUnstable says that an infinite buffer has no steady state.
var ErrUnstable = errors.New("an unlimited queue would grow for ever")

// Queue is a tail-drop FIFO that is served at a constant rate.
type Queue struct {
	Service float64 // bytes per period
	Buffer  float64 // bytes; +Inf for no limit
	// Burst makes a period's bytes arrive together at its start, not evenly.
	Burst bool
}

// Result is a queue's steady state.
type Result struct {
	Loss float64 // lost bytes over offered bytes
	// Depth is the queue in bytes at the end of a period or, under burst
	// arrival, just after the burst.
	Depth histogram.Histogram
}

// Delay returns the distribution of queueing plus transmission delay, in
// seconds, for a packet of that many bytes at a rate in bytes per second.
func (r Result) Delay(rate, packet float64) histogram.Histogram {
	return histogram.Histogram{Origin: (r.Depth.Origin + packet) / rate, Step: r.Depth.Step / rate, Shares: r.Depth.Shares}
}

// Solve returns the steady state of q under a histogram of bytes per period.
func Solve(arrivals histogram.Histogram, q Queue) (Result, error) {
	mean := arrivals.Mean()
	if err := q.check(mean); err != nil {
		return Result{}, err
	}
	if !(mean > 0) {
		return Result{}, histogram.ErrIdle
	}
	service, buffer := q.Service, q.Buffer
	if q.Burst {
		// The bytes that a period serves take up room too, so by its end the
		// queue is that of even arrival in a smaller buffer.
		service = min(service, buffer)
		buffer -= service
	}
	lost, depth := settle(walk.MovesOf(arrivals, service), buffer)
	if math.IsInf(depth.Origin, 1) {
		return Result{}, unstable(mean, q.Service)
	}
	if q.Burst {
		depth = afterBurst(depth, arrivals, q.Buffer)
	}
	return Result{Loss: min(lost/mean, 1), Depth: depth}, nil
}

// check says why q has no steady state under traffic with that mean per period.
func (q Queue) check(mean float64) error {
	if err := walk.CheckQueue(q.Service, min(q.Buffer, math.MaxFloat64)); err != nil {
		return err
	}
	if math.IsInf(q.Buffer, 1) && mean >= q.Service {
		return unstable(mean, q.Service)
	}
	return nil
}

func unstable(mean, service float64) error {
	return fmt.Errorf("%w: the model's load is %.0f%%, and must be below 100%%", ErrUnstable, 100*mean/service)
}

// settle returns the bytes lost per period and the depth, in the steady state.
func settle(moves walk.Moves, buffer float64) (float64, histogram.Histogram) {
	if moves.Most() <= 0 {
		return 0, histogram.Point(0)
	}
	moves.Balance()
	if moves.Least() >= 0 {
		return moves.Drift(), histogram.Point(buffer)
	}
	decay := moves.Decay()
	against := moves.Most()
	if decay < 0 {
		against = -moves.Least()
	}
	span := min(buffer, decayLengths/math.Abs(decay)+largestMoves*against)

	w := walk.NewGrid(moves, decay, span, steps).Fit(moves)
	depth := histogram.Histogram{Step: w.Step, Shares: w.Stationary()}
	lost := w.Lost(depth.Shares)
	if decay < 0 {
		// An overloaded queue lives at the top of its buffer.
		depth.Origin = buffer - span
		return lost, depth
	}
	return lost * math.Exp(-decay*(buffer-span)), depth
}

// afterBurst adds a period's arrivals to the depth, as far as the buffer has room.
func afterBurst(depth, arrivals histogram.Histogram, buffer float64) histogram.Histogram {
	step := (min(buffer, depth.Top()+arrivals.Top()) - depth.Origin) / steps
	return depth.Regrid(depth.Origin, step, steps).Convolve(arrivals.Regrid(0, step, steps)).Bound(0, steps)
}
