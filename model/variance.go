package model

import (
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/gaussian"
	"github.com/losscast/losscast/model/internal/inversion"
	"github.com/losscast/losscast/model/internal/replay"
)

const (
	// virtualSamples is how often a virtual queue is sampled where polled depths give nothing.
	virtualSamples = 3000
	// longestInverted is the longest scale, in seconds, that depth alone is inverted to.
	longestInverted = 10
	// fullFrame is the packet that a queue is taken to have no room for when it counts as full.
	fullFrame = 1514
	// leastGroups is the fewest sums of counter readings that give a variance.
	leastGroups = 10
)

// describeVariance fills in V(t), at the slot times each power of two.
func (ev *evaluation) describeVariance() {
	ev.invert()
	r := ev.report
	for _, scale := range ev.scales {
		r.Variance = append(r.Variance, report.Variance{Scale: ev.seconds(scale), Direct: maybe.Of(scale.Variance)})
	}
	growth := ev.options.Growth * ev.options.Growth
	if ev.arrivals.Slot == 0 {
		for t := window.DefaultSlot.Seconds(); t < max(longestInverted, r.Traffic.Duration.Or(0)/leastGroups); t *= 2 {
			direct := maybe.Of(growth * counterVariance(ev.snapshot.Polls.Intervals, ev.mean/ev.options.Growth, t))
			if direct.Known() || ev.inverted != nil && t < longestInverted {
				r.Variance = append(r.Variance, report.Variance{Scale: t, Direct: direct})
			}
		}
	}
	if ev.inverted == nil {
		return
	}
	for i := range r.Variance {
		v := &r.Variance[i]
		low, high := ev.inverted.Interval(v.Scale)
		v.Inverted, v.Published = maybe.Of(growth*ev.inverted.Variance(v.Scale)), maybe.Of(growth*ev.inverted.Published(v.Scale))
		v.InvertedLow, v.InvertedHigh = maybe.Of(growth*low), maybe.Of(growth*high)
	}
}

// invert estimates V(t) from depth. It works on the queue and the traffic as
// they were measured, whatever the what-if.
func (ev *evaluation) invert() {
	s := ev.snapshot
	queue := inversion.Queue{Rate: s.Link.Rate.Or(0), Mean: ev.mean / ev.options.Growth, Packet: max(ev.leastBuffer(), fullFrame)}
	if queue.Rate == 0 || !(queue.Mean > 0) {
		ev.inversionErr = inversion.ErrNeverBusy
		return
	}
	polled := queue
	polled.Limit, polled.Burst = max(s.Link.Buffer.Or(0)-s.Link.Burst, 0), s.Link.Burst
	if ev.inverted, ev.inversionErr = inversion.New(s.Polls.Depths, polled); ev.inversionErr != nil && ev.hasPackets() {
		virtual := replay.Unbounded(ev.perSlot(link{rate: queue.Rate}))
		ev.inverted, ev.inversionErr = inversion.New(replay.Samples(s.Arrivals.Bytes, virtual, virtualSamples), queue)
	}
}

// counterVariance returns V(t) from successive readings of a counter, or NaN if
// they are too far apart or too few. Polls are jittered, so each group of
// readings is measured against its own length.
func counterVariance(intervals []window.Interval, mean, t float64) float64 {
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
		return math.NaN()
	}
	return squares / covered * t * groups / (groups - 1)
}

// gaussianTraffic returns the Gaussian source with the measured V(t): the direct
// one where a capture gives it, and else the inverted one.
func (ev *evaluation) gaussianTraffic() (gaussian.Traffic, error) {
	var times, variances []float64
	for _, point := range ev.report.Variance {
		v := point.Direct
		if !ev.hasPackets() {
			v = point.Inverted
		}
		if v.Known() {
			times, variances = append(times, point.Scale), append(variances, v.NaN())
		}
	}
	return gaussian.New(ev.mean, times, variances)
}

// hasPackets reports whether the window holds the queue's true arrivals.
func (ev *evaluation) hasPackets() bool { return len(ev.scales) > 0 && !ev.arrivals.Departures }

// provision applies the three Gaussian provisioning rules.
func (ev *evaluation) provision() {
	traffic, err := ev.gaussianTraffic()
	if err != nil {
		return
	}
	target, drain := ev.report.Target.Loss, ev.link.buffer/ev.link.rate
	ev.report.Provision = report.Provision{
		UnbufferedRate:  maybe.Of(traffic.UnbufferedRate(drain, target)),
		UnbufferedScale: maybe.Of(drain),
		Rate:            maybe.Of(traffic.RequiredRate(ev.link.buffer, target)),
		Buffer:          known(traffic.RequiredBuffer(ev.link.rate, target)),
	}
}
