package bounds

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/losscast/losscast/model/internal/methods/chain"
	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// The properties are seeded. Pass -rapid.seed=0 to try other cases.
func init() { _ = flag.Set("rapid.seed", "1") }

// exact is a queue in whole bytes, which needs no rounding.
type exact struct {
	service, buffer int
}

// step returns the next distribution, and the bytes that are lost and that depart.
func (e exact) step(queue []float64, bytes []float32) (next []float64, lost, departed float64) {
	next = make([]float64, e.buffer+1)
	for depth, share := range queue {
		if share /= float64(len(bytes)); share == 0 {
			continue
		}
		for _, b := range bytes {
			work := depth + int(b)
			next[min(max(work-e.service, 0), e.buffer)] += share
			lost += share * float64(max(work-e.service-e.buffer, 0))
			departed += share * float64(min(work, e.service))
		}
	}
	return next, lost, departed
}

func (e exact) at(depth int) []float64 {
	queue := make([]float64, e.buffer+1)
	queue[depth] = 1
	return queue
}

func (e exact) stationary(bytes []float32) []float64 {
	queue := e.at(0)
	if int(slices.Max(bytes)) <= e.service {
		return queue
	}
	var p []float64
	for depth := range queue {
		row, _, _ := e.step(e.at(depth), bytes)
		p = append(p, row...)
	}
	chain.Stationary(p, queue)
	return queue
}

func (i Interval) holds(value float64) bool {
	slack := 1e-9*value + 1e-100
	return i.Lower <= value+slack && value-slack <= i.Upper
}

func total(bytes []float32) float64 {
	sum := 0.0
	for _, b := range bytes {
		sum += float64(b)
	}
	return sum
}

func exponential(seed uint64, n int, mean float64) []float32 {
	random := rand.New(rand.NewPCG(seed, 1))
	bytes := make([]float32, n)
	for i := range bytes {
		bytes[i] = float32(math.Ceil(mean * random.ExpFloat64()))
	}
	return bytes
}

func drawTraffic(t *rapid.T, e exact, periods int) []float32 {
	return exponential(rapid.Uint64().Draw(t, "seed"), periods, float64(e.service)*float64(rapid.IntRange(2, 15).Draw(t, "tenths of load"))/10)
}

func drawQueue(t *rapid.T, buffers ...int) exact {
	return exact{service: rapid.IntRange(1, 100).Draw(t, "service"), buffer: rapid.SampledFrom(buffers).Draw(t, "buffer")}
}

func TestSteadyEnclosesTheExactSolution(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := drawQueue(t, 0, 1, 7, 61, 128, 199)
		bytes := drawTraffic(t, e, 40)
		got, err := Steady(bytes, float64(e.service), float64(e.buffer), rapid.SampledFrom([]float64{1, 0.5, 0.2}).Draw(t, "gap"))
		if err != nil {
			t.Fatal(err)
		}
		queue := e.stationary(bytes)
		_, lost, departed := e.step(queue, bytes)
		if loss := lost / total(bytes) * 40; !got.Loss.holds(loss) || !got.MeanDepth.holds(meanSteps(queue)) || !got.Departures.holds(departed) {
			t.Fatalf("loss %g %v, depth %g %v, departures %g %v", loss, got.Loss, meanSteps(queue), got.MeanDepth, departed, got.Departures)
		}
		for depth := range queue {
			tails := Interval{Lower: tail(got.LowerDepth, depth), Upper: tail(got.UpperDepth, depth)}
			if want := floats.Sum(queue[depth:]); !tails.holds(want) {
				t.Fatalf("the chance of at least %d bytes is %g, outside %v", depth, want, tails)
			}
		}
	})
}

// tail returns the chance of a depth of at least that many bytes.
func tail(h histogram.Histogram, depth int) float64 {
	sum := 0.0
	for i, share := range h.Shares {
		if h.Value(i) >= float64(depth)-1e-9 {
			sum += share
		}
	}
	return sum
}

func TestBinsGrowUntilTheGapIsMet(t *testing.T) {
	bytes, bins := exponential(1, 5000, 1000), 0
	for _, gap := range []float64{0.5, 0.1, 0} {
		got, err := Steady(bytes, 2000, 3000, gap)
		met := got.Loss.Upper-got.Loss.Lower <= gap*got.Loss.Upper
		if err != nil || got.Met != met || met != (gap > 0) || got.Bins <= bins || got.CoupledAfter == 0 {
			t.Errorf("gap %v: loss %v with %d bins, met %v, coupled after %d, %v", gap, got.Loss, got.Bins, got.Met, got.CoupledAfter, err)
		}
		bins = got.Bins
	}
}

func TestSteadyEdges(t *testing.T) {
	constant := slices.Repeat([]float32{1000}, 50)
	for _, c := range []struct {
		bytes                 []float32
		service, buffer, loss float64
	}{
		{constant, 1000, 5000, 0},
		{constant, 2000, 0, 0},
		{constant, 900, 0, 0.1},
		{constant, 900, 1e15, 0.1},
		{exponential(1, 1000, 1000), 1200, 1e12, 0},
	} {
		got, err := Steady(c.bytes, c.service, c.buffer, 0.01)
		if err != nil || !got.Met || !got.Loss.holds(c.loss) || !(got.MeanDepth.Upper <= c.buffer) {
			t.Errorf("service %v, buffer %v: loss %v, depth %v, %v", c.service, c.buffer, got.Loss, got.MeanDepth, err)
		}
	}
	for want, bytes := range map[error][]float32{histogram.ErrIdle: make([]float32, 50), histogram.ErrTooFew: {1, 2}} {
		_, steady := Steady(bytes, 1, 1, 0.1)
		_, overflow := overflowOf(bytes, 1, 1, 0, 1)
		if !errors.Is(steady, want) || !errors.Is(overflow, want) {
			t.Errorf("got %v and %v, want %v", steady, overflow, want)
		}
	}
}

func TestTimelineEnclosesTheExactCourse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := drawQueue(t, 0, 7, 61, 128)
		// Short stretches end before the jump ahead; long ones after it.
		var stretches [][]float32
		for _, repeats := range rapid.SliceOfN(rapid.SampledFrom([]int{1, 30}), 2, 3).Draw(t, "repeats") {
			stretches = append(stretches, slices.Repeat(drawTraffic(t, e, 10), repeats))
		}
		got, err := Timeline(stretches, float64(e.service), float64(e.buffer))
		if err != nil {
			t.Fatal(err)
		}
		queue := e.at(0)
		for i, bytes := range stretches {
			sum := 0.0
			for range bytes {
				var lost float64
				queue, lost, _ = e.step(queue, bytes[:10])
				sum += lost
			}
			if want := sum / total(bytes); !got[i].Loss.holds(want) {
				t.Fatalf("stretch %d loses %g, outside %v", i, want, got[i].Loss)
			}
		}
	})
}

func TestTimelineCarriesTheQueue(t *testing.T) {
	// Each busy stretch adds 100 bytes to a buffer of 150, and an idle one drains it.
	busy, idle := slices.Repeat([]float32{110}, 10), make([]float32, 10)
	got, err := Timeline([][]float32{busy, busy, idle, busy}, 100, 150)
	if err != nil {
		t.Fatal(err)
	}
	second := got[1].Loss
	if got[0] != (Stretch{}) || !second.holds(50.0/1100) || second.Upper > 1.2*second.Lower || !errors.Is(got[2].Err, histogram.ErrIdle) || got[3] != (Stretch{}) {
		t.Errorf("got %+v", got)
	}
}

func (e exact) overflow(bytes []float32, depth, periods int) float64 {
	chance, next := make([]float64, e.buffer+1), make([]float64, e.buffer+1)
	for range periods {
		for from := range next {
			sum := 0.0
			for _, b := range bytes {
				if to := from + int(b) - e.service; to > e.buffer {
					sum++
				} else {
					sum += chance[max(to, 0)]
				}
			}
			next[from] = sum / float64(len(bytes))
		}
		chance, next = next, chance
	}
	return chance[depth]
}

func TestOverflowFollowsTheExactChance(t *testing.T) {
	bytes := exponential(1, 30, 20)
	for _, c := range []struct {
		load                   float64
		buffer, depth, periods int
	}{
		{0.5, 0, 0, 3}, {0.5, 50, 40, 1}, {0.5, 50, 0, 7}, {0.5, 300, 0, 1000}, {0.5, 300, 280, 10},
		{0.9, 1000, 0, 2000}, {0.9, 1000, 800, 100}, {1, 2000, 1500, 1000}, {1.3, 1000, 0, 200},
	} {
		e := exact{service: int(total(bytes) / 30 / c.load), buffer: c.buffer}
		got, err := overflowOf(bytes, float64(e.service), float64(e.buffer), float64(c.depth), c.periods)
		want := e.overflow(bytes, c.depth, c.periods)
		// The grid misplaces the buffer's top by part of a step, which weighs
		// more the steeper the tail is.
		if err != nil || !(math.Abs(math.Log(got/want)) < 0.15-0.01*math.Log(want)) {
			t.Errorf("%+v: got %g, %v; want %g", c, got, err, want)
		}
	}
}

func TestOverflowOfAConstantRateIsCertain(t *testing.T) {
	for periods, want := range map[int]float64{10: 0, 11: 1} {
		if got, err := overflowOf(slices.Repeat([]float32{110}, 10), 100, 150, 50, periods); got != want || err != nil {
			t.Errorf("within %d periods: %v, %v", periods, got, err)
		}
	}
}

func TestOverflowGrowsWithTheHorizon(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sizes := []float64{1e-3, 1, 64, 1000, 1500, 1e6, 1e12}
		bytes := append(rapid.SliceOfN(rapid.SampledFrom([]float32{0, 1, 64, 1000, 1500, 1e9}), 9, 30).Draw(t, "bytes"), 1000)
		service, buffer := rapid.SampledFrom(sizes).Draw(t, "service"), rapid.SampledFrom(append(sizes, 0)).Draw(t, "buffer")
		depth, last := buffer*rapid.Float64Range(0, 1.1).Draw(t, "depth"), 0.0
		for _, periods := range []int{1, 2, 100, 100_000} {
			got, err := overflowOf(bytes, service, buffer, depth, periods)
			if err != nil || !(got >= last*(1-1e-9) && got <= 1) {
				t.Fatalf("within %d periods: %v, %v; sooner: %v", periods, got, err, last)
			}
			last = got
		}
	})
}

func BenchmarkBounds(b *testing.B) {
	bytes := exponential(1, 7500, 1000)
	stretches := slices.Repeat([][]float32{bytes}, 30)
	for _, buffer := range []float64{5000, 100_000} {
		for name, run := range map[string]func() error{
			"steady":   func() error { _, err := Steady(bytes, 1100, buffer, 0.1); return err },
			"overflow": func() error { _, err := overflowOf(bytes, 1100, buffer, 0, 100_000); return err },
			"timeline": func() error { _, err := Timeline(stretches, 1100, buffer); return err },
		} {
			b.Run(fmt.Sprintf("%s/buffer=%.0f", name, buffer), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					if err := run(); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func overflowOf(bytes []float32, service, buffer, depth float64, periods int) (float64, error) {
	samples, err := histogram.Check(bytes)
	if err != nil {
		return 0, err
	}
	return Overflow(samples, service, buffer, depth, periods)
}
