// Package jobs makes seeded traffic that is far from Gaussian, and whose variance curve is known exactly.
package jobs

import (
	"math"
	"math/rand/v2"
)

// stream differs from that of the package noise, so one seed gives independent series.
const stream = 2

// Traffic is M/G/∞ traffic: jobs arrive as a Poisson process, and each sends at a
// constant rate for longer than x slots with probability (1+x)^−Shape.
type Traffic struct {
	Arrivals float64 // jobs per slot
	Rate     float64 // bytes per slot from each job
	Shape    float64 // between 1 and 2; the Hurst parameter is (3 − Shape) / 2
}

// Mean returns the expected bytes per slot.
func (j Traffic) Mean() float64 { return j.Arrivals * j.Rate / (j.Shape - 1) }

// Variance returns the variance of the bytes sent in t slots.
func (j Traffic) Variance(t float64) float64 {
	b := j.Shape
	return 2 * j.Rate * j.Mean() / (2 - b) * ((math.Pow(1+t, 3-b)-1)/(3-b) - t)
}

// Series returns the bytes in each of n slots. It is stationary from the start.
func (j Traffic) Series(n int, seed uint64) []float32 {
	random := rand.New(rand.NewPCG(seed, stream))
	pareto := func(shape float64) float64 { return math.Expm1(random.ExpFloat64() / shape) }

	// A job's start or end changes its own slot in part, and the later ones in full.
	change := make([]float64, n+1)
	step := func(at, by float64) {
		if at < float64(n) {
			slot, part := math.Modf(at)
			change[int(slot)] += by * (1 - part)
			change[int(slot)+1] += by * part
		}
	}
	// The jobs already running are Poisson in number, and their remaining times
	// have a tail that is heavier by one power.
	for x := random.ExpFloat64(); x < j.Arrivals/(j.Shape-1); x += random.ExpFloat64() {
		step(0, 1)
		step(pareto(j.Shape-1), -1)
	}
	for at := random.ExpFloat64() / j.Arrivals; at < float64(n); at += random.ExpFloat64() / j.Arrivals {
		step(at, 1)
		step(at+pareto(j.Shape), -1)
	}

	series := make([]float32, n)
	running := 0.0
	for i := range series {
		running += change[i]
		series[i] = float32(max(running, 0) * j.Rate)
	}
	return series
}
