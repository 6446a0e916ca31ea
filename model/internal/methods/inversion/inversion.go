// Package inversion infers the variance curve V(t) of a queue's traffic from
// samples of its depth, after Mandjes and van de Meent, "Inferring traffic
// burstiness by sampling the buffer occupancy". Quantities are in bytes and seconds.
//
// If the queue escapes level B by a margin of z standard deviations, then
// √V(t) ≤ (B + (C − M)·t) / z at every t, with equality at the scale over which
// that level is likeliest to be reached. The estimate is the least of those lines.
package inversion

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/losscast/losscast/model/internal/methods/gaussian"
	"github.com/losscast/losscast/model/internal/stats"
)

// The reasons for which there is no estimate.
var (
	ErrTooFewSamples = errors.New("too few samples of the queue's depth")
	ErrNeverBusy     = errors.New("the queue was seldom or never seen busy")
	ErrOverload      = errors.New("the mean traffic is at or above the queue's rate, so its depth says nothing of bursts")
)

const (
	// MinSamples is the least number of depths that can give an estimate.
	MinSamples = 100

	leastBusy  = 2 * leastAbove // samples that must have found a backlog
	leastAbove = 5              // samples that must exceed a level for it to count

	blocks    = 10    // stretches of time that the jackknife leaves out in turn
	student90 = 1.833 // the two-sided 90% point of Student's t, at blocks − 1 degrees of freedom
	// modelError is the standard deviation of log √V(t) that no number of samples
	// removes, since the tail's formula is approximate. It was measured on
	// fractional Brownian traffic.
	modelError = 0.05
	// exponentError is the same for the exponent with which the curve is continued.
	exponentError = 0.04
)

// Queue describes the queue whose depth was sampled.
type Queue struct {
	Rate   float64 // C
	Mean   float64 // M, as offered
	Limit  float64 // the greatest depth that it can report; 0 if there is none
	Packet float64 // a large packet; a depth this close to Limit counts as full
	Burst  float64 // what a token bucket absorbs before any depth shows
}

// full returns the depth from which the queue turns packets away.
func (q Queue) full() float64 {
	if q.Limit <= 0 {
		return math.Inf(1)
	}
	return max(q.Limit-q.Packet, q.Limit/2)
}

// Estimate is the variance curve that a set of depths implies.
type Estimate struct {
	queue   Queue
	busy    []float64 // the depths above 0, rising
	curve   curve
	partial [blocks]curve // each without one block of the samples

	published []line
}

// New inverts depths, which are in the order of time.
func New(depths []float64, queue Queue) (*Estimate, error) {
	switch {
	case len(depths) < MinSamples:
		return nil, fmt.Errorf("%w: %d of the %d needed", ErrTooFewSamples, len(depths), MinSamples)
	case !(queue.Mean < queue.Rate):
		return nil, ErrOverload
	}
	e := &Estimate{queue: queue}
	for _, depth := range depths {
		if depth > 0 && !math.IsInf(depth, 1) {
			e.busy = append(e.busy, depth)
		}
	}
	if len(e.busy) < leastBusy {
		return nil, fmt.Errorf("%w: %d of %d samples found a backlog, and %d must", ErrNeverBusy, len(e.busy), len(depths), leastBusy)
	}
	slices.Sort(e.busy)
	e.fit(depths)
	e.published = e.publishedLines(len(depths))
	return e, nil
}

// Variance returns the corrected estimate of V(t), for t > 0.
func (e *Estimate) Variance(t float64) float64 {
	deviation := e.curve.deviation(t)
	return deviation * deviation
}

// Resolved returns the range of scales that the sampled levels speak of. Beyond
// it, Variance continues as a power law and Interval widens.
func (e *Estimate) Resolved() (shortest, longest float64) {
	return e.curve.short.scale, e.curve.long.scale
}

// Interval returns a 90% confidence interval for V(t), if the traffic is
// Gaussian. Leaving out whole stretches of time allows for correlated samples.
func (e *Estimate) Interval(t float64) (low, high float64) {
	var logs [blocks]float64
	for block, c := range e.partial {
		logs[block] = math.Log(c.deviation(t))
	}
	sampling := math.Sqrt((blocks - 1) * stats.Spread(logs[:]))
	shortest, longest := e.Resolved()
	beyond := math.Log(t / min(max(t, shortest), longest))
	factor := math.Exp(2 * student90 * math.Hypot(sampling, math.Hypot(modelError, exponentError*beyond)))
	variance := e.Variance(t)
	return variance / factor, variance * factor
}

// Published returns V(t) by the paper's formula (6). It takes the tail to be
// exp(−z²/2), without a prefactor, and so reads low at short scales.
func (e *Estimate) Published(t float64) float64 {
	deviation := envelope(e.published, (e.queue.Rate-e.queue.Mean)*t)
	return deviation * deviation
}

// publishedLines has a line for every level at which the sampled tail steps down.
func (e *Estimate) publishedLines(samples int) (lines []line) {
	level := 0.0
	for i, next := range e.busy[:len(e.busy)-leastAbove+1] {
		if next > level && level < e.queue.full() {
			// One more in the divisor keeps the margin above 0 for a queue that was always busy.
			tail := float64(len(e.busy)-i) / float64(samples+1)
			lines = append(lines, line{level: level + e.queue.Burst, tail: tail, margin: math.Sqrt(-2 * math.Log(tail))})
		}
		level = next
	}
	return lines
}

// Traffic returns the Gaussian source with the corrected variance curve. At the
// queue's own rate its Tail is the sampled one, and its Loss is the prediction
// for a queue of which only the depth is known. Buffers include the Burst.
func (e *Estimate) Traffic() (gaussian.Traffic, error) {
	// Beyond its ends the curve is a power law, which needs no more points.
	const beyond = 1e6
	shortest, longest := e.Resolved()
	scales := []float64{shortest / 16}
	for t := shortest; t < longest*0.99; t *= math.Sqrt2 {
		scales = append(scales, t)
	}
	scales = append(scales, longest, longest*beyond)
	variances := make([]float64, len(scales))
	for i, t := range scales {
		variances[i] = e.Variance(t)
	}
	traffic, err := gaussian.New(e.queue.Mean, scales, variances)
	if err != nil {
		return traffic, err
	}
	traffic.Hurst = e.curve.hurst
	deepest := max(e.queue.Limit, e.busy[len(e.busy)-1])
	return traffic.Anchored(e.queue.Rate, deepest+e.queue.Burst), nil
}
