package critical

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
)

// solve takes the periods as independent if levels is nil.
func solve(slots []float32, levels Levels, q fifo.Queue) Result {
	var source, flat Source
	if source.Fit(new(scales.Pyramid).Build(slots), levels); levels == nil {
		source.Fit(new(scales.Pyramid).Build(slots), TwoLevels)
		flat.Flatten(&source)
		source = flat
	}
	return new(Solver).Solve(&source, q)
}

func TestAgreesWithASimulationOfIndependentSlots(t *testing.T) {
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		slots := make([]float32, 200_000)
		for i := range slots {
			slots[i] = float32(1000 * random.ExpFloat64())
		}
		q := fifo.Queue{Service: 1000 * (0.9 + 0.4*random.Float64()), Buffer: 2000 + 4000*random.Float64()}
		want := replay.Run(slots, q, 0).Lost / window.Total(slots)
		for _, levels := range []Levels{nil, TwoLevels, EightLevels} {
			got := solve(slots, levels, q)
			if math.Abs(got.Loss/want-1) > 0.05 || math.Abs(floats.Sum(got.Depth[:])-1) > 1e-9 {
				t.Errorf("seed %d, %d cuts: loss %g, simulated %g; mass %g", seed, len(levels), got.Loss, want, floats.Sum(got.Depth[:]))
			}
		}
	}
}

// Bursts that span many slots are what one histogram at one scale forgets.
func TestFindsTheScaleOfTheBursts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	slots := make([]float32, 400_000)
	on := false
	for i := range slots {
		if on = on != (random.Float64() < map[bool]float64{true: 1.0 / 50, false: 1.0 / 150}[on]); on {
			slots[i] = 2000
		}
	}
	q := fifo.Queue{Service: 1000, Buffer: 100_000}
	want := replay.Run(slots, q, 0).Lost / window.Total(slots)
	plain, modulated := solve(slots, nil, q), solve(slots, EightLevels, q)
	if plain.Slots < 64 || plain.Slots > 512 || plain.Loss > want {
		t.Errorf("independent periods: %g at %d slots, replayed %g", plain.Loss, plain.Slots, want)
	}
	if math.Abs(modulated.Loss/want-1) > 0.2 {
		t.Errorf("modulated: %g, replayed %g", modulated.Loss, want)
	}
}

func TestMassAndMeanAreKept(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		slots := make([]float32, 32+random.IntN(3000))
		busy, size := random.Float64(), math.Pow(10, 8*random.Float64())
		for i := range slots {
			if i == 0 || random.Float64() < busy*busy {
				slots[i] = float32(size * math.Exp(random.NormFloat64()))
			}
		}
		all := new(scales.Pyramid).Build(slots)
		var source Source
		source.Fit(all, EightLevels)
		for _, scale := range source.scales {
			var bytes, count float64
			for _, c := range scale.cells {
				bytes, count = bytes+c.bytes*float64(c.count), count+float64(c.count)
			}
			if int(count) != len(scale.Bytes) || math.Abs(bytes/count-scale.Mean) > 1e-6*scale.Mean {
				t.Fatalf("seed %d at %d slots: %g periods with mean %g, want %d with %g", seed, scale.Slots, count, bytes/count, len(scale.Bytes), scale.Mean)
			}
		}
		got := new(Solver).Solve(&source, fifo.Queue{Service: all[0].Mean * (0.2 + 2*random.Float64()), Buffer: size * 10 * random.Float64()})
		if !(got.Loss >= 0 && got.Loss <= 1 && math.Abs(floats.Sum(got.Depth[:])-1) < 1e-9) {
			t.Errorf("seed %d: %+v", seed, got)
		}
	}
}

func TestFitAgreesWithCountingEveryPeriod(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 2))
		slots, busy := make([]float32, 32+random.IntN(3000)), math.Pow(random.Float64(), 3)*1.2
		for i := range slots {
			if i == 20 || random.Float64() < busy {
				slots[i] = float32(1 + int(1000*math.Exp(random.NormFloat64())))
			}
		}
		cuts := []Levels{TwoLevels, EightLevels}[seed%2]
		var source, plain Source
		source.Fit(new(scales.Pyramid).Build(slots), cuts)
		for _, scale := range source.scales {
			l, arrivals := plain.level(scale.Scale, cuts), newClassifier(scale.Least, scale.Peak)
			table, from := make([]tally, l.levels*l.levels*classes), l.at(plain.class[len(plain.class)-1])
			for i, bytes := range scale.Bytes {
				to := l.at(plain.class[i])
				t := &table[(from*l.levels+to)*classes+arrivals.class(bytes)]
				t.units, t.count, from = t.units+int64(bytes), t.count+1, to
			}
			if want := appendCells(nil, table, l.levels, 1); !slices.Equal(scale.cells, want) {
				t.Fatalf("seed %d at %d slots: %v, want %v", seed, scale.Slots, scale.cells, want)
			}
		}
	}
}
