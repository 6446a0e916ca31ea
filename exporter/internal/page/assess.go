package page

import (
	"cmp"
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// lowHeadroom is the threshold of the shipped alert, so that page and alert agree.
const lowHeadroom = 1.25

// A State is a queue's condition in a word or two.
type State struct {
	rank  int // the worst comes first
	Label string
	Tone  string // a CSS class
}

var (
	losing      = State{0, "Loss over target", "bad"}
	dropping    = State{0, "Dropping", "bad"} // by its counters, whatever is predicted
	slow        = State{1, "Delay over target", "bad"}
	tight       = State{2, "Low headroom", "warn"}
	unpredicted = State{3, "No prediction", "unknown"}
	healthy     = State{4, "Meets target", "good"}
	quiet       = State{5, "Quiet", "unknown"}
)

// An Assessment is a report with its state.
type Assessment struct {
	*report.Report
	State State
	// Trusted is the report's prediction, or all unknown if it is not valid.
	Trusted report.Prediction
	urgency float64 // orders the queues of one rank
}

func assess(r *report.Report, observedLoss maybe.Float) Assessment {
	a := Assessment{Report: r}
	if r.Valid() {
		a.Trusted = r.Prediction
	}
	// Each is above 1 past its limit. What is unknown is NaN, which is past none.
	predicted := a.Trusted.Loss.NaN() / r.Target.Loss
	observed := observedLoss.NaN() / r.Target.Loss
	delay := a.Trusted.Delay.P99.NaN() / r.Target.Delay.NaN()
	fullness := lowHeadroom / a.Trusted.Headroom.Or(math.Inf(1))
	switch {
	case predicted > 1:
		a.State, a.urgency = losing, predicted
	case observed > 1:
		a.State, a.urgency = dropping, observed
	case delay > 1:
		a.State, a.urgency = slow, delay
	case fullness > 1:
		a.State, a.urgency = tight, fullness
	case r.Valid():
		a.State, a.urgency = healthy, fullness
	case r.Reason.Code == report.NoTraffic, r.Reason.Code == report.NeverBusy:
		a.State = quiet
	default:
		a.State = unpredicted
	}
	return a
}

// Loss writes the predicted loss for a headline, where 7.3e-14 would claim a
// precision that no window has.
func (a Assessment) Loss() string {
	if loss := a.Trusted.Loss.NaN(); loss < rarest && a.Target.Loss >= rarest {
		return "<" + units.Percent(rarest)
	}
	return a.Trusted.Loss.Format(units.Percent)
}

func worseFirst(a, b Assessment) int {
	return cmp.Or(cmp.Compare(a.State.rank, b.State.rank), cmp.Compare(b.urgency, a.urgency), cmp.Compare(a.Queue, b.Queue))
}
