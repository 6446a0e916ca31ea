package gaussian

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Tail returns the chance that an endless queue holds more than level. It is
// the chance that a chi variable of 1/H degrees of freedom exceeds the margin z.
//
// That is Overflow with a prefactor. At H = 0.5 it is exp(−z²/2), which is exact
// for Brownian traffic. With longer memory it falls as z^(1/H−2) · exp(−z²/2),
// the known form of a fractional Brownian queue's tail.
func (g Traffic) Tail(rate, level float64) float64 {
	if rate <= g.mean {
		return 1
	}
	z, _ := g.margin(rate-g.mean, level)
	return chiTail(z, g.Hurst)
}

func chiTail(z, hurst float64) float64 {
	if z > 40 {
		return 0 // below the least float64
	}
	return mathext.GammaIncRegComp(0.5/hurst, z*z/2)
}

// Margin returns the margin at which Tail has this value, for 0.5 ≤ hurst ≤ 1.
// It interpolates between the closed forms at those two ends and takes one
// Newton step, which is several times cheaper than a general inverse.
func Margin(tail, hurst float64) float64 {
	// Closer to 0 or 1 than this, 1 − tail has no digits left.
	tail = min(max(tail, 1e-15), 1-1e-9)
	brownian, straight := math.Sqrt(-2*math.Log(tail)), math.Sqrt2*math.Erfcinv(tail)
	z := brownian * math.Pow(straight/brownian, 2*hurst-1)

	shape, x, guess := 0.5/hurst, z*z/2, chiTail(z, hurst)
	density := 2 * math.Exp(shape*math.Log(x)-x) / (z * math.Gamma(shape))
	return z + math.Log(guess/tail)*guess/density
}

// Depth returns the depth that the queue exceeds with this chance. A finite
// queue is taken as an endless one at the times when that is within the buffer.
func (g Traffic) Depth(rate, buffer, chance float64) float64 {
	if rate <= g.mean {
		return buffer
	}
	beyond := g.Tail(rate, buffer)
	return min(g.level(rate-g.mean, Margin(beyond+chance*(1-beyond), g.Hurst)), buffer)
}

// MeanDepth returns the queue's mean depth, by Tail.
func (g Traffic) MeanDepth(rate, buffer float64) float64 {
	// Summing over chances, not levels, holds however shallow the queue is beside its buffer.
	const step = 0.85
	mean := 0.0
	for chance := 1.0; chance > 1e-9; chance *= step {
		mean += chance * (1 - step) * g.Depth(rate, buffer, chance*(1+step)/2)
	}
	return mean
}

// Anchored returns the source with Loss rescaled to agree with Tail at this rate
// and buffer. It is for a curve with no shortest scale, on which Loss's own
// prefactor would rest. A queue whose endless twin is beyond the buffer with
// chance p loses (C − M) · p / (1 − p), exactly so for Brownian traffic.
func (g Traffic) Anchored(rate, buffer float64) Traffic {
	if rate <= g.mean {
		return g
	}
	// Much further out both losses underflow, and have no ratio.
	const furthest = 10
	spare := rate - g.mean
	buffer = min(buffer, g.level(spare, furthest))
	if loss := g.asymptotic(spare, buffer); loss > 0 {
		beyond := min(g.Tail(rate, buffer), 1-1e-9)
		g.anchor = spare / g.mean * beyond / (1 - beyond) / loss
	}
	return g
}
