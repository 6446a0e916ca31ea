// Package bounds encloses a queue between two simpler ones, after Aït-Salaht,
// Castel-Taleb, Fourneau and Pekergin, "Performance analysis of a queue by
// combining stochastic bounds, real traffic traces and histograms".
//
// Everything here holds for periods that are drawn independently from the
// samples. It is no promise about real traffic, whose bursts span periods.
package bounds

import (
	"math"

	"github.com/losscast/losscast/model/internal/methods/hbsp/walk"
	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// The limit of work. Bins double from the least to the most, and the queue's
// grid grows with them.
const (
	leastBins   = 8
	mostBins    = 256
	stepsPerBin = 16
	// Up to directSteps, a walk that has not coupled within directAfter periods
	// is solved directly. A larger one gets couplingWork multiplications.
	directSteps  = 512
	directAfter  = 200
	couplingWork = 1 << 27
	// kingmanClasses is the resolution of the histogram behind Kingman's bound.
	kingmanClasses = 1024
)

// Interval holds a value between two bounds.
type Interval struct {
	Lower, Upper float64
}

// narrow takes in other bounds on the same value. They can cross by rounding only.
func (i *Interval) narrow(lower, upper float64) {
	i.Upper = min(i.Upper, upper)
	i.Lower = min(max(i.Lower, lower), i.Upper)
}

// Result bounds a queue's steady state.
type Result struct {
	Loss       Interval // lost bytes over the true mean of the offered bytes
	MeanDepth  Interval // bytes
	Departures Interval // mean bytes per period

	// The true depth, in bytes, lies stochastically between these two.
	LowerDepth, UpperDepth histogram.Histogram

	Bins int  // in the histograms of the last round
	Met  bool // whether the bounds on loss came within the gap
	// CoupledAfter is the number of periods within which an empty and a full
	// buffer met in the last round. It is 0 if they did not; the bounds still hold.
	CoupledAfter int
}

// Steady bounds the steady state. It adds bins until the bounds on loss differ by
// at most gap times the upper one, or that is below 1e-12. It gives up at 256
// bins, or sooner if the queue forgets its start too slowly: in all, after
// about 10⁹ multiplications at worst.
func Steady(bytes []float32, service, buffer, gap float64) (Result, error) {
	if err := walk.CheckQueue(service, buffer); err != nil {
		return Result{}, err
	}
	samples, err := histogram.Check(bytes)
	if err != nil {
		return Result{}, err
	}
	finest := newBracket(bytes, service, buffer, mostBins*stepsPerBin)
	r := Result{
		Loss:      Interval{Lower: samples.Overload(service), Upper: min(finest.unbuffered/samples.Mean, 1)},
		MeanDepth: Interval{Upper: buffer},
	}
	r.applyKingman(samples, service, buffer)

	for bins := leastBins; bins <= mostBins && !r.Met; bins *= 2 {
		b := finest.reduce(bins*stepsPerBin, bins)
		low, _, lowMet := enclose(b.lower, bins, samples.Mean)
		_, high, highMet := enclose(b.upper, bins, samples.Mean)
		lowerDepth := histogram.Histogram{Step: b.lower.Step, Shares: low}
		upperDepth := histogram.Histogram{Step: b.upper.Step, Shares: high}
		r.Loss.narrow(b.lower.Lost(low)/samples.Mean, b.upper.Lost(high)/samples.Mean)
		r.MeanDepth.narrow(lowerDepth.Mean(), upperDepth.Mean())
		r.Met = r.Loss.Upper-r.Loss.Lower <= gap*r.Loss.Upper || r.Loss.Upper < negligibleLoss
		r.Bins, r.CoupledAfter = bins, 0
		if lowMet > 0 && highMet > 0 {
			r.CoupledAfter = max(lowMet, highMet)
		} else if b.lower.Steps > directSteps {
			// A finer grid would get fewer periods still. The last round's
			// distributions, which had settled, are kept.
			break
		}
		r.LowerDepth, r.UpperDepth = lowerDepth, upperDepth
	}
	// What is not lost departs. This is tighter than the bounding queues' own
	// departures, which carry the whole error of their rounded arrivals.
	r.Departures = Interval{Lower: samples.Mean * (1 - r.Loss.Upper), Upper: samples.Mean * (1 - r.Loss.Lower)}
	return r, nil
}

// enclose returns distributions below and above the walk's steady state, and the
// period in which they coupled, or 0.
func enclose(w walk.Walk, bins int, offered float64) (low, high []float64, met int) {
	c := newCoupling(w, offered)
	if w.Steps > directSteps {
		met = c.run(couplingWork / (2 * w.Steps * bins))
		return c.empty.now, c.full.now, met
	}
	met = c.run(directAfter)
	if met == 0 {
		exact := w.Stationary()
		return exact, exact, 0
	}
	return c.empty.now, c.full.now, met
}

// applyKingman adds the bounds that follow from P(depth > x) ≤ exp(−θx). They
// need no grid, so they stay useful in a buffer that dwarfs a period's bytes.
func (r *Result) applyKingman(samples histogram.Samples, service, buffer float64) {
	if samples.Max <= service {
		r.MeanDepth.Upper = 0
		return
	}
	arrivals := samples.Histogram(kingmanClasses)
	arrivals.Origin += arrivals.Step / 2 // from the midpoints to the classes' tops
	moves := walk.MovesOf(arrivals, service)
	moves.Balance()
	if decay := moves.Decay(); decay > 0 {
		r.Loss.narrow(0, math.Exp(-decay*buffer)/decay/samples.Mean)
		r.MeanDepth.narrow(0, 1/decay)
	}
}
