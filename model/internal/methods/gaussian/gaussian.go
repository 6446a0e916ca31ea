// Package gaussian predicts a queue from the mean rate of its traffic and the
// variance curve V(t) alone. Quantities are in bytes and seconds.
//
// Everything follows from one number: the margin, in standard deviations, by
// which the queue escapes overflow at its worst time scale.
package gaussian

import (
	"errors"
	"math"
)

// The reasons for which there is no answer.
var (
	ErrIdle     = errors.New("there is no traffic")
	ErrCurve    = errors.New("the variance curve needs at least one finite point, at rising time scales")
	ErrOverload = errors.New("the mean traffic is at or above the queue's rate, so no buffer is enough")
)

// leastVariance stands in for the 0 of a constant rate, which has no logarithm.
const leastVariance = 1e-18

// Traffic is a Gaussian source. Its V(t) is a power law between the scales that
// it was given, and it is not judged at scales outside them.
type Traffic struct {
	// Hurst shapes the prefactor of Tail. New takes it from the curve's overall slope.
	Hurst float64

	mean   float64
	pieces []piece
	anchor float64 // multiplies Loss; see Anchored
}

// A piece is √V(t) = deviation · (t/from)^slope, for from ≤ t ≤ to.
type piece struct{ from, to, deviation, slope float64 }

func (p piece) at(t float64) float64 { return p.deviation * math.Pow(t/p.from, p.slope) }

// peaks tells whether the piece has an optimum at t, short of its ends.
func (p piece) peaks(t float64) bool { return p.slope > 0 && p.slope < 1 && t > p.from && t < p.to }

// New returns the source with this mean rate, and these variances at these scales.
func New(mean float64, scales, variances []float64) (Traffic, error) {
	if !positive(mean) {
		return Traffic{}, ErrIdle
	}
	if len(scales) == 0 || len(scales) != len(variances) {
		return Traffic{}, ErrCurve
	}
	pieces := make([]piece, len(scales))
	for i, t := range scales {
		deviation := math.Sqrt(max(variances[i], leastVariance))
		if !positive(t) || !positive(deviation) || i > 0 && t <= scales[i-1] {
			return Traffic{}, ErrCurve
		}
		pieces[i] = piece{from: t, to: t, deviation: deviation}
		if i > 0 {
			pieces[i-1].to, pieces[i-1].slope = t, slope(pieces[i-1], pieces[i])
		}
	}
	g := Traffic{Hurst: 0.5, mean: mean, pieces: pieces, anchor: 1}
	if first, last := pieces[0], pieces[len(pieces)-1]; last.from > first.from {
		g.Hurst = min(max(slope(first, last), 0.5), 1)
	}
	return g, nil
}

func slope(a, b piece) float64 { return math.Log(b.deviation/a.deviation) / math.Log(b.from/a.from) }

func positive(x float64) bool { return x > 0 && !math.IsInf(x, 1) }

// margin returns the least of (level + spare·t) / √V(t), and the t that gives it.
func (g Traffic) margin(spare, level float64) (z, scale float64) {
	z = math.Inf(1)
	try := func(t, deviation float64) {
		if m := (level + spare*t) / deviation; m < z {
			z, scale = m, t
		}
	}
	for _, p := range g.pieces {
		try(p.from, p.deviation)
		if t := level * p.slope / (spare * (1 - p.slope)); p.peaks(t) {
			try(t, p.at(t))
		}
	}
	return z, scale
}

// DominantScale returns the time over which the buffer is likeliest to fill.
func (g Traffic) DominantScale(rate, buffer float64) float64 {
	_, scale := g.margin(max(rate-g.mean, 0), buffer)
	return scale
}

// Overflow returns the published approximation of the chance that an endless
// queue holds more than level: exp(−z²/2) for the margin z. It errs on the high
// side, and the provisioning rules rest on it.
func (g Traffic) Overflow(rate, level float64) float64 {
	if rate <= g.mean {
		return 1
	}
	z, _ := g.margin(rate-g.mean, level)
	return math.Exp(-z * z / 2)
}

// Loss returns the share of bytes lost, by the maximum variance asymptotic of
// Kim and Shroff ("Loss Probability Calculations and Asymptotic Analysis for
// Finite Buffer Multiplexers"): the loss with no buffer at the shortest scale,
// falling with the buffer as Overflow does. It never rises with rate or buffer.
func (g Traffic) Loss(rate, buffer float64) float64 {
	// What exceeds the rate on average is lost outright, and the rest runs at full load.
	carried := min(rate/g.mean, 1)
	return 1 - carried + carried*min(g.anchor*g.asymptotic(max(rate-g.mean, 0), buffer), 1)
}

func (g Traffic) asymptotic(spare, buffer float64) float64 {
	slot := g.pieces[0]
	prefactor := slot.deviation / (g.mean * slot.from) * scaledExcess(spare*slot.from/slot.deviation)
	z, _ := g.margin(spare, buffer)
	return prefactor * math.Exp(-z*z/2)
}

// scaledExcess returns exp(z²/2) · E[max(N − z, 0)] for a standard normal N and z ≥ 0.
func scaledExcess(z float64) float64 {
	const peak = 1 / (math.Sqrt2 * math.SqrtPi)
	if z > 30 {
		// The exponential would soon overflow, and the series is exact enough.
		u := 1 / (z * z)
		return peak * u * (1 - 3*u*(1-5*u*(1-7*u)))
	}
	return peak - z*math.Exp(z*z/2)*math.Erfc(z/math.Sqrt2)/2
}
