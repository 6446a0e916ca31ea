package model

import (
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/gaussian"
	"github.com/losscast/losscast/model/internal/hurst"
)

const (
	// gaussianScale is the time scale, in seconds, at which the traffic's shape is judged.
	gaussianScale = 0.064
	// leastGaussianity is the Q-Q correlation below which traffic is far from Gaussian.
	leastGaussianity = 0.9
)

// describeTraffic finds the mean rate, from the capture or else from the counters.
func (ev *evaluation) describeTraffic() {
	t, a := &ev.report.Traffic, &ev.arrivals
	var counted, seconds float64
	for _, interval := range ev.snapshot.Polls.Intervals {
		counted, seconds = counted+interval.Bytes*ev.options.Growth, seconds+interval.Seconds
	}
	ev.total = a.Total()

	// A capture behind the queue misses the drops, which the counters have.
	if len(a.Bytes) > 0 && (!a.Departures || seconds == 0) {
		counted, seconds = ev.total, a.Seen()
		t.Packets = maybe.Of(a.Packets * ev.options.Growth)
	}
	if ev.mean = counted / seconds; !math.IsNaN(ev.mean) {
		t.Bytes, t.WireBytes, t.Duration = maybe.Of(counted), maybe.Of(counted), maybe.Of(seconds)
		t.MeanRate, t.Load = maybe.Of(ev.mean), maybe.Of(ev.mean/ev.link.rate)
	}
	if len(a.Bytes) > 0 {
		ev.describeSlots()
	}
}

func (ev *evaluation) describeSlots() {
	t, a := &ev.report.Traffic, &ev.arrivals
	span := a.Offset(len(a.Bytes))
	ev.report.At = a.Time(span)
	t.Slot, t.Gaps = maybe.Of(a.Slot), maybe.Of(0)
	if len(a.Segments) > 1 {
		t.Gaps = maybe.Of(span - a.Seen())
	}
	if len(ev.scales) == 0 {
		return
	}
	t.PeakRate = maybe.Of(ev.scales[0].Peak / a.Slot)

	points := make([]hurst.Scale, len(ev.scales))
	for i, scale := range ev.scales {
		points[i] = hurst.Scale{Length: float64(scale.Slots), Variance: scale.Variance, Blocks: len(scale.Bytes)}
	}
	t.Hurst = known(hurst.VarianceTime(points))

	t.Gaussianity = known(gaussian.Normality(ev.scaleNear(gaussianScale).Bytes))
	if shape := t.Gaussianity.NaN(); shape < leastGaussianity {
		ev.note(report.NotGaussian, "the traffic is far from Gaussian (Q-Q correlation %s), so the inverted V(t) and the `gaussian` model may be far off",
			units.Number(shape))
	}
}

// known keeps a figure whose absence needs no explaining.
func known(v float64, err error) maybe.Float {
	if err != nil {
		return maybe.Float{}
	}
	return maybe.Of(v)
}
