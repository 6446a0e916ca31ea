// Package search inverts a costly function that never rises.
package search

import "math"

const (
	closeEnough = 0.02 // how far below the target an answer's value may lie, as a logarithm
	narrow      = 1e-5 // the relative width at which a bracket is taken to hold a jump
	maxSteps    = 60
)

// Least returns about the least x in [low, high] at which f(x) <= target,
// looking first near guess. It reports false if even high falls short. f(x) is
// at most target at the x returned, and within 2% of it unless f jumps there.
func Least(f func(float64) float64, target, guess, low, high float64) (float64, bool) {
	// Loss falls roughly like a power or an exponential, so logarithms straighten
	// it. The floor keeps a loss of 0 from flattening the secant.
	excess := func(x float64) float64 { return math.Log(max(f(x)/target, 0.01)) }

	x := min(max(guess, low), high)
	y := excess(x)
	bad, badY, good, goodY := x, y, x, y
	for stride := 1.25; goodY > 0; stride *= stride {
		if good == high {
			return high, false
		}
		bad, badY = good, goodY
		good = min(good*stride, high)
		goodY = excess(good)
	}
	for stride := 1.25; badY <= 0; stride *= stride {
		if bad == low {
			return low, true
		}
		good, goodY = bad, badY
		bad = max(bad/stride, low)
		badY = excess(bad)
	}

	// False position with the Illinois rule, aimed at the middle of what is close enough.
	badWeight, goodWeight, side := badY+closeEnough/2, -goodY-closeEnough/2, 0
	for range maxSteps {
		if goodY > -closeEnough || good/bad-1 < narrow {
			break
		}
		x = bad * math.Pow(good/bad, badWeight/(badWeight+goodWeight))
		y = excess(x)
		if y > 0 {
			if side < 0 {
				goodWeight /= 2
			}
			bad, badWeight, side = x, y+closeEnough/2, -1
		} else {
			if side > 0 {
				badWeight /= 2
			}
			good, goodY, goodWeight, side = x, y, -y-closeEnough/2, 1
		}
	}
	return good, true
}
