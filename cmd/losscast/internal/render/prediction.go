package render

import (
	"fmt"
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

func state(s report.State) string { return strings.ReplaceAll(string(s), "_", " ") }

func (p *page) observed(o report.Observed) {
	if !o.Loss.Known() {
		return
	}
	p.heading("By the queue's own counters")
	p.row("Loss", percent(o.Loss))
	p.optional("Overflow", o.Overflowed, percent, " found the queue full")
	p.optional("ECN marks", o.Marks, percent, " of packets")
	p.optional("Filtered ACKs", o.FilteredACKs, percent, " of packets, which are not loss")
	p.optional("Saturated", o.Saturation, percent, " of the time")
	if o.Delay.Mean.Known() {
		p.row("Delay", fmt.Sprintf("mean %s, peak %s, sparse %s", seconds(o.Delay.Mean), seconds(o.Delay.Peak), seconds(o.Delay.Sparse)))
	}
}

func describeLink(link report.Link) string {
	text, article := rate(link.Rate), "a"
	if link.Discipline != nil {
		text = link.Discipline.Kind + " at " + text
	}
	if link.Discipline.Managed() {
		return text
	}
	if link.BufferOrigin == report.AssumedOrigin {
		article = "an assumed"
	}
	return fmt.Sprintf("%s with %s buffer of %s (%s)", text, article, size(link.Buffer), seconds(link.Buffer.Over(link.Rate)))
}

func (p *page) prediction(r *report.Report) {
	prediction := r.Prediction
	p.heading("Prediction for " + describeLink(r.Link))
	p.row("Loss", percent(prediction.Loss)+within(prediction.LossLow, prediction.LossHigh, percent)+", from the "+prediction.Basis)
	p.optional("ECN marks", prediction.Marks, percent, " of packets")
	switch {
	case prediction.SparseDelay.P99.Known():
		p.row("Bulk delay", delays(prediction.Delay))
		p.row("Sparse delay", delays(prediction.SparseDelay)+", for a call or a ping")
	case prediction.Delay.P99.Known():
		p.row("Delay", delays(prediction.Delay))
	default:
		p.row("Delay", "unknown")
	}
	if prediction.CriticalScale.Known() {
		p.row("Critical scale", "bursts of about "+seconds(prediction.CriticalScale)+" matter most")
	}
	if prediction.Overflow.Known() {
		p.row("Overflow", "a chance of "+percent(prediction.Overflow)+" within the next "+seconds(prediction.Horizon))
	}
}

func (p *page) remedies(r *report.Report) {
	prediction := r.Prediction
	if prediction.Adaptive {
		p.heading("This traffic adapts")
		p.line("  It takes whatever rate there is, so it has no headroom, and no rate or buffer would end its loss.")
		p.line("  A larger buffer would only add delay.")
		return
	}
	p.heading("To meet the target (" + target(report.Target{Loss: r.Target.Loss}) + "), any one of")
	p.row("Rate", prediction.RequiredRate.Format(func(v float64) string { return "at least " + units.RateUp(v) })+
		within(prediction.RequiredRateLow, prediction.RequiredRateHigh, rateUp))
	p.row("Buffer", bufferRemedy(r.Link, prediction.RequiredBuffer))
	p.row("Traffic", prediction.Headroom.Format(func(v float64) string { return "at most " + units.Number(v) + " times this (the headroom)" })+
		within(prediction.HeadroomLow, prediction.HeadroomHigh, number))
}

func bufferRemedy(link report.Link, required maybe.Float) string {
	switch {
	case link.Discipline.Managed():
		return "none helps: AQM drops by delay, before the buffer is full"
	case required.Known():
		return "at least " + sizeUp(required) + " (" + seconds(required.Over(link.Rate)) + ")"
	case link.BufferOrigin == report.AssumedOrigin, len(link.Discipline.Leaves()) > 1:
		return "unknown"
	}
	return "none that is sensible at this rate"
}

func (p *page) classes(r *report.Report) {
	if len(r.Classes) == 0 {
		return
	}
	p.heading("Classes, worst first")
	p.row("class", "state", "mean", "loss", "observed", "marks", "observed", "p99 delay", "sparse", "headroom")
	for _, c := range r.Classes {
		var predicted report.Prediction
		if r.Valid() {
			predicted = c.Prediction
		}
		headroom := cell(predicted.Headroom, number)
		if predicted.Adaptive {
			headroom = "adapts"
		}
		p.row(c.Name+" "+c.Kind, state(c.State), cell(c.MeanRate, rate), cell(predicted.Loss, percent), cell(c.Observed.Loss, percent),
			cell(predicted.Marks, percent), cell(c.Observed.Marks, percent), cell(predicted.Delay.P99, seconds), cell(predicted.SparseDelay.P99, seconds), headroom)
	}
}
