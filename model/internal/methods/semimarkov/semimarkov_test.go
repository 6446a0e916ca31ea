package semimarkov

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/losscast/losscast/internal/testkit/jobs"
)

func fit(tb testing.TB, series []float32, kind Kind) *Source {
	tb.Helper()
	source, err := Fit(series, kind)
	if err != nil {
		tb.Fatal(err)
	}
	return source
}

// onOff is silent most of the time, with bursts of any length.
func onOff() []float32 {
	return jobs.Traffic{Arrivals: 0.002, Rate: 3000, Shape: 1.2}.Series(40_000, 1)
}

func TestClusterFindsLevels(t *testing.T) {
	labels, clusters := cluster([]float64{10, 500, 11, 1000, 520, 9, 950})
	if want := []int{0, 1, 0, 2, 1, 0, 2}; clusters != 3 || !slices.Equal(labels, want) {
		t.Errorf("got %d clusters, %v; want %v", clusters, labels, want)
	}
}

func TestParetoShape(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	holds := make([]int, 20_000)
	for i := range holds {
		holds[i] = int(1000 * math.Exp(random.ExpFloat64()/1.5))
	}
	if shape := paretoShape(holds); math.Abs(shape-1.5) > 0.03 {
		t.Errorf("got %v, want 1.5", shape)
	}
}

func TestHoldingTimes(t *testing.T) {
	recorded := slices.Repeat([]int{1, 7}, 5000)
	redrawn := map[Kind][]int{}
	for _, kind := range Kinds() {
		holds := slices.Clone(recorded)
		kind.redraw(holds, rand.New(rand.NewPCG(1, 1)))
		if total(holds) != total(recorded) || slices.Min(holds) < 1 {
			t.Errorf("%s: the total is %d, and the shortest %d", kind, total(holds), slices.Min(holds))
		}
		if same := slices.Equal(holds, recorded); same != (kind == Conditional) {
			t.Errorf("%s: times stayed with their exits: %v", kind, same)
		}
		slices.Sort(holds)
		redrawn[kind] = holds
	}
	for _, hold := range []int{1, 4, 10} {
		upTo, _ := slices.BinarySearch(redrawn[Markov], hold+1)
		if got, want := 1-float64(upTo)/10_000, math.Pow(0.75, float64(hold)); math.Abs(got-want) > 0.015 {
			t.Errorf("markov: %v of the times exceed %d, want %v", got, hold, want)
		}
	}
	if longest := slices.Max(redrawn[Pareto]); longest < 10*slices.Max(redrawn[Markov]) {
		t.Errorf("pareto: the longest time is only %d", longest)
	}
	if !slices.Equal(redrawn[Empirical], redrawn[Conditional]) {
		t.Error("empirical: the times are not the recorded ones")
	}
}

func TestConditionalTourKeepsEveryTransition(t *testing.T) {
	source := fit(t, onOff(), Conditional)
	tour := source.tour(rand.New(rand.NewPCG(1, 1)))
	counts := map[[3]int]int{}
	for i, v := range source.visits {
		next := (i + 1) % len(tour)
		counts[[3]int{v.state, v.hold, source.visits[next].state}]++
		counts[[3]int{tour[i].state, tour[i].hold, tour[next].state}]--
	}
	for transition, count := range counts {
		if count != 0 {
			t.Errorf("%v is off by %d", transition, count)
		}
	}
}

func TestRunsOfAnyLengthKeepTheMean(t *testing.T) {
	series := onOff()
	for _, kind := range Kinds() {
		source := fit(t, series, kind)
		for _, n := range []int{4000, len(series), 100_000} {
			one, again, other := make([]float32, n), slices.Collect(source.Slots(int64(n), 1)), make([]float32, n)
			source.Fill(one, 1)
			source.Fill(other, 2)
			if ratio := sum(one) / float64(n) / source.mean; !(math.Abs(ratio-1) < 0.05) {
				t.Errorf("%s, %d slots: %.3f times the mean", kind, n, ratio)
			}
			if !slices.Equal(one, again) || slices.Equal(one, other) {
				t.Errorf("%s, %d slots: the traffic does not follow the seed", kind, n)
			}
		}
	}
}

func TestAnySeriesComesBackWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.SampledFrom([]float32{0, 1, 53, 61, 1500, 1501, 90_000}), 1, 4).Draw(t, "values")
		series := append(rapid.SliceOfN(rapid.SampledFrom(values), MinSlots, 300).Draw(t, "series"), 100)
		source, err := Fit(series, rapid.SampledFrom(Kinds()).Draw(t, "kind"))
		if err != nil {
			t.Fatal(err)
		}
		largest := rapid.SampledFrom([]int{576, 1500, 9000}).Draw(t, "largest")
		framing := NewFraming(series, float64(rapid.IntRange(0, 5000).Draw(t, "packets")), float64(largest))
		seed := rapid.Uint64().Draw(t, "seed")

		made, last := make([]float32, len(series)), 0.0
		for at, size := range framing.Packets(source.Slots(int64(len(series)), seed), seed) {
			if at < last || size < 1 || size > largest {
				t.Fatalf("%d bytes at %v, after %v", size, at, last)
			}
			made[int(at)] += float32(size)
			last = at
		}
		slices.Sort(made)
		if !slices.Equal(made, slices.Sorted(slices.Values(series))) {
			t.Fatal("the slots are not those that were recorded")
		}
	})
}

func TestFramingMixesFullAndSmallPackets(t *testing.T) {
	series := slices.Repeat([]float32{3*1514 + 2*60}, 100)
	sizes := map[int]int{}
	for _, size := range NewFraming(series, 500.5, 1514).Packets(slices.Values(series), 1) {
		sizes[size]++
	}
	if len(sizes) != 2 || sizes[1514] != 300 || sizes[60] != 200 {
		t.Errorf("got %v", sizes)
	}
}

func TestSeriesWithoutASource(t *testing.T) {
	if _, err := Fit([]float32{1, 2}, Markov); !errors.Is(err, ErrTooShort) {
		t.Errorf("two slots: %v", err)
	}
	if _, err := Fit(make([]float32, 100), Markov); !errors.Is(err, ErrIdle) {
		t.Errorf("silence: %v", err)
	}
	if _, err := Fit(onOff(), "poisson"); err == nil {
		t.Error("an unknown kind gave no error")
	}
}

func BenchmarkFitAndFill(b *testing.B) {
	series := jobs.Traffic{Arrivals: 0.1, Rate: 3000, Shape: 1.4}.Series(300_000, 1)
	slots := make([]float32, len(series))
	for b.Loop() {
		fit(b, series, Conditional).Fill(slots, 1)
	}
}
