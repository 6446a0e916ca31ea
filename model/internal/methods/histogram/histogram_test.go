package histogram

import (
	"errors"
	"flag"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

// The properties are seeded. Pass -rapid.seed=0 to try other cases.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestWorkedOperators(t *testing.T) {
	a := Histogram{Origin: 10, Step: 20, Shares: []float64{0, .1, .4, .2, .15, .15}}
	first := a.Bound(3, 5)
	for name, c := range map[string]struct{ got, want []float64 }{
		"moments":       {[]float64{a.Mean(), a.Variance(), a.Top()}, []float64{67, 611, 110}},
		"bound":         {a.Bound(2, 2).Shares, []float64{.5, .2, .3}},
		"first period":  {first.Shares, []float64{.7, .15, .15, 0, 0, 0}},
		"second period": {first.Convolve(a).Bound(3, 5).Shares, []float64{.58, .195, .1575, .045, .0225, 0}},
	} {
		if !floats.EqualApprox(c.got, c.want, 1e-12) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func drawHistogram(t *rapid.T) Histogram {
	shares := rapid.SliceOfN(rapid.Float64Range(0, 1), 1, 30).Draw(t, "shares")
	shares[0] += 0.01
	floats.Scale(1/floats.Sum(shares), shares)
	return Histogram{Origin: rapid.Float64Range(0, 100).Draw(t, "origin"), Step: rapid.Float64Range(1, 100).Draw(t, "step"), Shares: shares}
}

func TestOperatorsKeepMassAndMoments(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := drawHistogram(t), drawHistogram(t)
		b.Step = a.Step
		m, hurst := rapid.Float64Range(1, 1000).Draw(t, "m"), rapid.Float64Range(0.1, 1).Draw(t, "hurst")
		sum, fine, scaled := a.Convolve(b), a.Overclass(10), a.HScale(m, hurst)
		mix := Mix([]Histogram{a, b, Point(7)}, []float64{.5, .3, .2})
		regridded := a.Regrid(0, a.Top()/7, 7)
		for name, pair := range map[string][2]float64{
			"convolved mean":       {sum.Mean(), a.Mean() + b.Mean()},
			"convolved variance":   {sum.Variance(), a.Variance() + b.Variance()},
			"overclassed mean":     {fine.Mean(), a.Mean()},
			"overclassed variance": {fine.Variance(), a.Variance() + a.Step*a.Step*0.99/12},
			"scaled mean":          {scaled.Mean() / m, a.Mean()},
			"scaled variance":      {scaled.Variance() / m / m, a.Variance() * math.Pow(m, 2*hurst-2)},
			"mixed mean":           {mix.Mean(), .5*a.Mean() + .3*b.Mean() + .2*7},
			"regridded mean":       {regridded.Mean(), a.Mean()},
		} {
			if !(math.Abs(pair[0]-pair[1]) <= 1e-9*(1+pair[1])) {
				t.Errorf("%s: got %v, want %v", name, pair[0], pair[1])
			}
		}
		for i, h := range []Histogram{sum, fine, scaled, mix, regridded, a.Bound(3, 4)} {
			if !(math.Abs(floats.Sum(h.Shares)-1) < 1e-12) || floats.Min(h.Shares) < 0 {
				t.Errorf("result %d is no distribution: %v", i, h.Shares)
			}
		}
	})
}

func TestHistogramOfSamples(t *testing.T) {
	samples, err := Check([]float32{5, 0, 19, 20, 39, 45, 50, 79, 80, 80})
	if err != nil {
		t.Fatal(err)
	}
	h := samples.Histogram(4)
	if h.Origin != 10 || h.Step != 20 || !floats.EqualApprox(h.Shares, []float64{.3, .2, .2, .3}, 1e-12) {
		t.Errorf("got %+v", h)
	}
	if samples.Min != 0 || samples.Mean != 41.7 || samples.Max != 80 {
		t.Errorf("got %+v", samples)
	}
}

func TestCheckGivesReasons(t *testing.T) {
	if _, err := Check([]float32{1, 2}); !errors.Is(err, ErrTooFew) {
		t.Errorf("two samples: %v", err)
	}
	if _, err := Check(make([]float32, 100)); !errors.Is(err, ErrIdle) {
		t.Errorf("idle: %v", err)
	}
	for _, bad := range []float64{-1, math.NaN(), math.Inf(1)} {
		if _, err := Check(append(slices.Repeat([]float32{1}, 20), float32(bad))); err == nil {
			t.Errorf("a sample of %v was accepted", bad)
		}
	}
}

// Variance returns the expected squared distance from the mean.
func (h Histogram) Variance() float64 {
	mean, sum := h.Mean(), 0.0
	for i, share := range h.Shares {
		d := h.Value(i) - mean
		sum += share * d * d
	}
	return sum
}
