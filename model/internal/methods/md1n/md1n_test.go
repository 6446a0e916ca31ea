package md1n

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// The properties are seeded. Pass -rapid.seed=0 to try other cases.
func init() { _ = flag.Set("rapid.seed", "1") }

func constant(bytes float32) []float32 { return slices.Repeat([]float32{bytes}, 20) }

// simulate returns the loss of M/D/1/N, where a packet takes one unit of time.
func simulate(load, places float64) float64 {
	const packets = 1_000_000
	random := rand.New(rand.NewPCG(1, 2))
	work, lost := 0.0, 0.0
	for range packets {
		if work = max(0, work-random.ExpFloat64()/load); work > places {
			lost++
		} else {
			work++
		}
	}
	return lost / packets
}

func TestAgreesWithSimulation(t *testing.T) {
	for _, c := range []struct{ load, places float64 }{{0.5, 0}, {0.5, 1}, {0.5, 2}, {0.8, 7}, {0.95, 16}, {1, 30}, {1.3, 500}, {60, 5}} {
		got, err := Solve(constant(float32(c.load*1e4)), 1e4, c.places*500+100, 500)
		if want := simulate(c.load, c.places); err != nil || math.Abs(got.Loss/want-1) > 0.05 {
			t.Errorf("%+v: loss %g, %v; simulated %g", c, got.Loss, err, want)
		}
	}
}

func TestHugeBufferFollowsPollaczekKhinchine(t *testing.T) {
	for _, load := range []float64{0.3, 0.8, 0.99} {
		got, err := Solve(constant(float32(load*1e4)), 1e4, 1e13, 500)
		want := 500 * (load + load*load/(2*(1-load)))
		if err != nil || got.Loss > 1e-100 || math.Abs(got.Depth.Mean()/want-1) > 0.1 {
			t.Errorf("load %v: loss %g, depth %g, %v; want depth %g", load, got.Loss, got.Depth.Mean(), err, want)
		}
	}
}

func TestClassesAreWeightedByTheirBytes(t *testing.T) {
	// The classes' midpoints are 50 and 950, and M/D/1/1 loses load/(1 + load).
	got, err := Solve(append(constant(50), constant(1000)...), 1000, 0, 100)
	if want := 0.05*0.05/1.05 + 0.95*0.95/1.95; err != nil || math.Abs(got.Loss-want) > 1e-9 {
		t.Errorf("loss %v, %v; want %v", got.Loss, err, want)
	}
}

func TestReasons(t *testing.T) {
	if _, err := Solve(constant(0), 1, 1, 1); !errors.Is(err, histogram.ErrIdle) {
		t.Errorf("idle: %v", err)
	}
	if _, err := Solve([]float32{1}, 1, 1, 1); !errors.Is(err, histogram.ErrTooFew) {
		t.Errorf("one sample: %v", err)
	}
	if _, err := Solve(constant(1), 1, 1, math.NaN()); err == nil {
		t.Error("an unknown packet size was accepted")
	}
}

func TestAnyInputGivesASoundAnswer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sizes := []float64{1e-3, 1, 64, 1000, 1500, 1e6, 1e12}
		bytes := rapid.SliceOfN(rapid.SampledFrom([]float32{0, 1, 64, 1000, 1500, 1e9}), 9, 30).Draw(t, "bytes")
		service, buffer := rapid.SampledFrom(sizes).Draw(t, "service"), rapid.SampledFrom(append(sizes, 0)).Draw(t, "buffer")
		got, err := Solve(append(bytes, 1000), service, buffer, 64)
		if err != nil || !(got.Loss >= 0 && got.Loss <= 1 && math.Abs(floats.Sum(got.Depth.Shares)-1) < 1e-9 && got.Depth.Top() <= buffer*(1+1e-9)) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}
