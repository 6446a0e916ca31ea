package inversion

import (
	"errors"
	"math"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/losscast/losscast/internal/noise"
	"github.com/losscast/losscast/internal/testkit/jobs"
)

const every = 128 // slots between samples, as in the paper

var octaves = []float64{1, 2, 4, 8, 16, 32, 64, 128}

// sample feeds the series through a queue. It returns its depths, the queue as
// its counters would describe it, and the bytes that it lost per slot.
func sample(series []float32, rate, limit float64, every int) (depths []float64, queue Queue, lost float64) {
	var depth, offered float64
	for i, bytes := range series {
		offered += float64(bytes)
		depth = max(depth+float64(bytes)-rate, 0)
		if limit > 0 && depth > limit {
			lost += depth - limit
			depth = limit
		}
		if i%every == every-1 {
			depths = append(depths, depth)
		}
	}
	slots := float64(len(series))
	return depths, Queue{Rate: rate, Mean: offered / slots, Limit: limit}, lost / slots
}

type recipe struct {
	hurst float64
	seed  uint64
}

var made sync.Map

// fractional returns noise for 4,096 samples. Tests share it, and must not change it.
func fractional(hurst float64, seed uint64) []float32 {
	series, ok := made.Load(recipe{hurst, seed})
	if !ok {
		series = noise.Fractional(4096*every, hurst, seed)
		made.Store(recipe{hurst, seed}, series)
	}
	return series.([]float32)
}

func invert(tb testing.TB, depths []float64, queue Queue) *Estimate {
	tb.Helper()
	estimate, err := New(depths, queue)
	if err != nil {
		tb.Fatal(err)
	}
	return estimate
}

func TestFractionalBrownianTraffic(t *testing.T) {
	for _, c := range []struct {
		hurst, rate, limit float64
		scales             []float64
		within             float64
	}{
		{hurst: 0.7, rate: 0.8, scales: octaves, within: 0.2},
		{hurst: 0.8, rate: 0.8, scales: octaves, within: 0.2},
		{hurst: 0.5, rate: 0.2, scales: octaves, within: 0.25},
		{hurst: 0.7, rate: 0.2, scales: octaves, within: 0.2},
		{hurst: 0.8, rate: 1.3, scales: octaves, within: 0.25},
		{hurst: 0.7, rate: 0.2, limit: 30, scales: octaves[:6], within: 0.2},
	} {
		for seed := range uint64(3) {
			depths, queue, _ := sample(fractional(c.hurst, seed), c.rate, c.limit, every)
			estimate := invert(t, depths, queue)
			for _, scale := range c.scales {
				if ratio := math.Sqrt(estimate.Variance(scale)) / math.Pow(scale, c.hurst); !(math.Abs(ratio-1) <= c.within) {
					t.Errorf("%+v, seed %d: √V(%v) is %.2f of the truth", c, seed, scale, ratio)
				}
			}
		}
	}
}

func TestPublishedFormula(t *testing.T) {
	// Half the samples exceed 0 and a tenth exceed 10; too few exceed 20.
	depths := slices.Concat(make([]float64, 500), slices.Repeat([]float64{10}, 399), slices.Repeat([]float64{20}, 98), []float64{30, 30})
	estimate := invert(t, depths, Queue{Rate: 3, Mean: 1})
	for scale, want := range map[float64]float64{1: 4 / (-2 * math.Log(0.499)), 100: 210 * 210 / (-2 * math.Log(0.1))} {
		if got := estimate.Published(scale); math.Abs(got/want-1) > 1e-9 {
			t.Errorf("V(%v) = %v, want %v", scale, got, want)
		}
	}
}

func TestMixWithJobs(t *testing.T) {
	// These jobs have H = 0.7, and at long scales the variance of the noise.
	source := jobs.Traffic{Arrivals: 1, Rate: math.Sqrt(1.4 * 0.4 * 0.6 / 2), Shape: 1.6}
	smooth := fractional(0.7, 0)
	rough := source.Series(len(smooth), 0)
	for share, within := range map[float64]float64{0.9: 0.2, 0.8: 0.2, 0: 0.4} {
		mix := make([]float32, len(smooth))
		for i := range mix {
			mix[i] = float32(share*(float64(smooth[i])+source.Mean()) + (1-share)*float64(rough[i]))
		}
		depths, queue, _ := sample(mix, source.Mean()+0.6, 0, every)
		estimate := invert(t, depths, queue)
		for _, scale := range octaves {
			want := share*share*math.Pow(scale, 1.4) + (1-share)*(1-share)*source.Variance(scale)
			ratio := math.Sqrt(estimate.Variance(scale) / want)
			t.Logf("%v of noise: √V(%v) is %.2f of the truth", share, scale, ratio)
			if !(math.Abs(ratio-1) <= within) {
				t.Errorf("that is not within %v", within)
			}
		}
	}
}

func TestIntervalCoverage(t *testing.T) {
	for _, c := range []struct{ samples, every int }{{300, every}, {2000, every}, {3000, 4}} {
		var covered, all, width float64
		for _, hurst := range []float64{0.7, 0.8} {
			for seed := range uint64(3) {
				n := c.samples * c.every
				for rest := fractional(hurst, seed); len(rest) >= n; rest = rest[n:] {
					depths, queue, _ := sample(rest[:n], 0.8, 0, c.every)
					estimate := invert(t, depths, queue)
					for _, scale := range octaves {
						low, high := estimate.Interval(scale)
						if truth := math.Pow(scale, 2*hurst); low <= truth && truth <= high {
							covered++
						}
						width += math.Log(high/low) / 4
						all++
					}
				}
			}
		}
		factor := math.Exp(width / all)
		t.Logf("%+v: %.3f of %v intervals cover the truth, and give √V(t) within a factor of %.2f", c, covered/all, all, factor)
		if covered/all < 0.85 || !(factor < 1.4) {
			t.Error("want about 0.9, within a factor of 1.4")
		}
	}
}

func TestRarelyBusyQueueNeedsFewSamples(t *testing.T) {
	for rest := fractional(0.7, 0); len(rest) >= 300*every; rest = rest[300*every:] {
		depths, queue, _ := sample(rest[:300*every], 1.4, 0, every) // busy a tenth of the time
		if ratio := math.Sqrt(invert(t, depths, queue).Variance(2)) / math.Pow(2, 0.7); !(math.Abs(ratio-1) < 0.3) {
			t.Errorf("√V(2) is %.2f of the truth", ratio)
		}
	}
}

func TestTokenBucketHidesLowLevels(t *testing.T) {
	depths, queue, _ := sample(fractional(0.7, 0), 0.4, 0, every)
	queue.Burst = 10
	for i := range depths {
		depths[i] = max(depths[i]-queue.Burst, 0)
	}
	estimate := invert(t, depths, queue)
	for _, scale := range octaves[3:] {
		if ratio := math.Sqrt(estimate.Variance(scale)) / math.Pow(scale, 0.7); !(math.Abs(ratio-1) < 0.2) {
			t.Errorf("√V(%v) is %.2f of the truth", scale, ratio)
		}
	}
}

// lifted gives noise a mean, which a loss ratio needs.
func lifted(queue Queue) Queue {
	queue.Rate += 5
	queue.Mean += 5
	return queue
}

func TestTrafficReproducesTheTail(t *testing.T) {
	depths, queue, _ := sample(fractional(0.7, 1), 0.6, 0, every)
	queue = lifted(queue)
	traffic, err := invert(t, depths, queue).Traffic()
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(depths)
	for _, tail := range []float64{0.2, 0.1, 0.03, 0.01} {
		level := depths[int((1-tail)*float64(len(depths)))]
		if got := traffic.Tail(queue.Rate, level); !(math.Abs(got/tail-1) < 0.15) {
			t.Errorf("%v of the samples exceed %.2f, but Tail is %.4f", tail, level, got)
		}
	}
}

func TestLossOfFractionalTraffic(t *testing.T) {
	var factors []float64
	for _, hurst := range []float64{0.5, 0.7, 0.8} {
		for _, rate := range []float64{0.2, 0.4, 0.8} {
			for _, limit := range []float64{3, 10, 30, 100} {
				depths, queue, lost := sample(fractional(hurst, 0)[:3000*every], rate, limit, every)
				queue = lifted(queue)
				if lost/queue.Mean < 1e-4 {
					continue
				}
				ratio := predictedLoss(t, depths, queue) * queue.Mean / lost
				factors = append(factors, max(ratio, 1/ratio))
			}
		}
	}
	checkFactors(t, factors, 2.5, 4)
}

func predictedLoss(t *testing.T, depths []float64, queue Queue) float64 {
	t.Helper()
	traffic, err := invert(t, depths, queue).Traffic()
	if err != nil {
		t.Fatal(err)
	}
	return traffic.Loss(queue.Rate, queue.Limit)
}

func checkFactors(t *testing.T, factors []float64, median, ninetieth float64) {
	t.Helper()
	slices.Sort(factors)
	n := len(factors)
	t.Logf("%d cases are off by %.2f at the median, %.2f at the 90th percentile and %.1f at worst", n, factors[n/2], factors[n*9/10], factors[n-1])
	if !(factors[n/2] <= median && factors[n*9/10] <= ninetieth) {
		t.Errorf("want at most %v and %v", median, ninetieth)
	}
}

func TestReasonsForNoEstimate(t *testing.T) {
	busy := slices.Repeat([]float64{0, 1500}, 100)
	for _, c := range []struct {
		depths []float64
		mean   float64
		want   error
	}{
		{nil, 1, ErrTooFewSamples},
		{busy[:MinSamples-1], 1, ErrTooFewSamples},
		{make([]float64, 200), 1, ErrNeverBusy},
		{append(make([]float64, 200), busy[:10]...), 1, ErrNeverBusy},
		{busy, 2, ErrOverload},
		{busy, 3, ErrOverload},
	} {
		if _, err := New(c.depths, Queue{Rate: 2, Mean: c.mean}); !errors.Is(err, c.want) {
			t.Errorf("%d samples at a mean of %v: got %v, want %v", len(c.depths), c.mean, err, c.want)
		}
	}
}

func TestAnyDepthsGiveFiniteAnswers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 1, 64, 1500, 3000, 47000, 48000, 1e9}), 1, 5).Draw(t, "values")
		depths := rapid.SliceOfN(rapid.SampledFrom(values), MinSamples, 400).Draw(t, "depths")
		queue := Queue{
			Rate:   1e6,
			Mean:   rapid.SampledFrom([]float64{1, 5e5, 1e6 - 1e-6}).Draw(t, "mean"),
			Limit:  rapid.SampledFrom([]float64{0, 1000, 48000}).Draw(t, "limit"),
			Packet: rapid.SampledFrom([]float64{0, 1500}).Draw(t, "packet"),
			Burst:  rapid.SampledFrom([]float64{0, 15000}).Draw(t, "burst"),
		}
		estimate, err := New(depths, queue)
		if errors.Is(err, ErrNeverBusy) {
			return
		}
		for _, scale := range []float64{1e-4, 0.1, 100} {
			low, high := estimate.Interval(scale)
			for _, v := range []float64{low, high, estimate.Variance(scale), estimate.Published(scale)} {
				if !(v > 0) || math.IsInf(v, 0) {
					t.Fatalf("a variance of %v at %v", v, scale)
				}
			}
		}
		traffic, err := estimate.Traffic()
		if loss := traffic.Loss(queue.Rate, 48000); err != nil || !(loss >= 0 && loss <= 1) {
			t.Fatalf("loss %v, error %v", loss, err)
		}
	})
}

func BenchmarkInvert(b *testing.B) {
	depths, queue, _ := sample(fractional(0.7, 0)[:3000*every], 0.4, 0, every)
	for b.Loop() {
		estimate := invert(b, depths, queue)
		for octave := range 16 {
			scale := math.Ldexp(1, octave)
			estimate.Interval(scale)
			estimate.Published(scale)
		}
	}
}
