package agent

import (
	"cmp"
	"math"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// mostRemembered is about how many predictions a reviewer keeps of one window.
const mostRemembered = 64

// A reviewer marks each prediction against the window that followed it.
type reviewer struct {
	past []prediction // oldest first
}

type prediction struct {
	at   time.Duration
	loss float64
	rate maybe.Float
}

// retuned reports whether a link's rate has moved by enough to void a prediction.
func retuned(then, now maybe.Float) bool {
	change := now.Over(then)
	return change.Above(1.05) || change.Below(1/1.05)
}

// review remembers r's prediction before any fit to the counters,
// and compares it with the prediction made one window before it.
func (v *reviewer) review(r *report.Report, now, window time.Duration) report.Review {
	var then *prediction
	for len(v.past) > 0 && v.past[0].at <= now-window {
		then = &v.past[0]
		if len(v.past) == 1 || v.past[1].at > now-window {
			break
		}
		v.past = v.past[1:]
	}
	if n := len(v.past); r.Valid() && (n == 0 || now-v.past[n-1].at >= window/mostRemembered) {
		v.past = append(v.past, prediction{now, cmp.Or(r.Models[report.Unfitted].Loss, r.Prediction.Loss).Or(0), r.Link.Rate})
	}

	// The queue's own counters are the truth; without them, the replay is the nearest thing.
	actual, known := cmp.Or(r.Observed.Loss, r.Prediction.Replayed).Get()
	if then == nil || then.at < now-2*window || retuned(then.rate, r.Link.Rate) || !known {
		return report.Review{}
	}
	// Far below the target, any two losses are the same to an operator.
	floor := r.Target.Loss / 10
	return report.Review{
		Predicted: maybe.Of(then.loss),
		Actual:    maybe.Of(actual),
		Error:     maybe.Of(math.Log10(max(then.loss, floor) / max(actual, floor))),
	}
}
