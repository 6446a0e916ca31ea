// Package histogram holds distributions on evenly spaced values, and the
// operators of Hernández-Orallo and Vila-Carbó, "Network Performance Analysis
// based on Histogram Workload Models". No operator changes its operands.
package histogram

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// mixSteps is the resolution of a mixture.
const mixSteps = 200

// Histogram gives the value Origin + i·Step the probability Shares[i].
type Histogram struct {
	Origin, Step float64
	Shares       []float64
}

// Point returns the distribution of a constant.
func Point(value float64) Histogram {
	return Histogram{Origin: value, Shares: []float64{1}}
}

// Value returns the value that class i stands for.
func (h Histogram) Value(i int) float64 {
	return h.Origin + float64(i)*h.Step
}

// Top returns the value of the last class.
func (h Histogram) Top() float64 {
	return h.Value(len(h.Shares) - 1)
}

// Mean returns the expected value.
func (h Histogram) Mean() float64 {
	class := 0.0
	for i, share := range h.Shares {
		class += share * float64(i)
	}
	return h.Origin + class*h.Step
}

// Convolve returns the distribution of the sum of two independent variables,
// whose histograms must have the same step.
func (h Histogram) Convolve(other Histogram) Histogram {
	sum := make([]float64, len(h.Shares)+len(other.Shares)-1)
	for i, share := range h.Shares {
		floats.AddScaled(sum[i:i+len(other.Shares)], share, other.Shares)
	}
	return Histogram{Origin: h.Origin + other.Origin, Step: h.Step, Shares: sum}
}

// Bound is the paper's operator Φ. It moves every class down by shift, and
// gathers what falls outside classes 0 to top at the nearer end.
func (h Histogram) Bound(shift, top int) Histogram {
	shares := make([]float64, top+1)
	for i, share := range h.Shares {
		shares[min(max(i-shift, 0), top)] += share
	}
	return Histogram{Origin: h.Origin, Step: h.Step, Shares: shares}
}

// Overclass splits every class into equal parts. It keeps the mean.
func (h Histogram) Overclass(parts int) Histogram {
	shares := make([]float64, len(h.Shares)*parts)
	for i := range shares {
		shares[i] = h.Shares[i/parts] / float64(parts)
	}
	step := h.Step / float64(parts)
	return Histogram{Origin: h.Origin - (h.Step-step)/2, Step: step, Shares: shares}
}

// HScale returns the bytes in m periods of self-similar traffic: m times the
// mean and m^2H times the variance, which is m^(2H−2) times that of the rate.
// The paper moves shares between fixed classes, and meets both only roughly.
// Drawing the classes themselves towards the mean meets both exactly.
func (h Histogram) HScale(m, hurst float64) Histogram {
	mean, stretch := h.Mean(), math.Pow(m, hurst)
	return Histogram{Origin: m*mean + stretch*(h.Origin-mean), Step: stretch * h.Step, Shares: h.Shares}
}

// Regrid moves h onto the values origin + i·step, for i up to top. Sharing each
// class between its two neighbours keeps the mean, as long as the grid covers h.
func (h Histogram) Regrid(origin, step float64, top int) Histogram {
	if step == 0 {
		return Point(origin)
	}
	shares := make([]float64, top+1)
	for i, share := range h.Shares {
		below, up := math.Modf(min(max((h.Value(i)-origin)/step, 0), float64(top)))
		shares[int(below)] += share * (1 - up)
		shares[min(int(below)+1, top)] += share * up
	}
	return Histogram{Origin: origin, Step: step, Shares: shares}
}

// Mix returns the distribution that is parts[i] with probability weights[i].
func Mix(parts []Histogram, weights []float64) Histogram {
	low, high := math.Inf(1), math.Inf(-1)
	for _, part := range parts {
		low, high = min(low, part.Origin), max(high, part.Top())
	}
	mix := Histogram{Origin: low, Step: (high - low) / mixSteps, Shares: make([]float64, mixSteps+1)}
	for i, part := range parts {
		shares := part.Regrid(low, mix.Step, mixSteps).Shares
		floats.AddScaled(mix.Shares[:len(shares)], weights[i], shares)
	}
	return mix
}
