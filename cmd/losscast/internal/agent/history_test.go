package agent

import (
	"testing"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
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
