package hurst

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/losscast/losscast/internal/noise"
)

var methods = []struct {
	name     string
	estimate func([]float32) (float64, error)
	within   float64
}{
	{"VarianceTime", func(series []float32) (float64, error) { return VarianceTime(Scales(series)) }, 0.05},
	{"Periodogram", Periodogram, 0.05},
	{"RescaledRange", RescaledRange, 0.09},
}

func TestFractionalNoise(t *testing.T) {
	for _, want := range []float64{0.5, 0.6, 0.7, 0.8, 0.9} {
		worst := make([]float64, len(methods))
		for seed := range uint64(4) {
			series := noise.Fractional(120_000, want, seed)
			for i, method := range methods {
				got, err := method.estimate(series)
				if err != nil || !(math.Abs(got-want) <= method.within) {
					t.Errorf("%s, seed %d: got %.3f (%v), want %v", method.name, seed, got, err, want)
				}
				worst[i] = max(worst[i], math.Abs(got-want))
			}
		}
		t.Logf("H = %v: worst errors %.3f", want, worst)
	}
}

func TestShortSeriesDoNotReadLow(t *testing.T) {
	const runs = 100
	mean := 0.0
	for seed := range uint64(runs) {
		h, err := VarianceTime(Scales(noise.Fractional(2048, 0.9, seed)))
		if err != nil {
			t.Fatal(err)
		}
		mean += h / runs
	}
	if math.Abs(mean-0.9) > 0.015 {
		t.Errorf("the mean estimate is %.3f, want 0.9", mean)
	}
}

func TestAutocorrelation(t *testing.T) {
	got, err := Autocorrelation(noise.Fractional(1<<16, 0.7, 1), []int{0, 1, 2})
	if err != nil {
		t.Fatal(err)
	}
	for lag, want := range []float64{1, 0.3195, 0.1888} {
		if !(math.Abs(got[lag]-want) < 0.015) {
			t.Errorf("lag %d: got %v, want %v", lag, got[lag], want)
		}
	}
	if _, err := Autocorrelation([]float32{1, 2}, []int{2}); !errors.Is(err, ErrTooShort) {
		t.Errorf("a lag as long as the series: %v", err)
	}
	if _, err := Autocorrelation([]float32{1, 1}, []int{1}); !errors.Is(err, ErrConstant) {
		t.Errorf("a constant rate: %v", err)
	}
}

func TestSeriesWithoutAnEstimate(t *testing.T) {
	lone := make([]float32, 1000)
	lone[500] = 1500
	for _, method := range methods {
		if _, err := method.estimate([]float32{1, 2, 3}); !errors.Is(err, ErrTooShort) {
			t.Errorf("%s of three slots: %v", method.name, err)
		}
		if _, err := method.estimate(slices.Repeat([]float32{0.1}, 1000)); !errors.Is(err, ErrConstant) {
			t.Errorf("%s of a constant rate: %v", method.name, err)
		}
		if h, err := method.estimate(lone); err != nil || !(math.Abs(h-0.5) < 0.1) {
			t.Errorf("%s of a lone packet: %v, %v", method.name, h, err)
		}
	}
}

func BenchmarkMethods(b *testing.B) {
	series := slices.Repeat(noise.Fractional(1<<18, 0.8, 1), 12)
	scales := Scales(series)
	b.Run("VarianceTime", func(b *testing.B) {
		for b.Loop() {
			_, _ = VarianceTime(scales)
		}
	})
	for _, method := range methods[1:] {
		b.Run(method.name, func(b *testing.B) {
			for b.Loop() {
				_, _ = method.estimate(series)
			}
		})
	}
}
