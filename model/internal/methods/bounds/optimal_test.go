package bounds

import (
	"math"
	"math/bits"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

func TestWorkedBounds(t *testing.T) {
	d := []float64{0, .3, .1, .1, .1, .2, .2}
	if got := Upper(d, 4); !floats.EqualApprox(got, []float64{0, .3, 0, .2, 0, .3, .2}, 1e-12) || math.Abs(meanSteps(got)-3.6) > 1e-12 {
		t.Errorf("upper bound %v", got)
	}
	if got := Lower(d, 4); !floats.EqualApprox(got, []float64{0, .4, 0, .2, 0, .2, .2}, 1e-12) || math.Abs(meanSteps(got)-3.2) > 1e-12 {
		t.Errorf("lower bound %v", got)
	}
}

// bruteForce tries every set of n bins, and returns the best means from below and above.
func bruteForce(shares []float64, n int) Interval {
	best := Interval{Lower: math.Inf(-1), Upper: math.Inf(1)}
	for kept := range uint(1) << len(shares) {
		if bits.OnesCount(kept) > n {
			continue
		}
		var mean Interval
		for i, share := range shares {
			if share == 0 {
				continue
			}
			down, up := math.Inf(-1), math.Inf(1)
			if below := kept & (2<<i - 1); below != 0 {
				down = float64(bits.Len(below) - 1)
			}
			if above := kept >> i; above != 0 {
				up = float64(i + bits.TrailingZeros(above))
			}
			mean.Lower += share * down
			mean.Upper += share * up
		}
		best = Interval{Lower: max(best.Lower, mean.Lower), Upper: min(best.Upper, mean.Upper)}
	}
	return best
}

func TestOptimalBoundsMatchBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shares := rapid.SliceOfN(rapid.OneOf(rapid.Just(0.0), rapid.Float64Range(1e-9, 1)), 4, 12).Draw(t, "shares")
		shares[1] += 0.1
		floats.Scale(1/floats.Sum(shares), shares)
		n := rapid.IntRange(1, 7).Draw(t, "bins")
		lower, upper, want := Lower(shares, n), Upper(shares, n), bruteForce(shares, n)
		if math.Abs(meanSteps(lower)-want.Lower) > 1e-12 || math.Abs(meanSteps(upper)-want.Upper) > 1e-12 {
			t.Fatalf("means %v and %v, want %+v", meanSteps(lower), meanSteps(upper), want)
		}
		if stepsAbove(lower, shares) > 1e-12 || stepsAbove(shares, upper) > 1e-12 {
			t.Fatalf("%v and %v do not enclose %v", lower, upper, shares)
		}
		for _, bound := range [][]float64{lower, upper} {
			if floats.Count(func(share float64) bool { return share > 0 }, bound) > n || math.Abs(floats.Sum(bound)-1) > 1e-12 {
				t.Fatalf("%v is no distribution on %d bins", bound, n)
			}
		}
	})
}
