package render

import (
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Plan writes the links that would meet a target.
func Plan(plan *report.Plan) string {
	title := plan.Queue + ": " + units.Rate(plan.MeanRate) + " on average"
	if plan.Growth != 1 {
		title += ", after growing " + units.Number(plan.Growth) + " times"
	}
	p := newPage(title)

	p.heading("Target: " + target(plan.Target))
	p.row("", "rate", "buffer", "drains in", "loss", "p99 delay", "")
	p.choice("As it is", plan.Current)
	p.choice("The rate for this buffer", plan.RateForBuffer)
	p.choice("The buffer for this rate", plan.BufferForRate)
	for _, alternative := range plan.Alternatives {
		p.choice("The rate for another buffer", &alternative)
	}
	p.choice("Rule of thumb: mean plus 50%", &plan.RuleOfThumb)

	if a := plan.Admission; a != nil {
		answer := "does not fit"
		if a.Fits {
			answer = "fits"
		}
		p.heading("The further traffic, " + units.Rate(a.AddedRate) + " on average, " + answer)
		p.row("", "rate", "buffer", "drains in", "loss", "p99 delay", "")
		p.choice("Both on this link", &a.Together)
		p.choice("The rate that both need", &a.Required)
	}
	p.notes(plan.Notes)
	return p.String()
}

func (p *page) choice(label string, c *report.Choice) {
	if c == nil {
		return
	}
	outcome := "misses"
	if c.Meets {
		outcome = "meets"
	}
	if c.Remark != "" {
		outcome += ": " + c.Remark
	}
	p.row(label, cell(c.Rate, rateUp), cell(c.Buffer, sizeUp), cell(maybe.Of(c.Buffer.NaN()/c.Rate.NaN()), seconds),
		cell(c.Loss, percent), cell(c.DelayP99, seconds), outcome)
	// A row of its own keeps the table narrow enough for a terminal.
	if rates, losses := interval(c.RateLow, c.RateHigh, rateUp), interval(c.LossLow, c.LossHigh, percent); rates+losses != "" {
		p.row("  90% interval", rates, "", "", losses, "", "")
	}
}

// Path writes the delay and loss across several queues.
func Path(path *report.Path) string {
	p := newPage("Hops")
	p.row("", "loss", "p50", "p99", "p99.9", "")
	for _, hop := range path.Hops {
		p.row(hop.Name, cell(hop.Loss, percent), cell(hop.Delay.P50, seconds), cell(hop.Delay.P99, seconds), cell(hop.Delay.P999, seconds), hop.Error)
	}
	if !path.Loss.Known() {
		return p.String()
	}
	p.heading("End to end (" + path.Assumption + ")")
	p.row("Delay", delays(path.Delay))
	p.row("Loss", percent(path.Loss))
	if path.Deadline.Known() {
		p.row("Deadline", percent(path.Miss)+" of packets are lost or later than "+seconds(path.Deadline))
	}
	p.row("Slowest hop", path.WorstByDelay)
	if path.WorstByLoss != "" {
		p.row("Lossiest hop", path.WorstByLoss)
	}
	return p.String()
}
