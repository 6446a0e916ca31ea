package search

import (
	"math"
	"testing"
)

func TestLeast(t *testing.T) {
	for name, c := range map[string]struct {
		f    func(float64) float64
		want float64
	}{
		"exponential": {func(x float64) float64 { return math.Exp(-x) }, math.Log(1e4)},
		"power":       {func(x float64) float64 { return 1 / x / x }, 100},
		"reaches 0":   {func(x float64) float64 { return max(0, 1-x/3) }, 3 * (1 - 1e-4)},
		"jumps":       {func(x float64) float64 { return math.Max(math.Copysign(1, 7-x), 0) }, 7},
		"always met":  {func(float64) float64 { return 0 }, 0.5},
	} {
		for _, guess := range []float64{0.1, 5, 1e7} {
			calls := 0
			got, ok := Least(func(x float64) float64 { calls++; return c.f(x) }, 1e-4, guess, 0.5, 1e6)
			if !ok || c.f(got) > 1e-4 || math.Abs(got/c.want-1) > 0.011 || calls > 45 {
				t.Errorf("%s from %g: %g, %t in %d calls; want %g", name, guess, got, ok, calls, c.want)
			}
		}
	}
	if _, ok := Least(func(float64) float64 { return 1 }, 1e-4, 1, 0.5, 1e6); ok {
		t.Error("found an answer where there is none")
	}
}
