// Package size is the fourth stage of an evaluation. It searches a response for
// the growth, the rate and the buffer at which the loss meets its target.
package size

import (
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/search"
	"github.com/losscast/losscast/model/internal/traffic"
)

const (
	// longestDrain is the seconds of buffer beyond which none is recommended.
	longestDrain = 10
	// Widest is how far above the mean traffic a rate is looked for.
	Widest = 1e9
)

// Queue is a link with the traffic that it carries and its response to that.
type Queue struct {
	discipline.Link
	discipline.Response
	Traffic *traffic.Traffic
	Target  report.Target
}

// least returns the least x in [low, high] for which the link and the growth
// at(x), which ease as x rises, meet the loss target.
func (q Queue) least(at func(x float64) (discipline.Link, float64), guess, low, high float64) maybe.Float {
	for _, term := range q.Terms {
		x, ok := search.Least(func(x float64) float64 { return term(at(x)) }, q.Target.Loss, guess, low, high)
		if !ok {
			return maybe.Float{}
		}
		if x > low {
			// A later term can only raise the answer, and seldom by much.
			guess, low = x, x
		}
	}
	return maybe.Of(low)
}

// Headroom returns the factor by which the traffic can grow before it misses the loss target.
func (q Queue) Headroom() maybe.Float {
	divided := func(by float64) (discipline.Link, float64) { return q.Link, 1 / by }
	load := q.Traffic.Mean() / q.Rate
	return maybe.Of(1).Over(q.least(divided, 1, load*(1-q.Target.Loss), load*Widest))
}

// RequiredRate returns the least rate that meets the loss target, with a buffer
// that may depend on the rate.
func (q Queue) RequiredRate(buffer units.Buffer) maybe.Float {
	at := func(rate float64) (discipline.Link, float64) { return q.At(rate, buffer), 1 }
	return q.least(at, q.Rate, q.Traffic.Mean()*(1-q.Target.Loss), q.Traffic.Mean()*Widest)
}

// RequiredBuffer returns the least buffer that meets the loss target at the link's rate.
func (q Queue) RequiredBuffer() maybe.Float {
	at := func(buffer float64) (discipline.Link, float64) { return q.With(q.Rate, buffer), 1 }
	most := q.Rate * longestDrain
	if seen := q.Traffic.Seen(); seen > 0 {
		most = min(most, q.Rate*seen/traffic.LeastDrains)
	}
	low := max(q.Traffic.LeastBuffer(), q.Burst)
	return q.least(at, q.Buffer, low, max(most, low))
}

// At returns the link with this rate. A buffer given as a time grows with it.
func (q Queue) At(rate float64, buffer units.Buffer) discipline.Link {
	return q.With(rate, max(buffer.InBytes(rate, q.Traffic.Packet), q.Traffic.LeastBuffer()))
}

// Prediction returns the queue's loss and delay, and how far it is from its target.
func (q Queue) Prediction(outlook discipline.Outlook) report.Prediction {
	p := q.Predict(q.Link, outlook)
	p.Headroom = q.Headroom()
	if q.Delay != nil {
		p.DelayDistribution = q.Delay(q.Link)
		p.Delay = report.Percentiles(p.DelayDistribution)
		p.RequiredRate, p.RequiredBuffer = q.RequiredRate(units.Buffer{Bytes: q.Buffer}), q.RequiredBuffer()
	}
	return p
}

// Choice returns how the traffic would fare on l, under both targets.
func (q Queue) Choice(l discipline.Link) report.Choice {
	loss, delay := q.Loss(l, 1), report.Quantile(q.Delay(l), 0.99)
	return report.Choice{
		Rate: maybe.Of(l.Rate), Buffer: maybe.Of(l.Buffer), Loss: maybe.Of(loss), DelayP99: maybe.Of(delay),
		Meets: loss <= q.Target.Loss && !q.Target.Delay.Below(delay),
	}
}

// RateFor returns the slowest link with this buffer that meets both targets.
func (q Queue) RateFor(buffer units.Buffer) report.Choice {
	rate, ok := q.RequiredRate(buffer).Get()
	if budget, set := q.Target.Delay.Get(); set && ok {
		delay := func(rate float64) float64 { return report.Quantile(q.Delay(q.At(rate, buffer)), 0.99) }
		rate, ok = search.Least(delay, budget, rate, rate, q.Traffic.Mean()*Widest)
	}
	if !ok {
		return report.Choice{Remark: "no rate meets the target"}
	}
	link := q.At(rate, buffer)
	choice := q.Choice(link)
	if q.Traffic.HasPackets() && q.Traffic.CoarseFor(link.Drain()) {
		choice.Remark = "the slot is coarse for this buffer, so the rate may read low"
	}
	return choice
}

// BufferFor returns the link of this rate with the least buffer that meets the loss target.
func (q Queue) BufferFor() report.Choice {
	buffer, ok := q.RequiredBuffer().Get()
	if !ok {
		return report.Choice{Rate: maybe.Of(q.Rate), Remark: "no sensible buffer meets the loss target at this rate"}
	}
	choice := q.Choice(q.With(q.Rate, buffer))
	if !choice.Meets {
		choice.Remark = "the least buffer that meets the loss target breaks the delay target"
	}
	return choice
}
