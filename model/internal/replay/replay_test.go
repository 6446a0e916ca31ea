package replay

import (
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
	if diff := cmp.Diff(Outcome{Peak: 55, End: 30}, Run(slots, Unbounded(queue), 0)); diff != "" {
		t.Error(diff)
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
