// Package judge is the last stage of an evaluation. It gives a report its state, and puts the figures in words.
package judge

import (
	"cmp"
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Conclude sets the state and the verdict of the report and its classes. The
// queue's counters decide first, unless the report is a what-if.
func Conclude(r *report.Report, whatIf bool) {
	counters := func(o report.Observed) report.Observed {
		if whatIf {
			return report.Observed{}
		}
		return o
	}
	for i := range r.Classes {
		c := &r.Classes[i]
		c.State = state(&c.Prediction, counters(c.Observed), r.Target)
	}
	rank := func(s report.State) int { return slices.Index(report.States(), s) }
	slices.SortStableFunc(r.Classes, func(a, b report.Class) int {
		return cmp.Or(cmp.Compare(rank(a.State), rank(b.State)), cmp.Compare(b.Observed.Loss.Or(0), a.Observed.Loss.Or(0)), cmp.Compare(b.MeanRate.Or(0), a.MeanRate.Or(0)))
	})
	if !r.Valid() {
		r.Withhold(r.Reason)
		return
	}
	r.State = state(&r.Prediction, counters(r.Observed), r.Target)
	subject, p, o := "", &r.Prediction, counters(r.Observed)
	// An idle class is unknown, which says nothing of its port.
	if len(r.Classes) > 0 && r.Classes[0].State != report.Unknown && rank(r.Classes[0].State) < rank(r.State) {
		worst := &r.Classes[0]
		r.State, subject, p, o = worst.State, "class "+worst.Name+" ", &worst.Prediction, counters(worst.Observed)
	}
	r.AnonymousVerdict = subject + verdict(r, p, o)
	r.Verdict = r.AnonymousVerdict + blame(r)
}

// blame names the first culprit, or says that there is none.
func blame(r *report.Report) string {
	// dominant is the share from which a sender is worth naming for its volume alone.
	const dominant = 0.5
	sends := func(s report.Share) string {
		return "; the traffic from " + s.String() + " is " + units.Percent(s.Ratio) + " of the bytes"
	}
	p := &r.Prediction
	switch {
	case r.Culprits == nil:
		return ""
	case len(r.Culprits) == 0 && r.Senders[0].Ratio >= dominant:
		return "; nobody's bursts stand out" + sends(r.Senders[0])
	case len(r.Culprits) == 0:
		return "; nobody's bursts stand out"
	}
	first := r.Culprits[0]
	if p.Replayed.Above(0) || p.Loss.Above(r.Target.Loss) {
		return sends(first.Share) + ", and with it paced the queue would lose " + r.Target.Headline(first.LossIfPaced)
	}
	return sends(first.Share) + ", and with it paced traffic could grow to " + first.HeadroomIfPaced.Format(units.Number) + " times today's"
}

func state(p *report.Prediction, o report.Observed, target report.Target) report.State {
	slow := target.Delay.Known() && p.Delay.P99.Above(target.Delay.Or(0))
	switch {
	case p.Saturated && slow:
		return report.AtRisk
	case p.Saturated:
		return report.Saturated
	case o.Loss.Above(target.Loss):
		return report.Losing
	case !p.Loss.Known():
		return report.Unknown
	case !o.Loss.Known() && p.Loss.Above(target.Loss) && (p.Replayed.Above(target.Loss) || p.LossLow.Above(target.Loss)):
		return report.Losing
	case p.Loss.Above(target.Loss), slow, p.Headroom.Below(report.LowHeadroom), p.Adaptive:
		return report.AtRisk
	}
	return report.OK
}

func verdict(r *report.Report, p *report.Prediction, o report.Observed) (text string) {
	switch headroom := p.Headroom.Or(0); {
	case p.Saturated:
		text = "is kept full by traffic that adapts, and AQM holds it in check by " + signals(p) + "; no rate or buffer would end that"
	case p.Adaptive && (p.Loss.Above(r.Target.Loss) || o.Loss.Above(r.Target.Loss)):
		text = "loses " + p.Loss.Format(units.Percent) + " to traffic that takes whatever rate there is; no rate would end the loss, but AQM such as cake would shorten the queue"
	case p.Loss.Above(r.Target.Loss) && (p.Replayed == maybe.Of(0) || o.Loss == maybe.Of(0)):
		text = "loses nothing yet, but is expected to lose " + p.Loss.Format(units.Percent) + remedies(r)
	case p.Loss.Above(r.Target.Loss) && !o.Loss.Known() && !p.Replayed.Known() && p.LossLow.Below(r.Target.Loss):
		text = "may lose " + p.Loss.Format(units.Percent) + remedies(r)
	case p.Loss.Above(r.Target.Loss):
		text = "loses " + p.Loss.Format(units.Percent) + remedies(r)
	case o.Loss.Above(r.Target.Loss) && slices.ContainsFunc(r.Notes, func(n report.Note) bool { return n.Code == report.NotCongestion }):
		text = "discards " + o.Loss.Format(units.Percent) + " while nearly idle, which is not congestion"
	case o.Loss.Above(r.Target.Loss):
		text = "loses " + o.Loss.Format(units.Percent) + " by its own counters"
	case headroom >= 2:
		text = "meets the loss target; traffic can grow to " + units.Number(headroom) + " times today's"
	case headroom > 0:
		text = "meets the loss target; traffic can grow by " + units.Percent(max(headroom-1, 0))
	default:
		text = "meets the loss target"
	}
	if budget, set := r.Target.Delay.Get(); set && p.Delay.P99.Above(budget) {
		text += "; 1 packet in 100 waits " + p.Delay.P99.Format(units.Seconds) + ", over the budget of " + units.Seconds(budget)
	}
	return text
}

func signals(p *report.Prediction) string {
	if p.Marks.Above(p.Loss.Or(0)) {
		return "marking " + p.Marks.Format(units.Percent)
	}
	return "dropping " + p.Loss.Format(units.Percent)
}

func remedies(r *report.Report) string {
	var options []string
	if rate, ok := r.Prediction.RequiredRate.Get(); ok {
		option := units.RateUp(rate)
		if d := r.Link.Discipline; len(r.Classes) > 0 && d.Kind != "cake" {
			option += " (" + units.Number(rate/r.Link.Rate.Or(0)) + " times the rate of every class)"
		}
		if high := r.Prediction.RequiredRateHigh; high.Above(1.1 * rate) {
			option += " (perhaps as much as " + high.Format(units.RateUp) + ")"
		}
		options = append(options, option)
	}
	if buffer, ok := r.Prediction.RequiredBuffer.Get(); ok {
		// A buffer that breaks the delay budget is no remedy.
		wait := (buffer - r.Link.Burst) / r.Link.Rate.Or(0)
		if !r.Target.Delay.Below(wait) {
			options = append(options, "a buffer of "+units.SizeUp(buffer)+" ("+units.Seconds(wait)+")")
		}
	}
	if len(options) == 0 && r.Prediction.Delay.P99.Known() {
		return "; no rate or buffer would meet the target"
	} else if len(options) == 0 {
		return " or more; it needs a rate above " + r.Traffic.MeanRate.Format(units.Rate)
	}
	return "; " + strings.Join(options, " or ") + " would meet the target"
}
