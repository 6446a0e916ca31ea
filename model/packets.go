package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/bounds"
	"github.com/losscast/losscast/model/internal/critical"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/stats"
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

// fromPackets predicts from a capture: by the replay where the window holds
// enough loss, and by the tail of a busy-or-quiet HBSP elsewhere.
func (ev *evaluation) fromPackets() predictor {
	if ev.options.Beside != nil {
		ev.options.Beside(func() { ev.standalone() })
	}
	ev.tail.Fit(ev.scales, critical.TwoLevels)
	ev.searcher.Reset(ev.arrivals.Bytes, ev.report.Target.Loss*ev.total)
	return predictor{
		terms: []term{
			ev.overload,
			func(l link, growth float64) float64 { return ev.searcher.Lost(ev.lossy(l).Grown(growth)) / ev.total },
			func(l link, growth float64) float64 {
				q := ev.lossy(l).Grown(growth)
				return ev.capped(ev.solver.Solve(&ev.tail, q).Loss, q)
			},
		},
		delay:    ev.replayedDelay,
		describe: ev.describePackets,
	}
}

// capped bends the model's loss at q so that it stays within its allowance.
// Unlike a plain minimum, that keeps the order of two queues that are both near it.
func (ev *evaluation) capped(loss float64, q fifo.Queue) float64 {
	if loss == 0 {
		return 0
	}
	allowance := enoughLoss / ev.arrivals.Seen()
	allowance = farAllowance + replay.LostUpTo(ev.arrivals.Bytes, q.Grown(nearMiss), allowance*ev.total)/ev.total
	return loss / (1 + loss/allowance)
}

func (ev *evaluation) describePackets(p *report.Prediction) {
	q, overload := ev.lossy(ev.link), ev.overload(ev.link, 1)
	var parts windowParts
	replay.Parts(ev.arrivals.Bytes, q, partCount, parts.add)
	replayed := floats.Sum(parts.lost) / ev.total
	tail := ev.solver.Solve(&ev.tail, q)

	loss := max(replayed, ev.capped(tail.Loss, q), overload)
	p.Loss, p.Replayed, p.Basis = maybe.Of(loss), maybe.Of(replayed), "model"
	if loss == replayed && loss > 0 {
		p.Basis = "replay"
	}
	low, high := parts.interval(q.Buffer)
	p.LossLow = maybe.Of(min(loss, max(low/ev.total, overload)))
	p.LossHigh = maybe.Of(min(1, max(loss, high/ev.total)))
	p.CriticalScale = maybe.Positive(float64(tail.Slots) * ev.arrivals.Slot)
	describeDelay(p, ev.replayedDelay(ev.link))

	depth := parts.end
	if polled, ok := ev.report.Observed.Depth.Get(); ok && polled > 0 {
		depth = polled + ev.report.Link.Burst
	}
	ev.describeOverflow(p, min(depth, ev.link.buffer))
}

// describeOverflow looks ahead from the queue's depth now, at the critical scale.
func (ev *evaluation) describeOverflow(p *report.Prediction, depth float64) {
	if ev.options.Horizon == 0 {
		return
	}
	scale := ev.scaleNear(min(ev.seconds(ev.criticalScale()), ev.options.Horizon))
	period := ev.seconds(scale)
	periods := int(min(math.Ceil(ev.options.Horizon/period), 1e9))
	if chance, err := bounds.Overflow(scale.Bytes, ev.link.rate*period, ev.link.buffer, depth, periods); err == nil {
		p.Overflow, p.Horizon = maybe.Of(chance), maybe.Of(ev.options.Horizon)
	}
}

// The interval treats the window as partCount independent trials.
const partCount = 16

// windowParts is what the replay did in each part of the window.
type windowParts struct {
	lost, peaks []float64
	end         float64
}

func (w *windowParts) add(_ []float32, outcome replay.Outcome) {
	w.lost, w.peaks, w.end = append(w.lost, outcome.Lost), append(w.peaks, outcome.Peak), outcome.End
}

// interval returns a 90% interval for the bytes that such a window loses on average.
func (w *windowParts) interval(buffer float64) (low, high float64) {
	// A window that saw no overflow may have missed up to three. Taking the
	// parts' peaks as Gumbel gives the size of one, and how fast its chance
	// falls with the room that was left; from so few parts, half as fast is safer.
	if excess := math.Sqrt(6*stats.Variance(w.peaks)) / math.Pi; excess > 0 {
		high = 3 * excess * math.Exp((floats.Max(w.peaks)-buffer)/(2*excess))
	}
	mean := stats.Mean(w.lost)
	if mean == 0 {
		return 0, high
	}
	// Loss comes in clumps. Its spread over the parts says how many equal clumps
	// it is worth, and the interval is that of a Poisson count.
	lost := mean * partCount
	clumps := min(partCount*mean*mean/stats.Variance(w.lost), 1e4)
	low = lost / clumps * mathext.GammaIncRegInv(clumps, 0.05)
	return low, max(lost/clumps*mathext.GammaIncRegInv(clumps+1, 0.95), lost+high)
}
