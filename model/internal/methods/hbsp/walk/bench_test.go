package walk

import (
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// BenchmarkTargetSolver times the direct solver and power iteration on one
// chain: the paper's MAWI histogram of 40 ms periods, overclassed 10 times, at 95%
// load with a buffer of 250 ms, on the 100 steps that HBSP uses. Power iteration
// starts empty and is told beforehand how many periods it needs to bring the
// loss to 12 digits of the direct solution, so it pays for no stopping test.
func BenchmarkTargetSolver(b *testing.B) {
	const accuracy, repeats = 1e-12, 50
	shares := []float64{.0003, .0002, .0021, .0641, .2663, .3228, .2345, .0980, .0110, .0005}
	floats.Scale(1/floats.Sum(shares), shares)
	arrivals := histogram.Histogram{Origin: 0.5, Step: 1, Shares: shares}.Overclass(10)
	service := arrivals.Mean() / 0.95
	moves := MovesOf(arrivals, service)
	w := NewGrid(moves, moves.Decay(), service*250/40, 100).Fit(moves)

	want, periods := w.Lost(w.Stationary()), 0
	queue, next := w.At(0), w.At(0)
	for ; math.Abs(w.Lost(queue)/want-1) > accuracy; periods++ {
		if periods == 1e6 {
			b.Fatal("power iteration does not reach the direct solution")
		}
		w.Advance(next, queue)
		queue, next = next, queue
	}

	// The best of several runs is steady even with -benchtime=1x.
	direct, power := time.Hour, time.Hour
	for b.Loop() {
		for range repeats {
			start := time.Now()
			w.Stationary()
			direct = min(direct, time.Since(start))

			start = time.Now()
			queue = w.At(0)
			for range periods {
				w.Advance(next, queue)
				queue, next = next, queue
			}
			power = min(power, time.Since(start))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(direct.Seconds()*1e6, "direct-µs")
	b.ReportMetric(power.Seconds()*1e6, "power-µs")
	b.ReportMetric(float64(periods), "iterations")
	b.ReportMetric(float64(power)/float64(direct), "times-faster")
}
