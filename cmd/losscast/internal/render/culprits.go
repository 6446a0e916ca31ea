package render

import (
	"strings"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

func (p *page) culprits(r *report.Report) {
	switch {
	case r.FlowsWouldHelp():
		p.heading("To name the traffic that causes this loss, analyze a capture with --flows.")
	case r.Culprits == nil:
	case len(r.Culprits) == 0:
		p.heading("Culprits")
		p.line("  Nobody stands out: pacing any one flow, sender or receiver would change little.")
	default:
		p.heading("Culprits: the whole queue, had one of them been paced (the same bytes, sent evenly)")
		p.row("paced", "share of bytes", "loss", "headroom")
		p.row("nobody, as it is", "", r.Target.Headline(r.Prediction.Loss), cell(r.Prediction.Headroom, number))
		for _, c := range r.Culprits {
			p.row(c.String(), c.Portion(), cell(c.LossIfPaced, r.Target.Headline), cell(c.HeadroomIfPaced, number))
		}
	}
}

func (p *page) senders(r *report.Report) {
	if len(r.Senders) == 0 {
		return
	}
	p.heading("Largest senders")
	p.row("sender", "bytes", "share of bytes")
	for _, s := range r.Senders {
		p.row(s.String(), units.Size(s.Bytes), s.Portion())
	}
}

// mostParties keeps a burst to a line that a terminal can show. The page and the JSON have them all.
const mostParties = 2

// parties writes who was in a burst, or "" if that is unknown.
func parties(b report.Burst) string {
	if b.Parties == nil {
		return ""
	}
	var names []string
	for _, s := range (*b.Parties)[:min(len(*b.Parties), mostParties)] {
		names = append(names, s.String()+" "+s.Portion())
	}
	return strings.Join(names, ", ")
}
