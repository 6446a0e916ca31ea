package bounds

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/model/internal/methods/hbsp/walk"
	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// The limit of work for each stretch.
const (
	timelineSteps   = 512
	timelineBins    = 48
	timelinePeriods = 64 // followed one by one, before jumping ahead without coupling
)

// Stretch bounds a part of the traffic that is taken as stationary.
type Stretch struct {
	Loss Interval // lost bytes over the bytes offered in the stretch
	Err  error    // why there is no loss ratio: the stretch was idle
}

// Timeline bounds the loss in consecutive stretches of traffic. The queue starts
// empty, and each stretch inherits the distribution that the last one left.
func Timeline(stretches [][]float32, service, buffer float64) ([]Stretch, error) {
	if err := walk.CheckQueue(service, buffer); err != nil {
		return nil, err
	}
	grid := walk.New(buffer, timelineSteps)
	low, high := grid.At(0), grid.At(0)
	timeline := make([]Stretch, len(stretches))
	for i, bytes := range stretches {
		samples, err := histogram.Check(bytes)
		if err != nil && !errors.Is(err, histogram.ErrIdle) {
			return nil, fmt.Errorf("stretch %d of the timeline: %w", i+1, err)
		}
		b := newBracket(bytes, service, buffer, timelineSteps).reduce(timelineSteps, timelineBins)
		lower := follow(b.lower, low, len(bytes), samples.Mean)
		upper := follow(b.upper, high, len(bytes), samples.Mean)
		low, high = lower.low, upper.high
		if err != nil {
			timeline[i].Err = err
			continue
		}
		offered := samples.Mean * float64(len(bytes))
		loss := Interval{Lower: max(0, samples.Overload(service)-buffer/offered), Upper: min(b.unbuffered/samples.Mean, 1)}
		loss.narrow(lower.lost.Lower/offered, upper.lost.Upper/offered)
		timeline[i].Loss = loss
	}
	return timeline, nil
}

// course is what a walk does in one stretch.
type course struct {
	lost      Interval  // bytes, in all
	low, high []float64 // enclose its last distribution
}

// follow runs the walk from start, which it overwrites, for some periods. Once
// the coupling has met, or the work is spent, it jumps to their end.
func follow(w walk.Walk, start []float64, periods int, offered float64) course {
	queue, c := newPath(start), newCoupling(w, offered)
	lost, met, done := 0.0, false, 0
	for ; done < min(periods, timelinePeriods) && !met; done++ {
		lost += w.Lost(queue.now)
		queue.advance(w)
		met = c.advance()
	}
	if done == periods {
		return course{lost: Interval{Lower: lost, Upper: lost}, low: queue.now, high: queue.now}
	}

	left := float64(periods - done)
	rest := Interval{Lower: left * w.Lost(c.empty.now), Upper: left * w.Lost(c.full.now)}
	low, high := c.empty.now, c.full.now
	if !met {
		// Fed alike, two queues never differ in lost bytes by more than they
		// differed in depth. So compare this one with a queue in the steady state.
		steady := w.Stationary()
		usual := left * w.Lost(steady)
		rest.narrow(usual-w.Step*stepsAbove(steady, queue.now), usual+w.Step*stepsAbove(queue.now, steady))
		low, high = nearestBlend(steady, low, queue.now), nearestBlend(steady, high, queue.now)
	}
	return course{lost: Interval{Lower: lost + rest.Lower, Upper: lost + rest.Upper}, low: low, high: high}
}

// stepsAbove returns the mean of max(0, A − B), when the depths A and B are
// paired quantile by quantile.
func stepsAbove(a, b []float64) float64 {
	sum, tails := 0.0, 0.0
	for i := len(a) - 1; i > 0; i-- {
		tails += a[i] - b[i]
		sum += max(0, tails)
	}
	return sum
}

// nearestBlend returns the blend of the steady state with one side of a coupling
// that is nearest the first and still bounds queue from that side. The steady
// state stays and the side only approaches it, so the blend is a bound for good.
func nearestBlend(steady, side, queue []float64) []float64 {
	var steadyTail, sideGap, queueGap, weight float64
	for i := len(steady) - 1; i > 0; i-- {
		steadyTail += steady[i]
		sideGap += side[i] - steady[i]
		queueGap += queue[i] - steady[i]
		// A smaller gap is rounding.
		if math.Abs(sideGap) > 1e-12*steadyTail {
			weight = min(max(weight, queueGap/sideGap), 1)
		}
	}
	blend := floats.ScaleTo(make([]float64, len(steady)), 1-weight, steady)
	floats.AddScaled(blend, weight, side)
	return blend
}
