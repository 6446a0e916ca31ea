package render

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Report writes a queue's report: the answer first, and then what it rests on.
func Report(r *report.Report) string {
	p := newPage(r.Queue + ": " + r.Verdict)
	if r.State != "" {
		p.line("State: " + state(r.State))
	}
	p.traffic(r)
	p.observed(r.Observed)
	if r.Valid() {
		p.prediction(r)
		p.remedies(r)
		p.culprits(r)
	}
	p.classes(r)
	p.notes(r.Notes)
	p.senders(r)
	if r.Detail != nil {
		p.bursts(r.Detail.Bursts)
		p.timeline(r.Detail.Timeline)
	}
	p.models(r)
	p.variance(r.Variance)
	if r.Detail != nil {
		p.pairs("Rates and buffers that just meet the loss target", r.Detail.Frontier)
		p.pairs("Leaky-bucket contour: rates and buffers that lose nothing in this traffic", r.Detail.Contour)
		p.memory(r.Detail)
	}
	return p.String()
}

func (p *page) traffic(r *report.Report) {
	t := r.Traffic
	p.heading("Traffic")
	seen := size(t.Bytes) + " in " + seconds(t.Duration)
	if packets, counted := t.Packets.Get(); counted {
		seen = strconv.FormatFloat(packets, 'f', 0, 64) + " packets, " + seen
	}
	p.row("Seen", seen)
	if !t.PeakRate.Known() && !r.Valid() {
		return // too short for a rate to mean anything
	}
	mean := rate(t.MeanRate)
	if t.Load.Known() {
		mean += ", " + percent(t.Load) + " of the link"
	}
	p.row("Mean", mean)
	if t.PeakRate.Known() { // polls do not show these
		p.row("Peak", rate(t.PeakRate)+" over "+seconds(t.Slot))
		p.row("Shape", "Hurst "+number(t.Hurst)+", Gaussianity "+number(t.Gaussianity))
	}
}

func (p *page) bursts(bursts []report.Burst) {
	if len(bursts) == 0 {
		return
	}
	p.heading("Worst bursts")
	var who string
	if slices.ContainsFunc(bursts, func(b report.Burst) bool { return b.Parties != nil }) {
		who = "who was in it"
	}
	p.row("at", "lasting", "peak rate", "queue", "lost", who)
	for _, b := range bursts {
		at := fmt.Sprintf("%.3f s", b.Offset)
		if !b.At.IsZero() {
			at = b.At.UTC().Format("2006-01-02 15:04:05.000Z")
		}
		p.row(at, units.Seconds(b.Duration), units.Rate(b.PeakRate), units.Size(b.PeakQueue), units.Size(b.Lost), parties(b))
	}
}

func (p *page) timeline(periods []report.Period) {
	if len(periods) == 0 {
		return
	}
	p.heading("Timeline (the bounds are for independent periods, and no promise about real traffic)")
	p.row("from", "mean", "replayed loss", "lower bound", "upper bound")
	for _, period := range periods {
		p.row(fmt.Sprintf("%.1f s", period.Offset), units.Rate(period.MeanRate),
			cell(period.ReplayLoss, percent), cell(period.LowerLoss, percent), cell(period.UpperLoss, percent))
	}
}

func (p *page) models(r *report.Report) {
	if len(r.Models) > 0 {
		p.heading("Each model's own answer, for comparison")
		p.row("model", "loss", "p99 delay", "mean queue", "scale", "")
	}
	unanswered := map[string][]string{} // by the reason
	for _, name := range append([]string{report.Unfitted}, modelname.All()...) {
		m, ok := r.Models[name]
		if !ok {
			continue
		}
		if m.Remark != "" && m == (report.Model{Remark: m.Remark}) {
			unanswered[m.Remark] = append(unanswered[m.Remark], name)
			continue
		}
		if name == report.Unfitted && m.Remark == "" {
			m.Remark = "the headline before any fit to the counters"
		}
		if m.Marks.Above(0) {
			m.Remark = "marks " + percent(m.Marks) + "; " + m.Remark
		}
		if m.Departures.Known() {
			m.Remark = "departures " + rate(m.Departures) + "; " + m.Remark
		}
		p.row(name, cell(m.Loss, percent), cell(m.DelayP99, seconds), cell(m.MeanQueue, size), cell(m.Scale, seconds), m.Remark)
	}
	for _, reason := range slices.Sorted(maps.Keys(unanswered)) {
		p.line("  No answer from " + strings.Join(unanswered[reason], ", ") + ": " + reason)
	}
	if rules := r.Provision; rules.Rate.Known() {
		p.heading("Gaussian provisioning rules, for comparison")
		p.row("Rate with no buffer, over "+seconds(rules.UnbufferedScale), rate(rules.UnbufferedRate))
		p.row("Rate for this buffer", rate(rules.Rate))
		if !r.Prediction.Adaptive && !r.Link.Discipline.Managed() {
			p.row("Buffer for this rate", size(rules.Buffer))
		}
	}
}

func (p *page) variance(points []report.Variance) {
	if len(points) == 0 {
		return
	}
	root := func(v maybe.Float) string { return cell(maybe.Of(math.Sqrt(v.NaN())), size) }
	p.heading("Burstiness: √V(t), the standard deviation of the bytes offered in a time t")
	p.row("t", "direct", "inverted", "90% interval", "as published")
	for _, v := range points {
		p.row(units.Seconds(v.Scale), root(v.Direct), root(v.Inverted), cmp.Or(interval(v.InvertedLow, v.InvertedHigh, root), "-"), root(v.Published))
	}
}

func (p *page) pairs(heading string, pairs []report.Pair) {
	if len(pairs) > 0 {
		p.heading(heading)
	}
	for _, pair := range pairs {
		p.row(units.RateUp(pair.Rate), units.SizeUp(pair.Buffer), units.Seconds(pair.Buffer/pair.Rate))
	}
}

func (p *page) memory(d *report.Detail) {
	if len(d.Autocorrelation) == 0 {
		return
	}
	p.heading("Long memory")
	p.row("Hurst by variance-time", number(d.Hurst.VarianceTime))
	p.row("Hurst by R/S", number(d.Hurst.RescaledRange))
	p.row("Hurst by periodogram", number(d.Hurst.Periodogram))
	for _, c := range d.Autocorrelation {
		p.row("Autocorrelation at "+units.Seconds(c.Lag), fmt.Sprintf("%.3f", c.Value))
	}
}
