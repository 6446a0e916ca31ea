package page

import (
	"cmp"
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// A Badge is how a state looks.
type Badge struct {
	Label string
	Tone  string // a CSS class
}

var badges = map[report.State]Badge{
	report.Losing:    {"Losing", "bad"},
	report.AtRisk:    {"At risk", "warn"},
	report.Saturated: {"Saturated", "info"},
	report.Unknown:   {"No prediction", "unknown"},
	report.OK:        {"Meets target", "good"},
}

// badge returns a state's badge. The report of an older agent has no state.
func badge(state report.State) Badge { return cmp.Or(badges[state], Badge{"No state", "unknown"}) }

// A View is a report as the pages show it.
type View struct {
	*report.Report
	// Trusted is the report's prediction, or all unknown if it is not valid.
	Trusted *report.Prediction

	figures map[string]figure // once they are drawn
}

func view(r *report.Report) *View {
	if r.Valid() {
		return &View{Report: r, Trusted: &r.Prediction}
	}
	return &View{Report: r, Trusted: &report.Prediction{}}
}

// quiet reports whether the queue lacks a prediction only because there is nothing to predict.
func (v *View) quiet() bool {
	return v.State == report.Unknown && !v.Valid() && v.Reason.Code == report.NoTraffic
}

// Badge returns the queue's badge.
func (v *View) Badge() Badge {
	if v.quiet() {
		return Badge{"Quiet", "unknown"}
	}
	return badge(v.State)
}

// Loss writes a predicted loss for a headline.
func (v *View) Loss(loss maybe.Float) string { return v.Target.Headline(loss) }

// LossInterval writes the interval around a loss that was inferred from polls,
// which is too wide to leave out of a headline. It returns "" for any other.
func (v *View) LossInterval() string {
	p := v.Trusted
	if p.Basis != "counters" && p.Basis != "depth" || p.Adaptive {
		return ""
	}
	return interval(func(loss float64) string { return v.Loss(maybe.Of(loss)) })(p.LossLow, p.LossHigh)
}

// Answers returns the models' answers. Where the counters contradict them all, the
// unfitted one stays, as the evidence for that.
func (v *View) Answers() map[string]report.Model {
	unfitted, ran := v.Models[report.Unfitted]
	switch {
	case v.Valid():
		return v.Models
	case ran && v.Reason.Code == report.Unexplained:
		return map[string]report.Model{report.Unfitted: unfitted}
	}
	return nil
}

// HasAQM reports whether all of the queue drops by delay, so that a larger buffer is no remedy.
func (v *View) HasAQM() bool { return v.Link.Discipline.Managed() }

// BufferAssumed reports whether nobody gave the buffer's size.
func (v *View) BufferAssumed() bool { return v.Link.BufferOrigin == report.AssumedOrigin }

// Narrowing returns the notes that say what would narrow the intervals.
func (v *View) Narrowing() []report.Note {
	return v.notes(func(n report.Note) bool { return n.Code == report.WeakEvidence })
}

// SideNotes returns the notes that bear only on what is behind the prediction.
func (v *View) SideNotes() []report.Note { return v.notes(v.aside) }

// Caveats returns the other notes.
func (v *View) Caveats() []report.Note {
	return v.notes(func(n report.Note) bool { return n.Code != report.WeakEvidence && !v.aside(n) })
}

// aside is true of the warning about Gaussian models, where the prediction is from packets and so uses none.
func (v *View) aside(n report.Note) bool {
	return n.Code == report.NotGaussian && (v.Trusted.Basis == "replay" || v.Trusted.Basis == "model")
}

func (v *View) notes(wanted func(report.Note) bool) []report.Note {
	return slices.DeleteFunc(slices.Clone(v.Notes), func(n report.Note) bool { return !wanted(n) })
}

// Mentions reports whether the verdict or a caveat uses a term, which the page must then explain.
func (v *View) Mentions(term string) bool {
	return strings.Contains(v.Verdict, term) || slices.ContainsFunc(v.Caveats(), func(n report.Note) bool { return strings.Contains(n.Text, term) })
}

// rank orders the queues by state. Quiet ones come last.
func (v *View) rank() int {
	if v.quiet() {
		return len(report.States())
	}
	return slices.Index(report.States(), cmp.Or(v.State, report.Unknown))
}

// worstLoss is the larger of the predicted loss and the observed.
func (v *View) worstLoss() maybe.Float {
	if v.Trusted.Loss.Above(v.Observed.Loss.Or(-1)) {
		return v.Trusted.Loss
	}
	return v.Observed.Loss
}

// excess is the factor by which loss is above its target, or 1 if it is not.
func (v *View) excess() float64 { return max(v.worstLoss().Times(1/v.Target.Loss).Or(1), 1) }

// NobodyStandsOut reports whether culprits were looked for, and none was found.
func (v *View) NobodyStandsOut() bool { return v.Culprits != nil && len(v.Culprits) == 0 }
