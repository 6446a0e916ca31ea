package size

import (
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/search"
)

// Choice returns how the traffic would fare on l, under both targets.
func (q Queue) Choice(l discipline.Link) report.Choice {
	loss, delay := q.Loss(l, 1), report.Quantile(q.Delay(l), 0.99)
	low, high := q.lossEnds(l, q.Predict(l, discipline.Outlook{}))
	choice := report.Choice{
		LossLow: low, LossHigh: high,
		Rate: maybe.Of(l.Rate), Buffer: maybe.Of(l.Buffer), Loss: maybe.Of(loss), DelayP99: maybe.Of(delay),
		Meets: loss <= q.Target.Loss && !q.Target.Delay.Below(delay),
	}
	if q.LeastBuffer > 0 && l.Buffer == q.Buffer {
		choice.Remark = "the buffer is assumed"
	}
	if q.restsOnAssumption(l, choice.DelayP99) {
		choice.DelayP99 = maybe.Float{}
	}
	return choice
}

// RateFor returns the slowest link with this buffer that meets both targets.
func (q Queue) RateFor(buffer units.Buffer) report.Choice {
	rate, ok := q.RequiredRate(buffer).Get()
	if budget, set := q.Target.Delay.Get(); set && ok {
		delay := func(rate float64) float64 { return report.Quantile(q.Delay(q.At(rate, buffer)), 0.99) }
		rate, ok = search.Least(delay, budget, rate, rate, q.Traffic.Mean()*Widest)
	}
	if len(q.Terms) == 0 {
		return report.Choice{Remark: "the traffic takes whatever rate there is, so none would end its loss"}
	} else if !ok {
		return report.Choice{Remark: "no rate meets the target"}
	}
	link := q.At(rate, buffer)
	choice := q.Choice(link)
	choice.RateLow, choice.RateHigh = q.ends(q.Link, choice.Rate, func(q Queue) maybe.Float { return q.RequiredRate(buffer) })
	if q.Plain && q.Traffic.CoarseFor(link.Drain()) {
		choice.Remark = "the slot is coarse for this buffer, so the rate may read low"
	}
	return choice
}

// BufferFor returns the link of this rate with the least buffer that meets the loss target.
func (q Queue) BufferFor() report.Choice {
	buffer, ok := q.RequiredBuffer().Get()
	switch {
	case q.Managed:
		return report.Choice{Rate: maybe.Of(q.Rate), Remark: "AQM drops by delay, so a larger buffer would not help"}
	case q.Classes != nil:
		return report.Choice{Rate: maybe.Of(q.Rate), Remark: "each class has a buffer of its own"}
	case !ok:
		return report.Choice{Rate: maybe.Of(q.Rate), Remark: "no sensible buffer meets the loss target at this rate"}
	}
	choice := q.Choice(q.With(q.Rate, buffer))
	if !choice.Meets {
		choice.Remark = "the least buffer that meets the loss target breaks the delay target"
	}
	return choice
}
