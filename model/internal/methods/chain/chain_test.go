package chain

import (
	"flag"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

// The properties are seeded. Pass -rapid.seed=0 to try other cases.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestStationaryIsAFixedPoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 12).Draw(t, "states")
		// The many zeros make chains that are periodic or reducible.
		p := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 0, 0, 0, 1e-12, 0.3, 1}), n*n, n*n).Draw(t, "weights")
		for i := range n {
			row := p[i*n:][:n]
			if floats.Sum(row) == 0 {
				row[i] = 1
			}
			floats.Scale(1/floats.Sum(row), row)
		}
		pi := make([]float64, n)
		Stationary(slices.Clone(p), pi)

		next := make([]float64, n)
		for i, share := range pi {
			floats.AddScaled(next, share, p[i*n:][:n])
		}
		if !(math.Abs(floats.Sum(pi)-1) < 1e-12) || floats.Min(pi) < 0 {
			t.Fatalf("%v is no distribution", pi)
		}
		for i := range pi {
			if math.Abs(next[i]-pi[i]) > 1e-10*pi[i]+1e-100 {
				t.Fatalf("a step takes %v to %v", pi, next)
			}
		}
	})
}

func TestBirthAndDeathKeepsItsDigits(t *testing.T) {
	const n = 200
	for _, ratio := range []float64{1e-3, 0.5, 0.999, 2, 1e3} {
		p := make([]float64, n*n)
		for i := range n - 1 {
			p[i*n+i+1] = ratio / (1 + ratio)
			p[(i+1)*n+i] = 1 / (1 + ratio)
		}
		pi := make([]float64, n)
		Stationary(p, pi)
		if ratio > 1 {
			slices.Reverse(pi)
			ratio = 1 / ratio
		}
		for i, got := range pi {
			want := math.Pow(ratio, float64(i)) * (1 - ratio) / (1 - math.Pow(ratio, n))
			if !(math.Abs(got-want) <= 1e-10*want+1e-200) {
				t.Fatalf("ratio %v: state %d has %g, want %g", ratio, i, got, want)
			}
		}
	}
}

func TestReducibleChains(t *testing.T) {
	for name, c := range map[string]struct{ p, want []float64 }{
		"transient below":  {[]float64{0, 1, 0, 0, 0, 1, 0, 1, 0}, []float64{0, 0.5, 0.5}},
		"transient above":  {[]float64{0, 1, 0, 1, 0, 0, 0, 1, 0}, []float64{0.5, 0.5, 0}},
		"two closed parts": {[]float64{0, 0, 1, 0, 1, 0, 1, 0, 0}, []float64{0, 1, 0}},
	} {
		pi := []float64{7, 7, 7}
		if Stationary(c.p, pi); !slices.Equal(pi, c.want) {
			t.Errorf("%s: got %v, want %v", name, pi, c.want)
		}
	}
}
