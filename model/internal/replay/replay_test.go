package replay

import (
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/model/internal/fifo"
)

// The depth after each slot is 0, 20, 30, 20, 10, 0, 0, 5.
var (
	slots = []float32{5, 30, 45, 0, 0, 0, 10, 15}
	queue = fifo.Queue{Service: 10, Buffer: 30}
)

func TestRun(t *testing.T) {
	if diff := cmp.Diff(Outcome{Lost: 25, Peak: 30, End: 5}, Run(slots, queue, 0)); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(Outcome{Peak: 55, End: 30}, Run(slots, fifo.Endless(queue.Service), 0)); diff != "" {
		t.Error(diff)
	}
}

func TestLostUpTo(t *testing.T) {
	if all, capped := LostUpTo(slots, queue, 100), LostUpTo(slots, queue, 10); all != 25 || capped != 10 {
		t.Errorf("got %g and %g", all, capped)
	}
}

func TestSamplesCarryTheDepthAcross(t *testing.T) {
	if diff := cmp.Diff([]float64{20, 20, 0, 5}, Samples(slots, queue, 4)); diff != "" {
		t.Error(diff)
	}
}

func TestBursts(t *testing.T) {
	want := []Burst{
		{First: 1, Slots: 4, Largest: 45, Outcome: Outcome{Lost: 25, Peak: 30, End: 10}},
		{First: 7, Slots: 1, Largest: 15, Outcome: Outcome{Peak: 5, End: 5}},
	}
	for n := 1; n <= 3; n++ {
		if diff := cmp.Diff(want[:min(n, 2)], Bursts(slots, queue, n)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestSearcherAgreesWithAWholeReplay(t *testing.T) {
	shortened := 0
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		slots := make([]float32, 20_000)
		for i := range slots {
			slots[i] = float32(int(1000 * random.ExpFloat64() * random.ExpFloat64()))
		}
		var s Searcher
		s.Reset(slots, 2000)
		q := fifo.Queue{Service: 2000, Buffer: 20_000}
		for range 100 {
			q.Service = min(max(q.Service+100*random.NormFloat64(), 900), 3000)
			q.Buffer = min(max(q.Buffer+300*random.NormFloat64(), 10_000), 30_000)
			if got, want := s.Lost(q), Run(slots, q, 0).Lost; got != want {
				t.Fatalf("seed %d, %+v: %g, want %g", seed, q, got, want)
			}
			if s.cut && len(s.excerpt) < len(slots)/4 {
				shortened++
			}
		}
	}
	if shortened < 500 {
		t.Errorf("the excerpt was short only %d times", shortened)
	}
}
