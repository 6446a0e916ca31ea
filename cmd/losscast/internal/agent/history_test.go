package agent

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/losscast/losscast/cmd/losscast/internal/history"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

func TestWhatHistoryAddsToAReport(t *testing.T) {
	for name, tc := range map[string]struct {
		away      time.Duration
		hasChance bool
	}{"while it runs": {0, true}, "after an hour away": {time.Hour, false}} {
		r := &report.Report{
			Link: report.Link{Rate: maybe.Of(4e6)}, Target: report.Target{Loss: 1e-4}, Traffic: report.Traffic{MeanRate: maybe.Of(1e6)},
			Observed:   report.Observed{Loss: maybe.Of(0)},
			Prediction: report.Prediction{Basis: "counters", Headroom: maybe.Of(2), Loss: maybe.Of(1e-6), LossLow: maybe.Of(0), LossHigh: maybe.Of(0.01)},
		}
		var points []report.Point
		for i := -30; i <= 0; i++ {
			points = append(points, report.PointOf(r, time.Now().Add(time.Duration(i)*time.Minute-tc.away), time.Minute))
		}
		var f future
		f.learn(points)
		f.annotate(r)
		if got := r.Forecast.NextWindow.Probability; got.Below(0.05) != tc.hasChance || r.Forecast.NextDay.Probability.Known() {
			t.Errorf("%s: the forecast is %+v", name, r.Forecast)
		}
		if r.Prediction.LossHigh != maybe.Of(1e-6) {
			t.Errorf("%s: after 31 such windows without a drop, the interval ends at %v", name, r.Prediction.LossHigh)
		}
	}
}

// BenchmarkTargetTenTimesTheHistory reads and forecasts 390 days of a queue's history, beside 39.
func BenchmarkTargetTenTimesTheHistory(b *testing.B) {
	const window, runs = 5 * time.Minute, 20
	a, random := New(Options{Store: history.Open(history.Options{Dir: b.TempDir()})}), rand.New(rand.NewPCG(1, 0))
	defer a.Store.Close()
	var seconds, bytes []float64
	for _, days := range []time.Duration{39, 390} {
		q := &queue{name: days.String()}
		for i := range days * 24 * time.Hour / window {
			at := time.Now().Add(i*window - days*24*time.Hour)
			load := 1e6 * (1.5 + math.Sin(float64(at.Hour())/24*2*math.Pi)) * math.Exp(0.1*random.NormFloat64())
			a.Store.Add(q.name, report.PointOf(&report.Report{
				Link: report.Link{Rate: maybe.Of(4e6)}, Target: report.Target{Loss: 1e-4}, Traffic: report.Traffic{MeanRate: maybe.Of(load)},
				Observed: report.Observed{Loss: maybe.Of(0)}, Prediction: report.Prediction{Basis: "model", Headroom: maybe.Of(3.5e6 / load), Loss: maybe.Of(1e-6)},
			}, at, window))
			if i%500 == 0 {
				a.Store.Flush()
			}
		}
		a.Store.Flush()
		if got := a.Forecast(q.name).History / 86400; !near(got, float64(days)) {
			b.Fatalf("the store holds %g days of %d", got, days)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		start := testenv.CPUTime(b)
		for range runs {
			a.forecastWhole(q)
		}
		seconds = append(seconds, (testenv.CPUTime(b)-start).Seconds()/runs)
		runtime.ReadMemStats(&after)
		bytes = append(bytes, float64(after.TotalAlloc-before.TotalAlloc)/runs)
	}
	b.ReportMetric(seconds[0]*1000, "usual-ms")
	b.ReportMetric(bytes[0]/1e6, "usual-MB")
	b.ReportMetric(seconds[1]/seconds[0], "times-the-CPU")
	b.ReportMetric(bytes[1]/bytes[0], "times-the-memory")
}
