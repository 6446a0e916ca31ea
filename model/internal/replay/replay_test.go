package replay

import (
	"math"
	"math/rand/v2"
	"reflect"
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
	var w Window
	w.Reset(slots)
	if all, capped := w.LostUpTo(queue, 100), w.LostUpTo(queue, 10); all != 25 || capped != 10 {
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

// seenSlotBySlot is Window.Seen without its shortcut.
func seenSlotBySlot(slots []float32, q fifo.Queue, step float64, shares []float64) {
	var depth int64
	for i, bytes := range slots {
		rise := int64(bytes*perByte) - fixed(q.Service)
		seen, admitted := max(depth+rise>>8*int64(uint32(i+1)*0x9e3779b9>>24), 0), float64(bytes)
		if seen > fixed(q.Buffer) {
			seen, admitted = fixed(q.Buffer), q.Service
		}
		shares[min(int(inBytes(seen)/step+0.5), len(shares)-1)] += admitted
		depth = min(max(depth+rise, 0), fixed(q.Buffer))
	}
}

func TestWindowAgreesWithAPlainReplay(t *testing.T) {
	type answers struct {
		Lost, LostIn, LostUpTo, Peak float64
		Parts                        []Outcome
		Seen                         [64]float64
	}
	var w Window
	for seed, busy := range []float64{1, 0.9, 0.5, 0.15, 0.02, 0.001, 0} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		slots := make([]float32, 10_000+seed)
		for i := range slots {
			if random.Float64() < busy {
				slots[i] = float32(1000 / busy * random.ExpFloat64() * random.ExpFloat64())
			}
		}
		w.Reset(slots)
		for i := range 60 {
			q := fifo.Queue{Service: 900 * math.Pow(5, random.Float64()), Buffer: 5000 * math.Pow(50, random.Float64())}
			if i == 0 {
				q.Service = 1e18
			}
			from, to := random.IntN(5000), 5000+random.IntN(5000)
			whole := Run(slots, q, 0)
			want := answers{Lost: whole.Lost, LostIn: Run(slots[from:to], q, Run(slots[:from], q, 0).End).Lost, LostUpTo: min(whole.Lost, 5000), Peak: whole.Peak}
			Parts(slots, q, 16, func(_ []float32, part Outcome) { want.Parts = append(want.Parts, part) })
			seenSlotBySlot(slots, q, 4096, want.Seen[:])
			got := answers{Lost: w.Lost(q), LostIn: w.LostIn(q, from, to), LostUpTo: w.LostUpTo(q, 5000), Peak: w.Peak(q), Parts: w.Parts(q, 16)}
			w.Seen(q, 4096, got.Seen[:])
			if !reflect.DeepEqual(want, got) {
				t.Fatalf("%g of the slots busy, %+v: %s", busy, q, cmp.Diff(want, got))
			}
		}
	}
}
