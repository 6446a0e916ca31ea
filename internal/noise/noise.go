// Package noise makes seeded traffic whose variance curve is known exactly, for
// tests and for the demo.
package noise

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"gonum.org/v1/gonum/dsp/fourier"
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

	random := rand.New(rand.NewPCG(seed, 1))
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
