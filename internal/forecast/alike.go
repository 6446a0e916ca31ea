package forecast

import (
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// Alike is the range of what a queue lost in past windows of about one load. Its zero value knows of none.
type Alike struct {
	load, rate maybe.Float
	low, high  float64
}

func near(a, b maybe.Float, factor float64) bool {
	ratio := a.Over(b)
	return ratio.Above(1/factor) && ratio.Below(factor)
}

// FindAlike looks among the newest windows for those with about the load of the last.
func FindAlike(points []report.Point) Alike {
	const leastWindows = 20
	if len(points) < leastWindows {
		return Alike{}
	}
	points, _ = onLatestLink(tail(points, recentWindows))
	last := &points[len(points)-1]
	var losses []float64
	for i := range points {
		if p := &points[i]; p.Windows == 1 && p.Observed.Known() && near(p.Load, last.Load, 1.1) {
			losses = append(losses, p.Observed.Or(0))
		}
	}
	if len(losses) < leastWindows {
		return Alike{}
	}
	slices.Sort(losses)
	outside := 0.05 - 1/float64(len(losses))
	return Alike{load: last.Load, rate: last.Rate, low: quantile(losses, outside), high: quantile(losses, 1-outside)}
}

// Narrow returns a prediction from counters alone with its interval cut down to the range. The interval
// still holds the prediction itself, and what the queue loses now. Any other prediction, or one
// at another load or rate, is returned as it is.
func (a Alike) Narrow(r *report.Report) report.Prediction {
	p := r.Prediction
	if p.Basis != countersBasis || !p.LossLow.Known() || !p.LossHigh.Known() || !near(r.Traffic.MeanRate, a.load, 1.05) || !near(r.Link.Rate, a.rate, 1.05) {
		return p
	}
	loss := p.Loss.Or(0)
	now := r.Observed.Loss.Or(loss)
	p.LossLow = maybe.Of(max(p.LossLow.Or(0), min(a.low, loss, now)))
	p.LossHigh = maybe.Of(min(p.LossHigh.Or(0), max(a.high, loss, now)))
	return p
}
