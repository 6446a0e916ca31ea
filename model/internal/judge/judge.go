// Package judge is the last stage of an evaluation. It puts the figures in words.
package judge

import (
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Verdict puts the report in one line of plain words.
func Verdict(r *report.Report) string {
	if !r.Valid() {
		return r.Reason.Verdict()
	}
	p := &r.Prediction
	text := "meets the loss target"
	if p.Loss.Above(r.Target.Loss) {
		text = "loses "
		if p.Replayed == maybe.Of(0) {
			text += "nothing yet, but is expected to lose "
		}
		text += p.Loss.Format(units.Percent) + remedies(r)
	} else if headroom, ok := p.Headroom.Get(); ok && headroom >= 2 {
		text += "; traffic can grow to " + units.Number(headroom) + " times today's"
	} else if ok {
		text += "; traffic can grow by " + units.Percent(max(headroom-1, 0))
	}
	if budget, set := r.Target.Delay.Get(); set && p.Delay.P99.Above(budget) {
		text += "; 1 packet in 100 waits " + p.Delay.P99.Format(units.Seconds) + ", over the budget of " + units.Seconds(budget)
	}
	return text
}

func remedies(r *report.Report) string {
	var options []string
	if rate, ok := r.Prediction.RequiredRate.Get(); ok {
		options = append(options, units.RateUp(rate))
	}
	if buffer, ok := r.Prediction.RequiredBuffer.Get(); ok {
		// A buffer that breaks the delay budget is no remedy.
		wait := (buffer - r.Link.Burst) / r.Link.Rate.Or(0)
		if !r.Target.Delay.Below(wait) {
			options = append(options, "a buffer of "+units.SizeUp(buffer)+" ("+units.Seconds(wait)+")")
		}
	}
	if len(options) == 0 {
		return " or more; it needs a rate above " + r.Traffic.MeanRate.Format(units.Rate)
	}
	return "; " + strings.Join(options, " or ") + " would meet the target"
}
