package noise

import (
	"math"
	"slices"
	"testing"

	"github.com/losscast/losscast/internal/testkit/jobs"
)

// checkCurve compares the mean and V(t) over many short runs with the truth.
// One long run would not do: with long memory, it converges too slowly.
func checkCurve(t *testing.T, series func(n int, seed uint64) []float32, mean float64, variance func(float64) float64) {
	t.Helper()
	const runs = 3000
	for _, n := range []int{1, 7, 50} {
		var first, second float64
		for seed := range uint64(runs) {
			excess := 0.0
			for _, x := range series(n, seed) {
				excess += float64(x) - mean
			}
			first += excess / runs
			second += excess * excess / runs
		}
		want := variance(float64(n))
		if !(math.Abs(first) < 4*math.Sqrt(want/runs) && math.Abs(second/want-1) < 0.1) {
			t.Errorf("over %d slots the mean is off by %v, and the variance is %v, want %v", n, first, second, want)
		}
	}
	if !slices.Equal(series(50, 1), series(50, 1)) {
		t.Error("one seed gave two series")
	}
}

func TestFractional(t *testing.T) {
	for _, hurst := range []float64{0.5, 0.9} {
		series := func(n int, seed uint64) []float32 { return Fractional(n, hurst, seed) }
		checkCurve(t, series, 0, func(t float64) float64 { return math.Pow(t, 2*hurst) })
	}
}

func TestJobs(t *testing.T) {
	source := jobs.Traffic{Arrivals: 2, Rate: 100, Shape: 1.5}
	checkCurve(t, source.Series, source.Mean(), source.Variance)
}
