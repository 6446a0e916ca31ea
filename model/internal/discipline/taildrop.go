package discipline

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/methods/bounds"
	"github.com/losscast/losscast/model/internal/methods/critical"
	"github.com/losscast/losscast/model/internal/methods/histogram"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/traffic"
)

// The model may add what a window could have missed by luck, and no more. It
// takes periodic traffic, such as video, for far burstier than it is.
const (
	// enoughLoss is the loss, in seconds of mean traffic, from which a window speaks for itself.
	enoughLoss = 0.05
	// A window that would lose nothing even with nearMiss times its traffic was
	// not merely lucky, and leaves the model only a loss of farAllowance.
	nearMiss     = 1.25
	farAllowance = 1e-6
)

// TailDrop is a FIFO that drops what does not fit. It predicts by a replay where
// the window holds enough loss, and by the tail of a busy-or-quiet HBSP elsewhere.
type TailDrop struct {
	traffic   *traffic.Traffic
	path      path
	described Link
	solver    critical.Solver
	replay    replay.Window
}

// Serve implements Discipline.
func (d *TailDrop) Serve(t *traffic.Traffic, described, measured report.Link) Response {
	d.traffic, d.described, d.path = t, LinkOf(measured), pathsOf(described.Discipline)[0]
	d.replay.Reset(t.Bytes)
	worst := func(loss func(fifo.Queue) float64) Term {
		return func(l Link, growth float64) (most float64) {
			for _, bucket := range d.buckets(l) {
				most = max(most, loss(bucket.Effective(t).Grown(growth)))
			}
			return most
		}
	}
	oversized, notes := d.path.oversized(t)
	return Response{
		Mean: t.Mean(), Plain: true, Notes: notes,
		Terms: []Term{
			func(l Link, growth float64) float64 { return max(oversized, overload(t)(l.Actual(t), growth)) },
			worst(func(q fifo.Queue) float64 { return d.replay.Lost(q) / t.Sum }),
			worst(func(q fifo.Queue) float64 { return d.tail(q).Loss }),
		},
		Delay: func(l Link) report.Distribution {
			return apart(d.delay(d.bottleneck(l)), flowsOf(d.path.leaf(), &t.Polls))
		},
		Predict: func(l Link, outlook Outlook) report.Prediction { return d.predict(d.bottleneck(l), outlook, oversized) },
		Signals: func(l Link) map[string]float64 {
			return map[string]float64{"": max(oversized, d.polledLoss(d.bottleneck(l)))}
		},
	}
}

// buckets returns the links that the traffic must pass all of: a tbf may have a second, for its peak rate.
func (d *TailDrop) buckets(l Link) []Link {
	t, leaf := d.traffic, d.path.leaf()
	if flows := equalFlowsOf(leaf, &t.Polls); leaf.FlowLimit > 0 {
		// Each flow meets a limit of its own, and perhaps a rate, long before the queue's.
		l.Buffer = l.Burst + (l.Buffer-l.Burst)*min(flows*leaf.FlowLimit/cmp.Or(leaf.Limit.Packets, 1), 1)
		l.Rate = min(l.Rate, cmp.Or(flows*leaf.FlowRate, l.Rate))
	}
	links := []Link{l.Actual(t)}
	for _, shaper := range d.path {
		if shaper.PeakRate > 0 {
			peak := Link{shaper.PeakRate * l.Rate / cmp.Or(d.described.Rate, l.Rate), max(l.Buffer-l.Burst, 0) + shaper.PeakBurst, shaper.PeakBurst, l.Fit}
			links = append(links, peak.Actual(t))
		}
	}
	return links
}

// bottleneck returns the bucket that loses most.
func (d *TailDrop) bottleneck(l Link) Link {
	lost := func(l Link) float64 { return d.replay.Lost(l.Effective(d.traffic)) }
	return slices.MaxFunc(d.buckets(l), func(a, b Link) int { return cmp.Compare(lost(a), lost(b)) })
}

// polledLoss returns the loss in the slots that the counters cover.
func (d *TailDrop) polledLoss(l Link) float64 {
	t, q := d.traffic, l.Effective(d.traffic)
	from, to := t.Polled()
	return d.replay.LostIn(q, from, to) / max(t.Sum-window.Total(t.Bytes[:from])-window.Total(t.Bytes[to:]), 1)
}

// tail solves the model, and bends its loss to stay within its allowance. Unlike
// a plain minimum, that keeps the order of two queues that are both near it.
func (d *TailDrop) tail(q fifo.Queue) critical.Result {
	t := d.traffic
	result := d.solver.Solve(t.Histograms(), q)
	if result.Loss > 0 {
		allowance := farAllowance + d.replay.LostUpTo(q.Grown(nearMiss), enoughLoss/t.Seen()*t.Sum)/t.Sum
		result.Loss /= 1 + result.Loss/allowance
	}
	return result
}

func (d *TailDrop) predict(l Link, outlook Outlook, oversized float64) report.Prediction {
	t, q := d.traffic, l.Effective(d.traffic)
	var lost, peaks []float64
	var depth float64
	for _, part := range d.replay.Parts(q, partCount) {
		lost, peaks, depth = append(lost, part.Lost), append(peaks, part.Peak), part.End
	}
	replayed, tail, least := max(floats.Sum(lost)/t.Sum, oversized), d.tail(q), max(overload(t)(l, 1), oversized)
	loss := max(replayed, tail.Loss, least)
	low, high := interval(lost, unseenOverflow(peaks, q.Buffer))
	p := report.Prediction{
		Loss: maybe.Of(loss), Replayed: maybe.Of(replayed), Basis: "model",
		LossLow:       maybe.Of(min(loss, max(low/t.Sum, least))),
		LossHigh:      maybe.Of(min(1, max(loss, high/t.Sum))),
		CriticalScale: maybe.Positive(float64(tail.Slots) * t.Slot),
	}
	if loss == replayed && loss > 0 {
		p.Basis = "replay"
	}
	if polled := outlook.Depth.Or(0); polled > 0 {
		depth = polled + l.Burst
	}
	if d.path.leaf().FlowQueues {
		p.SparseDelay = sparseDelay(min(t.Mean()/l.Rate, 1), afterBursts(d.path.leaf(), &t.Polls), turnOf(d.path.leaf(), &t.Polls, bufferSize(t, &t.Polls)), l.Rate)
	}
	if outlook.Horizon > 0 {
		p.Overflow = d.overflow(l, l.CriticalScale(t, p), min(depth, l.Buffer), outlook.Horizon)
	}
	if p.Overflow.Known() {
		p.Horizon = maybe.Of(outlook.Horizon)
	}
	return p
}

// overflow returns the chance that the queue, from this depth, overflows within the horizon.
func (d *TailDrop) overflow(l Link, critical scales.Scale, depth, horizon float64) maybe.Float {
	const mostPeriods = 1e9 // which fits an int on a 32-bit router
	scale := d.traffic.ScaleNear(min(d.traffic.Seconds(critical), horizon))
	period := d.traffic.Seconds(scale)
	samples := histogram.Samples{Bytes: scale.Bytes, Min: scale.Least, Mean: scale.Mean, Max: scale.Peak}
	if slices.Contains(scale.Bytes, 0) {
		samples.Min = 0
	}
	return maybe.Unless(bounds.Overflow(samples, l.Rate*period, l.Buffer, depth, int(min(math.Ceil(horizon/period), mostPeriods))))
}

// delay returns the delay of the window's own packets on l.
func (d *TailDrop) delay(l Link) report.Distribution {
	t, q := d.traffic, l.PerSlot(d.traffic)
	step := max(d.replay.Peak(q), 1) / (delayBins - 1)
	seen := make([]float64, delayBins)
	d.replay.Seen(q, step, seen)
	return fifoDelay(seen, step, l, t.Packet)
}

// delayBins is the size of a published delay distribution.
const delayBins = 256

// fifoDelay turns the weights of the depths that arrivals see, step bytes apart,
// into their delay. It takes over the weights' memory.
func fifoDelay(weights []float64, step float64, l Link, packet float64) report.Distribution {
	// A steady flow has already counted half of the packet's own bytes, and a
	// token bucket's credit delays nobody. No packet is quicker than its own transmission.
	skipped := min(int((l.Burst+packet/2)/step+0.5), len(weights)-1)
	shares := weights[skipped:]
	shares[0] += floats.Sum(weights[:skipped])
	// A packet that is admitted fits in the buffer whole.
	longest := min(max(int((l.Buffer-l.Burst-packet)/step), 0), len(shares)-1)
	shares[longest] = floats.Sum(shares[longest:])
	shares = shares[:longest+1]
	floats.Scale(1/floats.Sum(shares), shares)
	return report.Distribution{Start: packet / l.Rate, Step: step / l.Rate, Shares: shares}
}
