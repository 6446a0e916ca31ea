package gaussian

import (
	"errors"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/losscast/losscast/internal/noise"
)

// powerLaw returns the source with V(t) = t^2H, from t = 1 to 2^20.
func powerLaw(tb testing.TB, mean, hurst float64) Traffic {
	tb.Helper()
	var scales, variances []float64
	for t := 1.0; t <= 1<<20; t *= 2 {
		scales, variances = append(scales, t), append(variances, math.Pow(t, 2*hurst))
	}
	traffic, err := New(mean, scales, variances)
	if err != nil {
		tb.Fatal(err)
	}
	return traffic
}

func near(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= share) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func TestProvisioning(t *testing.T) {
	const mean = 10
	traffic := powerLaw(t, mean, 0.7)
	near(t, "spare rate for a buffer of 5", traffic.RequiredRate(5, 1e-3)-mean, 1.36772, 1e-5)
	buffer, err := traffic.RequiredBuffer(mean+0.8, 1e-3)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "buffer for a spare rate of 0.8", buffer, 17.4750, 1e-5)
	near(t, "overflow of that buffer", traffic.Overflow(mean+0.8, buffer), 1e-3, 1e-9)
	near(t, "its dominant scale", traffic.DominantScale(mean+0.8, buffer), buffer/0.8*0.7/0.3, 1e-9)
	near(t, "unbuffered spare rate", traffic.UnbufferedRate(10, 1e-3)-mean, 3.716922/math.Pow(10, 0.3), 1e-6)
	if _, err := traffic.RequiredBuffer(mean, 1e-3); !errors.Is(err, ErrOverload) {
		t.Errorf("at full load: %v", err)
	}
}

func TestBrownianQueueIsExponential(t *testing.T) {
	traffic := powerLaw(t, 1, 0.5)
	const rate, decay = 1.01, 0.02
	near(t, "tail", traffic.Tail(rate, 100), math.Exp(-decay*100), 1e-9)
	near(t, "99th percentile", traffic.Depth(rate, 1e6, 0.01), math.Log(100)/decay, 1e-6)
	near(t, "mean", traffic.MeanDepth(rate, 1e6), 1/decay, 0.01)
	near(t, "mean in a buffer of 100", traffic.MeanDepth(rate, 100), 1/decay-100/math.Expm1(decay*100), 0.01)
	near(t, "anchored loss", traffic.Anchored(rate, 100).Loss(rate, 100), 0.01/math.Expm1(decay*100), 1e-9)
}

func TestMarginInvertsTail(t *testing.T) {
	for _, hurst := range []float64{0.5, 0.6, 0.75, 0.9, 1} {
		for _, tail := range []float64{0.999, 0.9, 0.5, 0.1, 1e-3, 1e-9} {
			near(t, "tail", chiTail(Margin(tail, hurst), hurst), tail, 0.005)
		}
	}
}

func TestLossAgainstSimulation(t *testing.T) {
	const mean = 10
	series := noise.Fractional(1<<18, 0.7, 1)
	for _, c := range []struct{ spare, buffer, within float64 }{{1, 0, 0.05}, {0.8, 3, 0.7}, {0.4, 10, 0.7}, {-2, 10, 0.2}} {
		var depth, lost float64
		for _, x := range series {
			depth = max(depth+float64(x)-c.spare, 0)
			lost += max(depth-c.buffer, 0)
			depth = min(depth, c.buffer)
		}
		near(t, "simulated loss", lost/mean/float64(len(series)), powerLaw(t, mean, 0.7).Loss(mean+c.spare, c.buffer), c.within)
	}
}

func TestLossFallsWithRateAndBuffer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		variances := rapid.SliceOfN(rapid.Float64Range(0, 1e12), 1, 8).Draw(t, "variances")
		scales := make([]float64, len(variances))
		for i := range scales {
			scales[i] = math.Ldexp(1e-3, i)
		}
		traffic, err := New(1e6, scales, variances)
		if err != nil {
			t.Fatal(err)
		}
		rate, buffer := rapid.Float64Range(1, 3e6).Draw(t, "rate"), rapid.Float64Range(0, 1e6).Draw(t, "buffer")
		more := rapid.Float64Range(1, 2).Draw(t, "more")
		loss := traffic.Loss(rate, buffer)
		if !(loss >= max(1-rate/1e6, 0) && loss <= 1) {
			t.Fatalf("loss %v", loss)
		}
		for _, less := range []float64{traffic.Loss(rate*more, buffer), traffic.Loss(rate, buffer*more)} {
			if !(less <= loss*(1+1e-6)+1e-300) {
				t.Fatalf("loss rose from %v to %v", loss, less)
			}
		}
		if depth := traffic.MeanDepth(rate, buffer); !(depth >= 0 && depth <= buffer*(1+1e-9)) {
			t.Fatalf("mean depth %v", depth)
		}
	})
}

func TestUnusableCurves(t *testing.T) {
	one := []float64{1}
	if _, err := New(0, one, one); !errors.Is(err, ErrIdle) {
		t.Errorf("no traffic: %v", err)
	}
	for _, c := range [][2][]float64{{}, {one, nil}, {{0}, one}, {{2, 1}, {1, 1}}, {one, {math.NaN()}}, {one, {math.Inf(1)}}} {
		if _, err := New(1, c[0], c[1]); !errors.Is(err, ErrCurve) {
			t.Errorf("%v: %v", c, err)
		}
	}
}

func TestNormality(t *testing.T) {
	if r, err := Normality(noise.Fractional(1<<16, 0.7, 1)); err != nil || r < 0.999 {
		t.Errorf("Gaussian noise: %v, %v", r, err)
	}
	// An even stride through this series would meet only its bursts.
	bursts := make([]float32, 16*mostPlotted)
	for i := 0; i < len(bursts); i += 16 {
		bursts[i] = 1500
	}
	if r, err := Normality(bursts); err != nil || r > 0.6 {
		t.Errorf("periodic bursts: %v, %v", r, err)
	}
	if _, err := Normality(make([]float32, 100)); !errors.Is(err, ErrConstant) {
		t.Errorf("silence: %v", err)
	}
	if _, err := Normality(bursts[:3]); !errors.Is(err, ErrTooShort) {
		t.Errorf("three slots: %v", err)
	}
}

func BenchmarkLoss(b *testing.B) {
	traffic := powerLaw(b, 10, 0.7)
	for b.Loop() {
		traffic.Loss(10.8, 17)
	}
}
