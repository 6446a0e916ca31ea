package traffic

import (
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/methods/gaussian"
	"github.com/losscast/losscast/model/internal/methods/inversion"
	"github.com/losscast/losscast/model/internal/replay"
)

const (
	// virtualSamples is how often a virtual queue is sampled where polled depths give nothing.
	virtualSamples = 3000
	// longestInverted is the longest scale, in seconds, that depth alone is inverted to.
	longestInverted = 10
	// leastGroups is the fewest sums of counter readings that give a variance.
	leastGroups = 10
)

// Curve is the traffic's V(t), at the slot times each power of two.
type Curve struct {
	Points []report.Variance
	// Inverted is the estimate from depth, for the traffic before any growth, or nil.
	Inverted *inversion.Estimate
}

// Variance returns V(t), both as counted and as the depths imply it.
func (t *Traffic) Variance(s *window.Snapshot) Curve {
	c := Curve{Points: []report.Variance{}}
	c.Inverted, _ = t.invert(s) // a queue that was never or always busy gives none
	for _, scale := range t.Scales {
		c.Points = append(c.Points, report.Variance{Scale: t.Seconds(scale), Direct: maybe.Of(scale.Variance)})
	}
	squared := t.Growth * t.Growth
	longest := max(longestInverted, t.Summary.Duration.Or(0)/leastGroups)
	for scale := window.DefaultSlot.Seconds(); t.Slot == 0 && scale < longest; scale *= 2 {
		direct := counterVariance(s.Polls.Intervals, t.Mean()/t.Growth/t.Room, scale).Times(squared * t.Room * t.Room)
		if direct.Known() || c.Inverted != nil && scale < longestInverted {
			c.Points = append(c.Points, report.Variance{Scale: scale, Direct: direct})
		}
	}
	for i := 0; c.Inverted != nil && i < len(c.Points); i++ {
		v := &c.Points[i]
		low, high := c.Inverted.Interval(v.Scale)
		v.Inverted, v.Published = maybe.Of(squared*c.Inverted.Variance(v.Scale)), maybe.Of(squared*c.Inverted.Published(v.Scale))
		v.InvertedLow, v.InvertedHigh = maybe.Of(squared*low), maybe.Of(squared*high)
	}
	return c
}

// invert estimates V(t) from depth. It works on the queue and the traffic as
// they were measured, whatever the what-if.
func (t *Traffic) invert(s *window.Snapshot) (*inversion.Estimate, error) {
	if !s.Link.Rate.Above(0) || !t.Summary.MeanRate.Above(0) {
		return nil, inversion.ErrNeverBusy
	}
	endless := inversion.Queue{Rate: s.Link.Rate.Or(0), Mean: t.Mean() / t.Growth, Packet: max(t.LeastBuffer(), window.LargeFrame)}
	polled := endless
	polled.Limit, polled.Burst = max(s.Link.Buffer.Or(0)-s.Link.Burst, 0), s.Link.Burst
	estimate, err := inversion.New(s.Polls.Depths, polled)
	if err == nil || !t.HasPackets() {
		return estimate, err
	}
	return inversion.New(replay.Samples(s.Arrivals.Bytes, fifo.Endless(endless.Rate*t.Slot), virtualSamples), endless)
}

// counterVariance returns V(t) from successive readings of a counter, unless
// they are too far apart or too few. Polls are jittered, so each group of
// readings is measured against its own length.
func counterVariance(intervals []window.Interval, mean, t float64) maybe.Float {
	var squares, covered, groups float64
	var group window.Interval
	for _, interval := range intervals {
		group.Bytes, group.Seconds = group.Bytes+interval.Bytes, group.Seconds+interval.Seconds
		if group.Seconds+interval.Seconds/2 >= t {
			residual := group.Bytes - mean*group.Seconds
			squares, covered, groups = squares+residual*residual, covered+group.Seconds, groups+1
			group = window.Interval{}
		}
	}
	if groups < leastGroups || covered/groups > t*math.Sqrt2 {
		return maybe.Float{}
	}
	return maybe.Of(squares / covered * t * groups / (groups - 1))
}

// Gaussian returns the Gaussian source with this V(t): the direct one where a
// capture gives it, and else the inverted one.
func (c Curve) Gaussian(t *Traffic) (gaussian.Traffic, error) {
	var times, variances []float64
	for _, point := range c.Points {
		estimate := point.Inverted
		if t.HasPackets() {
			estimate = point.Direct
		}
		if variance, ok := estimate.Get(); ok {
			times, variances = append(times, point.Scale), append(variances, variance)
		}
	}
	return gaussian.New(t.Mean(), times, variances)
}
