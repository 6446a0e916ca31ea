package walk

import (
	"flag"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// The properties are seeded. Pass -rapid.seed=0 to try other cases.
func init() { _ = flag.Set("rapid.seed", "1") }

// The paper rounds rate and buffer down to classes, and divides by the mean
// class number. On a grid of whole classes the walk does the same.
func TestWorkedValues(t *testing.T) {
	for _, c := range []struct {
		arrivals, queue []float64
		rate, loss      float64
	}{
		{[]float64{0, .1, .4, .2, .15, .15}, []float64{.3274, .1625, .1699, .1291, .1078, .1034}, 3, .02200},
		{[]float64{.0003, .0002, .0021, .0641, .2663, .3228, .2345, .0980, .0110, .0005}, []float64{.1912, .1584, .1852, .1961, .2692}, 5, .02992},
	} {
		floats.Scale(1/floats.Sum(c.arrivals), c.arrivals)
		arrivals := histogram.Histogram{Step: 1, Shares: c.arrivals}
		moves, buffer := MovesOf(arrivals, c.rate), len(c.queue)-1
		w := NewGrid(moves, moves.Decay(), float64(buffer), buffer).Fit(moves)
		queue := w.Stationary()
		if loss := w.Lost(queue) / arrivals.Mean(); !floats.EqualApprox(queue, c.queue, 5e-5) || math.Abs(loss-c.loss) > 5e-6 {
			t.Errorf("got %.5f with loss %.6f, want %v with %v", queue, loss, c.queue, c.loss)
		}
	}
}

func drawShares(t *rapid.T, n int) []float64 {
	shares := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 1e-6, 0.1, 0.7, 1}), n, n).Draw(t, "shares")
	shares[0] += 0.01
	shares[n-1] += 0.001
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

func TestWalkIsThePapersRecursion(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 20).Draw(t, "steps")
		w := Walk{Steps: n, Step: 1, Moves: drawShares(t, 2*n+1)}
		queue, next := drawShares(t, n+1), make([]float64, n+1)
		work := histogram.Histogram{Step: 1, Shares: queue}.Convolve(histogram.Histogram{Step: 1, Shares: w.Moves})
		if w.Advance(next, queue); !floats.EqualApprox(next, work.Bound(n, n).Shares, 1e-12) {
			t.Fatalf("advanced to %v, want %v", next, work.Bound(n, n).Shares)
		}
		if got, want := w.Lost(queue), work.Bound(2*n, n).Mean(); math.Abs(got-want) > 1e-12 {
			t.Fatalf("lost %v, want %v", got, want)
		}
		steady := w.Stationary()
		if w.Advance(next, steady); !floats.EqualApprox(next, steady, 1e-12) {
			t.Fatalf("the steady state %v moves on to %v", steady, next)
		}
	})
}

func TestFitKeepsMassDriftAndDecay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		arrivals := histogram.Histogram{Step: 1, Shares: drawShares(t, 11)}
		moves := MovesOf(arrivals, rapid.Float64Range(0.5, 9.5).Draw(t, "service"))
		moves.Balance()
		decay := moves.Decay()
		w := NewGrid(moves, decay, rapid.Float64Range(10, 80).Draw(t, "buffer"), 16).Fit(moves)
		drift, growth := 0.0, 0.0
		for i, share := range w.Moves {
			if move := float64(i-w.Steps) * w.Step; share > 0 {
				drift += share * move
				growth += share * math.Exp(decay*move)
			}
		}
		// At a steeper decay, the share of one neighbour is lost in rounding.
		gentle := math.Abs(decay*w.Step) < 15
		if !(math.Abs(floats.Sum(w.Moves)-1) < 1e-12 && math.Abs(drift-moves.Drift()) < 1e-9) || gentle && math.Abs(growth-1) > 1e-6 {
			t.Fatalf("mass %v, drift %v for %v, mean of exp(θ·move) %v", floats.Sum(w.Moves), drift, moves.Drift(), growth)
		}
	})
}

func TestDecayOfSkewedMovesNearFullLoad(t *testing.T) {
	for _, drift := range []float64{1e-3, -1e-3, 1e-8, -1e-8} {
		for _, moves := range []Moves{{{drift - 1, 0.99}, {drift + 99, 0.01}}, {{drift - 99, 0.01}, {drift + 1, 0.99}}} {
			// So close to full load, θ is −2·drift/variance.
			if got, want := moves.Decay(), -2*drift/99; math.Abs(got/want-1) > 0.01 {
				t.Errorf("%v: got %g, want %g", moves, got, want)
			}
		}
	}
}
