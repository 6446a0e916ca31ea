// Package reconcile is the third stage of an evaluation. It holds a response
// against the queue's own counters, which outrank any model.
package reconcile

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/traffic"
)

const (
	// mostEase bounds a plausible fit: ten times the room or the flows, and a quarter of the rate.
	mostEase = 10
	// By these factors a model may differ from the kernel's counters, and from a
	// device's, which are read at other moments, before chance is allowed for.
	kernelLeeway, deviceLeeway = 1.1, 1.3
	// fitLeeway is how near a fit must come.
	fitLeeway = 1.5
)

// A count is what one class's counters say.
type count struct {
	signal float64 // the share of the bytes that was lost, plus that of the packets that was marked
	unit   float64 // the part of that which one drop is
}

// differs reports whether a model's figure is further from the count than leeway and chance explain.
func (c count) differs(model, leeway, target float64) bool {
	low, high := min(c.signal, model), max(c.signal, model)
	// Chance does not excuse a model that is on the wrong side of the target by much.
	chance := min(math.Sqrt(high*c.unit), max(high/2, target))
	return high > target/2 && high > low*leeway+chance
}

func countOf(t *traffic.Traffic, p *window.Polls) (count, bool) {
	loss, marks := t.Counted(p)
	unit := cmp.Or(p.BufferSize, p.PacketSize).Or(t.Packet) / cmp.Or(p.Offered(), t.Mean()*t.Summary.Duration.Or(1))
	return count{loss.Or(0) + marks.Or(0), unit}, loss.Known() && p.Loss.Known()
}

// An Outcome is what it takes for a response to agree with the counters.
type Outcome struct {
	Fit   *discipline.Fit // nil if it agrees already
	Notes report.Notes
	// Unfit lists the minor classes that no plausible fit explains, and Reason is set if that goes for more.
	Unfit  []string
	Reason *report.Note
}

// minor is the share of a port's drops and marks up to which its prediction can do without explaining them.
const minor = 0.25

// Fit holds the response to the window as it was measured against the counters.
func Fit(t *traffic.Traffic, r discipline.Response, link discipline.Link, target float64) (o Outcome) {
	if r.Signals == nil {
		return o
	}
	leeway := deviceLeeway
	if t.Polls.Exact {
		leeway = kernelLeeway
	}
	unfitted, counts := r.Signals(link), map[string]count{}
	for class, signal := range unfitted {
		if c, known := countOf(t, cmp.Or(t.Polls.Classes[class], &t.Polls)); known && c.differs(signal, leeway, target) {
			counts[class] = c
		}
	}
	if len(counts) == 0 {
		return o
	}
	link.Fit = solve(r, link, counts, target)
	o.Fit = link.Fit
	fitted := r.Signals(link)
	port, _ := countOf(t, &t.Polls)
	var unexplained float64
	for _, class := range slices.Sorted(maps.Keys(counts)) {
		c, subject := counts[class], "the queue"
		if class != "" {
			subject = "class " + class
		}
		facts := fmt.Sprintf("the counters of %s say %s where the model has %s", subject, units.Percent(c.signal), units.Percent(unfitted[class]))
		if !c.differs(fitted[class], fitLeeway, target) {
			o.Notes.Add(report.Fitted, "%s, so it is fitted to them, and headroom and what-ifs follow the fit", facts)
			continue
		}
		reason := report.Notef(report.Unexplained, "%s, and no plausible fit closes the gap: %s", facts, likelyCause(t, c.signal > fitted[class]))
		if polls := t.Polls.Classes[class]; polls != nil {
			unexplained += max(c.signal, fitted[class]) * polls.Offered() / t.Polls.Offered()
		}
		if class == "" || unexplained > minor*port.signal {
			return Outcome{Fit: link.Fit, Reason: reason}
		}
		o.Unfit, o.Notes = append(o.Unfit, class), append(o.Notes, *reason)
	}
	return o
}

// solve searches for every class's ease at once, since one replay answers for them all.
func solve(r discipline.Response, link discipline.Link, counts map[string]count, target float64) *discipline.Fit {
	const steps, closeEnough = 10, 1.03
	type bracket struct{ low, high float64 }
	fit, brackets := discipline.Fit{}, map[string]bracket{}
	for class := range counts {
		fit[class], brackets[class] = 1, bracket{1.0 / mostEase, mostEase}
	}
	for step := range steps {
		signals, next := r.Signals(link), maps.Clone(fit)
		for class, c := range counts {
			x, b := fit[class], brackets[class]
			excess := signals[class] / max(c.signal, min(c.unit, target)/2)
			if excess < closeEnough && excess > 1/closeEnough {
				continue
			}
			if excess > 1 {
				b.low = x
			} else {
				b.high = x
			}
			// Loss falls about as the ease rises, which is quicker than bisection while it holds.
			next[class], brackets[class] = x*excess, b
			if step > 2 || next[class] <= b.low || next[class] >= b.high {
				next[class] = math.Sqrt(b.low * b.high)
			}
		}
		if maps.Equal(next, fit) {
			break
		}
		fit, link.Fit = next, new(maps.Clone(next))
	}
	found := maps.Clone(fit)
	for class, c := range counts {
		// A counter that stood still says only that the queue is at least this easy.
		// The least such fit would leave a healthy queue no headroom, so take the middle of what is left.
		if c.signal == 0 {
			fit[class] = math.Sqrt(fit[class] * mostEase)
		}
	}
	if link.Fit != nil && maps.Equal(fit, found) {
		return link.Fit // whose replay is known
	}
	return &fit
}

func likelyCause(t *traffic.Traffic, dropsMore bool) string {
	switch {
	case !dropsMore:
		return "the link is probably faster or its buffer larger than described, or the counter leaves out this queue's drops: check `rate` and `buffer`"
	case t.Polls.Exact:
		return "the link is probably slower than its rate, as with pause frames, a busy CPU or a modem behind it, or a filter or a limit that is not read drops packets: check `tc -s qdisc`, and set `rate`"
	}
	return "the link is probably slower or its buffer smaller than described, or the discards are not congestion: check `rate` and `buffer`, and look for a policer or a filter"
}
