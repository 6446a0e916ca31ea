package hbsp

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// The properties are seeded. Pass -rapid.seed=0 to try other cases.
func init() { _ = flag.Set("rapid.seed", "1") }

var worked = histogram.Histogram{Step: 1, Shares: []float64{0, .1, .4, .2, .15, .15}}

func solve(t rapid.TB, arrivals histogram.Histogram, q Queue) Result {
	t.Helper()
	result, err := Solve(arrivals, q)
	if err != nil {
		t.Fatal(err)
	}
	checkSound(t, result, q)
	return result
}

func checkSound(t rapid.TB, r Result, q Queue) {
	t.Helper()
	mass, top := floats.Sum(r.Depth.Shares), r.Depth.Top()
	if !(r.Loss >= 0 && r.Loss <= 1 && math.Abs(mass-1) < 1e-9 && r.Depth.Origin >= 0 && top <= q.Buffer*(1+1e-9)) || floats.Min(r.Depth.Shares) < 0 {
		t.Fatalf("%+v: loss %v, mass %v, depth from %v to %v", q, r.Loss, mass, r.Depth.Origin, top)
	}
}

func near(got, want, share float64) bool {
	return math.Abs(got-want) <= share*want
}

func exponential(n int, mean float64) []float32 {
	random := rand.New(rand.NewPCG(1, 2))
	bytes := make([]float32, n)
	for i := range bytes {
		bytes[i] = float32(mean * random.ExpFloat64())
	}
	return bytes
}

func TestWorkedLossAndDelay(t *testing.T) {
	result := solve(t, worked, Queue{Service: 3, Buffer: 5})
	if !near(result.Loss, 0.02200, 3e-4) {
		t.Errorf("loss %v, want 2.200%%", result.Loss)
	}
	// The paper's link sends 30 classes a second, and a packet takes 0.1 s.
	delay := result.Delay(30, 3).Regrid(0, 1.0/30, 8)
	if want := []float64{0, 0, 0, .3274, .1625, .1699, .1291, .1078, .1034}; !floats.EqualApprox(delay.Shares, want, 5e-5) {
		t.Errorf("delay %.4f, want %v", delay.Shares, want)
	}
}

func drawArrivals(t *rapid.T) histogram.Histogram {
	shares := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 0.02, 0.3, 1}), 10, 10).Draw(t, "shares")
	shares[0] += 0.2
	shares[9] += 0.05
	floats.Scale(1/floats.Sum(shares), shares)
	return histogram.Histogram{Origin: 500, Step: 1000, Shares: shares}.Overclass(10)
}

func TestLossNeverRisesWithRateOrBuffer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		arrivals := drawArrivals(t)
		q := Queue{
			Service: arrivals.Mean() / rapid.Float64Range(0.1, 2).Draw(t, "load"),
			Buffer:  math.Pow(10, rapid.Float64Range(0, 9).Draw(t, "log buffer")),
			Burst:   rapid.Bool().Draw(t, "burst"),
		}
		faster, larger := q, q
		faster.Service *= rapid.Float64Range(1, 2).Draw(t, "faster")
		larger.Buffer *= rapid.Float64Range(1, 4).Draw(t, "larger")
		loss := solve(t, arrivals, q).Loss
		for _, better := range []Queue{faster, larger} {
			if got := solve(t, arrivals, better).Loss; got > loss*1.02+1e-8 {
				t.Fatalf("%+v loses %g, but %+v loses %g", q, loss, better, got)
			}
		}
	})
}

func TestAgreesWithSimulation(t *testing.T) {
	const periods = 1_000_000
	arrivals := histogram.Histogram{Origin: 500, Step: 1000, Shares: []float64{.4, .2, .1, .1, .05, .05, .04, .03, .02, .01}}.Overclass(10)
	classes := distuv.NewCategorical(arrivals.Shares, rand.NewPCG(3, 4))
	offered := make([]float64, periods)
	for i := range offered {
		offered[i] = arrivals.Value(int(classes.Rand()))
	}
	for _, q := range []Queue{
		{Service: 5000, Buffer: 0},
		{Service: 5000, Buffer: 300},
		{Service: 4000, Buffer: 7000},
		{Service: 2600, Buffer: 30000},
		{Service: 2000, Buffer: 500000},
		{Service: 2800, Buffer: math.Inf(1)},
		{Service: 4000, Buffer: 3000, Burst: true},
		{Service: 3000, Buffer: 12000, Burst: true},
		{Service: 4000, Buffer: math.Inf(1), Burst: true},
	} {
		depth, lost, depths := 0.0, 0.0, 0.0
		for _, bytes := range offered {
			early, late := q.Service, 0.0
			if q.Burst {
				early, late = 0, q.Service
			}
			depth = max(0, depth+bytes-early)
			lost += max(0, depth-q.Buffer)
			depth = min(depth, q.Buffer)
			depths += depth
			depth = max(0, depth-late)
		}
		got := solve(t, arrivals, q)
		if loss := lost / floats.Sum(offered); !near(got.Loss, loss, 0.04) || !near(got.Depth.Mean(), depths/periods, 0.05) {
			t.Errorf("%+v: loss %g and depth %g; simulated %g and %g", q, got.Loss, got.Depth.Mean(), loss, depths/periods)
		}
	}
}

// A queue that moves by one byte up or down has a closed form, whatever its size.
func TestBuffersFarLargerThanTheGrid(t *testing.T) {
	for _, c := range []struct{ up, buffer float64 }{{0.4, 500}, {0.49, 2000}, {0.4999, 30000}, {0.5, 1e5}, {0.5001, 3000}, {0.6, 1e12}} {
		ratio := c.up / (1 - c.up)
		full := (1/ratio - 1) / (math.Pow(ratio, -c.buffer-1) - 1)
		if c.up == 0.5 {
			full = 1 / (c.buffer + 1)
		}
		got := solve(t, histogram.Histogram{Step: 2, Shares: []float64{1 - c.up, c.up}}, Queue{Service: 1, Buffer: c.buffer})
		if want := full / 2; !near(got.Loss, want, 0.2) {
			t.Errorf("%+v: loss %g, want %g", c, got.Loss, want)
		}
	}
}

func TestInfiniteBufferNeedsLoadBelowOne(t *testing.T) {
	for _, service := range []float64{2, worked.Mean(), worked.Mean() * (1 + 1e-13)} {
		if _, err := Solve(worked, Queue{Service: service, Buffer: math.Inf(1)}); !errors.Is(err, ErrUnstable) {
			t.Errorf("service %v: %v", service, err)
		}
	}
}

func TestSeveralScalesAreAveraged(t *testing.T) {
	fine, coarse, q := exponential(1000, 1000), exponential(200, 5000), Queue{Service: 1500, Buffer: 4000}
	a, errA := HD(fine, q)
	b, errB := HD(coarse, Queue{Service: 7500, Buffer: 4000})
	both, err := HDN([]Series{{fine, 1}, {coarse, 5}}, q)
	if err := errors.Join(errA, errB, err); err != nil {
		t.Fatal(err)
	}
	if !near(both.Loss, (a.Loss+b.Loss)/2, 1e-9) || !near(both.Depth.Mean(), (a.Depth.Mean()+b.Depth.Mean())/2, 1e-9) || a.Loss == b.Loss {
		t.Errorf("losses %v and %v gave %v", a.Loss, b.Loss, both.Loss)
	}

	// At H = 1 a longer period is a larger copy of a short one, as in a smaller buffer.
	scaled, errA := HDH(fine, 1, []int{4}, q)
	smaller, errB := HD(fine, Queue{Service: 1500, Buffer: 1000})
	smooth, err := HDH(fine, 0.6, []int{4}, q)
	if err := errors.Join(errA, errB, err); err != nil {
		t.Fatal(err)
	}
	if !near(scaled.Loss, smaller.Loss, 1e-6) || smooth.Loss > scaled.Loss/2 {
		t.Errorf("loss %v at H = 1, want %v; %v at H = 0.6", scaled.Loss, smaller.Loss, smooth.Loss)
	}
}

func TestEdges(t *testing.T) {
	constant := slices.Repeat([]float32{1000}, 50)
	nearlyConstant := append(slices.Repeat([]float32{1000}, 999), 0)
	for name, model := range map[string]func([]float32, Queue) (Result, error){
		"hd":  HD,
		"hdn": func(b []float32, q Queue) (Result, error) { return HDN([]Series{{b, 1}, {b, 1}}, q) },
		"hdh": func(b []float32, q Queue) (Result, error) { return HDH(b, 0.8, []int{1, 10}, q) },
	} {
		for _, c := range []struct {
			bytes []float32
			q     Queue
			loss  float64
		}{
			{constant, Queue{Service: 1001, Buffer: 0}, 0},
			{constant, Queue{Service: 1000, Buffer: 500}, 0},
			{constant, Queue{Service: 990, Buffer: 1e15}, 0.01},
			{constant, Queue{Service: 2000, Buffer: 0, Burst: true}, 1},
			{nearlyConstant, Queue{Service: 989.01, Buffer: 1e6}, 0.01},
		} {
			got, err := model(c.bytes, c.q)
			if err != nil || !near(got.Loss, c.loss, 1e-9) {
				t.Fatalf("%s, %+v: loss %v, %v; want %v", name, c.q, got.Loss, err, c.loss)
			}
			checkSound(t, got, c.q)
		}
		for want, bytes := range map[error][]float32{histogram.ErrIdle: make([]float32, 50), histogram.ErrTooFew: {1, 2}, ErrUnstable: nearlyConstant} {
			if _, err := model(bytes, Queue{Service: 990, Buffer: math.Inf(1)}); !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", name, err, want)
			}
		}
		for _, q := range []Queue{{}, {Service: math.NaN()}, {Service: math.Inf(1)}, {Service: 1, Buffer: -1}, {Service: 1, Buffer: math.NaN()}} {
			if _, err := model(constant, q); err == nil {
				t.Errorf("%s accepted %+v", name, q)
			}
		}
	}
	if _, err := HDH(constant, math.NaN(), []int{1}, Queue{Service: 1}); err == nil {
		t.Error("hdh accepted an unknown Hurst parameter")
	}
}

func TestAnyInputGivesASoundAnswer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sizes := []float64{1e-3, 1, 64, 1000, 1000.001, 1500, 1e6, 1e12}
		bytes := rapid.SliceOfN(rapid.SampledFrom([]float32{0, 1, 64, 1000, 1500, 1e9}), 9, 30).Draw(t, "bytes")
		q := Queue{rapid.SampledFrom(sizes).Draw(t, "service"), rapid.SampledFrom(append(sizes, 0)).Draw(t, "buffer"), rapid.Bool().Draw(t, "burst")}
		got, err := HDH(append(bytes, 1000), 0.7, []int{1, 100}, q)
		if err != nil {
			t.Fatal(err)
		}
		checkSound(t, got, q)
	})
}

func BenchmarkHD(b *testing.B) {
	bytes := exponential(7500, 50000)
	for name, buffer := range map[string]float64{"tiny": 100, "usual": 200_000, "huge": 1e12} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := HD(bytes, Queue{Service: 60000, Buffer: buffer}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
