package model

import (
	"math/rand/v2"
	"testing"
)

// coinFlips is a queue whose depth takes a step of 1 kB up or down in each slot.
func coinFlips(up float64) *Snapshot {
	random := rand.New(rand.NewPCG(1, 2))
	s := &Snapshot{
		Link:     Link{Rate: Known(1e6), Buffer: Known(20_000)},
		Target:   Target{Loss: 1e-3},
		Arrivals: Arrivals{Slot: 1e-3, Bytes: make([]float32, 100_000), LargestFrame: 1000},
	}
	for i := range len(s.Arrivals.Bytes) - 1000 { // the window ends with an empty queue
		if random.Float64() < up {
			s.Arrivals.Bytes[i] = 2000
			s.Arrivals.Packets += 2
		}
	}
	return s
}

func TestOverflowIsLikelyNearFullLoadAndUnlikelyFarBelowIt(t *testing.T) {
	for _, c := range []struct{ up, least, most float64 }{{0.2, 0, 1e-3}, {0.5, 0.95, 1}} {
		got := evaluate(coinFlips(c.up), Options{Horizon: 10}).Prediction.Overflow
		if !got.Known() || got.Below(c.least) || got.Above(c.most) {
			t.Errorf("at load %g the chance of overflow is %v, want %g to %g", 2*c.up, got, c.least, c.most)
		}
	}
}

func TestOverflowStartsFromThePolledDepth(t *testing.T) {
	chance := func(depth float64) float64 {
		s := coinFlips(0.45)
		s.Polls = Polls{HasDepth: true, Depths: []float64{depth}}
		return evaluate(s, Options{Horizon: 0.05}).Prediction.Overflow.NaN()
	}
	// From empty it takes 20 more steps up than down in 50; from nearly full, two.
	if empty, full := chance(0), chance(19_000); !(empty < 0.01 && full > 0.1) {
		t.Errorf("the chance is %g from an empty queue and %g from a full one", empty, full)
	}
}
