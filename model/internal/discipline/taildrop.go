package discipline

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/methods/bounds"
	"github.com/losscast/losscast/model/internal/methods/critical"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/stats"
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
	traffic  *traffic.Traffic
	solver   critical.Solver
	searcher replay.Searcher
}

// Serve implements Discipline.
func (d *TailDrop) Serve(t *traffic.Traffic, lossTarget float64) Response {
	d.traffic = t
	d.searcher.Reset(t.Bytes, lossTarget*t.Sum)
	replayed := func(l Link, growth float64) float64 { return d.searcher.Lost(l.Effective(t).Grown(growth)) / t.Sum }
	modelled := func(l Link, growth float64) float64 { return d.tail(l.Effective(t).Grown(growth)).Loss }
	return Response{Terms: []Term{overload(t), replayed, modelled}, Delay: d.delay, Predict: d.predict}
}

// tail solves the model, and bends its loss to stay within its allowance. Unlike
// a plain minimum, that keeps the order of two queues that are both near it.
func (d *TailDrop) tail(q fifo.Queue) critical.Result {
	t := d.traffic
	result := d.solver.Solve(t.Histograms(), q)
	if result.Loss > 0 {
		allowance := farAllowance + replay.LostUpTo(t.Bytes, q.Grown(nearMiss), enoughLoss/t.Seen()*t.Sum)/t.Sum
		result.Loss /= 1 + result.Loss/allowance
	}
	return result
}

func (d *TailDrop) predict(l Link, outlook Outlook) report.Prediction {
	t, q := d.traffic, l.Effective(d.traffic)
	var lost, peaks []float64
	var depth float64
	replay.Parts(t.Bytes, q, partCount, func(_ []float32, part replay.Outcome) {
		lost, peaks, depth = append(lost, part.Lost), append(peaks, part.Peak), part.End
	})
	replayed, tail, least := floats.Sum(lost)/t.Sum, d.tail(q), overload(t)(l, 1)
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
	return maybe.Unless(bounds.Overflow(scale.Bytes, l.Rate*period, l.Buffer, depth, int(min(math.Ceil(horizon/period), mostPeriods))))
}

// delay returns the delay of the window's own packets on l.
func (d *TailDrop) delay(l Link) report.Distribution {
	t, q := d.traffic, l.PerSlot(d.traffic)
	step := max(replay.Run(t.Bytes, q, 0).Peak, 1) / (delayBins - 1)
	seen := make([]float64, delayBins)
	replay.Seen(t.Bytes, q, step, seen)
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

// partCount is the number of independent trials that the interval takes a window for.
const partCount = 16

// unseenOverflow returns the bytes that a window may have been spared by luck,
// given the deepest that the queue got in each part. A window that saw no overflow
// may have missed up to three. Taking the peaks as Gumbel gives the size of one,
// and how fast its chance falls with the room that was left; from so few parts,
// half as fast is safer.
func unseenOverflow(peaks []float64, buffer float64) float64 {
	excess := math.Sqrt(6*stats.Variance(peaks)) / math.Pi
	if excess > 0 {
		return 3 * excess * math.Exp((floats.Max(peaks)-buffer)/(2*excess))
	}
	return 0
}

// interval returns a 90% interval for the bytes that such a window loses on
// average, from what each of its parts lost and what it may have been spared.
func interval(parts []float64, unseen float64) (low, high float64) {
	const mostClumps = 1e4 // beyond which the interval is too narrow to matter
	mean, lost := stats.Mean(parts), floats.Sum(parts)
	if lost == 0 {
		return 0, unseen
	}
	// Loss comes in clumps. Its spread over the parts says how many equal clumps
	// it is worth, and the interval is that of a Poisson count.
	clumps := min(lost*mean/stats.Variance(parts), mostClumps)
	return lost / clumps * mathext.GammaIncRegInv(clumps, 0.05), max(lost/clumps*mathext.GammaIncRegInv(clumps+1, 0.95), lost+unseen)
}
