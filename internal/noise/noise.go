// Package noise makes seeded traffic whose variance curve is known exactly, for
// tests and for the demo.
package noise

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"gonum.org/v1/gonum/dsp/fourier"
)

// Each kind of noise has its own stream, so one seed gives independent series.
const (
	fractionalStream = iota + 1
	jobStream
)

// Fractional returns n slots of fractional Gaussian noise with mean 0, whose
// sum over t slots has variance t^(2·hurst), for 0 < hurst < 1. It uses the
// exact circulant method of Davies and Harte.
func Fractional(n int, hurst float64, seed uint64) []float32 {
	half := 1 << bits.Len(uint(max(n, 2)-1))
	circle := make([]complex128, 2*half)
	for lag := range half + 1 {
		c := complex(covariance(float64(lag), hurst), 0)
		circle[lag], circle[(2*half-lag)%(2*half)] = c, c
	}
	fourier.CoefficientsRadix2(circle)

	random := rand.New(rand.NewPCG(seed, fractionalStream))
	for i, eigenvalue := range circle {
		size := math.Sqrt(max(real(eigenvalue), 0) / float64(len(circle)))
		circle[i] = complex(size*random.NormFloat64(), size*random.NormFloat64())
	}
	fourier.CoefficientsRadix2(circle)

	series := make([]float32, n)
	for i := range series {
		series[i] = float32(real(circle[i]))
	}
	return series
}

func covariance(lag, hurst float64) float64 {
	p := 2 * hurst
	if lag > 1000 {
		// The second difference below would lose its digits here.
		return hurst * (p - 1) * math.Pow(lag, p-2)
	}
	return (math.Pow(lag+1, p) - 2*math.Pow(lag, p) + math.Pow(math.Abs(lag-1), p)) / 2
}

// Jobs is M/G/∞ traffic: jobs arrive as a Poisson process, and each sends at a
// constant rate for longer than x slots with probability (1+x)^−Shape.
type Jobs struct {
	Arrivals float64 // jobs per slot
	Rate     float64 // bytes per slot from each job
	Shape    float64 // between 1 and 2; the Hurst parameter is (3 − Shape) / 2
}

// Mean returns the expected bytes per slot.
func (j Jobs) Mean() float64 { return j.Arrivals * j.Rate / (j.Shape - 1) }

// Variance returns the variance of the bytes sent in t slots.
func (j Jobs) Variance(t float64) float64 {
	b := j.Shape
	return 2 * j.Rate * j.Mean() / (2 - b) * ((math.Pow(1+t, 3-b)-1)/(3-b) - t)
}

// Series returns the bytes in each of n slots. It is stationary from the start.
func (j Jobs) Series(n int, seed uint64) []float32 {
	random := rand.New(rand.NewPCG(seed, jobStream))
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
