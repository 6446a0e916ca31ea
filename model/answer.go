package model

import (
	"cmp"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/infer"
	"github.com/losscast/losscast/model/internal/reconcile"
	"github.com/losscast/losscast/model/internal/size"
	"github.com/losscast/losscast/model/internal/traffic"
)

// An answer is the queue that was asked about, with the best response that the evidence allows.
type answer struct {
	size.Queue
	link           Link
	curve          traffic.Curve
	fifo, inferred bool

	outcome    reconcile.Outcome
	adaptation reconcile.Adaptation
	// unfitted is the headline as it would be without the counters, where they have changed it.
	unfitted *Prediction

	notes  report.Notes
	reason *Note // why there is no response, or none to be trusted
}

// answer responds to the window as it was measured, holds that against the
// counters, and carries what it learns into the what-if. For a plan, a rate or a
// buffer that nobody gave is filled in with a usual one.
func (e *Evaluator) answer(s *Snapshot, options Options, forPlan bool) answer {
	measured := e.meter.Measure(s, 1, true)
	fitHistograms := options.begin(func() {
		// They are fitted on first use, and another core can be ahead of that.
		if options.Beside != nil && !options.changeTheQueue() && measured.HasPackets() && s.Link.Rate.Known() {
			measured.Histograms()
		}
	})
	actual := e.respond(s, measured, s.Link, false)
	if actual.reason == nil {
		actual.reconcile()
	}
	fitHistograms()
	if !options.changeTheQueue() && (!forPlan || actual.link.Rate.Known() && actual.link.Buffer.Known()) {
		return actual
	}
	t := e.meter.Measure(s, cmp.Or(options.Growth, 1), options.Rate == 0)
	link, err := whatIf(s.Link, options, t.Packet/t.Room)
	if forPlan {
		link = withUsualFigures(link, options.Buffer, t)
	}
	if !s.Link.Rate.Known() && options.Rate == 0 {
		t.ForgetDrops() // they were not those of the rate that a plan begins from
	}
	a := e.respond(s, t, link, actual.inferred)
	switch {
	case err != nil:
		a.reason = report.Notef(report.NotFIFO, "%v", err)
	case a.reason != nil:
	case actual.reason != nil && actual.reason.Code == report.Unexplained:
		a.reason = actual.reason
	case actual.reason == nil:
		a.carry(&actual, options.Discipline == "")
	default:
		a.apply(reconcile.Outcome{})
	}
	return a
}

// whatIf returns the link with the figures that the options change.
func whatIf(link Link, options Options, packet float64) (Link, error) {
	const origin = "what-if"
	if options.Discipline != "" {
		named, err := report.NamedDiscipline(options.Discipline)
		if err != nil {
			return link, err
		}
		link = link.Under(named, packet)
	}
	if options.Rate > 0 {
		link.Rate, link.RateOrigin = maybe.Of(options.Rate), origin
	}
	if options.Buffer != (Buffer{}) {
		link.Buffer, link.BufferOrigin = maybe.Positive(options.Buffer.InBytes(link.Rate.Or(0), packet)), origin
		link.Burst = min(link.Burst, link.Buffer.Or(0))
	}
	return link, nil
}

// respond chooses the response by the evidence. Traffic that Polled has inferred for
// the link as it was measured is not inferred again for a what-if.
func (e *Evaluator) respond(s *Snapshot, t *traffic.Traffic, link Link, inferred bool) answer {
	polled := len(s.Polls.Intervals) > 0 || s.Polls.HasDepth || t.Slot == 0
	buffers := infer.TypicalBuffers(s.Link.Rate.Or(link.Rate.Or(0)))
	if !link.Buffer.Known() && link.Rate.Above(0) && polled && !s.Polls.Exact {
		link.Buffer, link.BufferOrigin = maybe.Of(buffers.Typical), report.AssumedOrigin
	}
	a := answer{link: link, curve: t.Variance(s), fifo: true, reason: t.CheckLink(link)}
	departures := report.Notef(report.DeparturesOnly, "the capture sees packets only after the queue has shaped and dropped them, so it cannot show bursts: "+
		"capture on the ports that they come from (direction: in), or count ahead of the queue (method: ebpf) where the kernel allows it")
	switch {
	case a.reason != nil:
	case t.Slot > 0 && !t.Departures:
		a.notes, a.reason = t.CheckSlots(link.Reaction())
		if a.reason == nil {
			a.Response = e.disciplines.For(link.Discipline).Serve(t, link, s.Link)
			a.fifo = a.Plain
		}
		if a.reason == nil && link.BufferOrigin == report.AssumedOrigin {
			a.Response = a.Doubting(buffers)
			a.notes.Add(report.Assumed, "the queue reports no limit, so its buffer is taken as %s, and the interval allows for %s to %s: set `buffer` to narrow it",
				units.Size(buffers.Typical), units.Size(buffers.Low), units.Size(buffers.High))
		}
	case !polled:
		a.reason = departures
	default:
		if t.Departures {
			a.notes = append(a.notes, *departures)
		}
		a.fromPolls(&e.disciplines.Polled, t, inferred)
	}
	a.Link, a.Traffic, a.Target, a.notes = discipline.LinkOf(a.link), t, s.Target, append(a.notes, a.Notes...)
	if a.reason == nil && a.Mean >= a.Rate {
		a.notes.Add(report.Overloaded, "the mean traffic, %s, is at or above the link's rate: no buffer can hold the excess", units.Rate(a.Mean))
	}
	return a
}

func (a *answer) fromPolls(polled *discipline.Polled, t *traffic.Traffic, inferred bool) {
	if !inferred {
		a.reason = polled.Infer(t, a.link)
	}
	if a.reason != nil {
		return
	}
	if a.link.BufferOrigin == report.AssumedOrigin {
		a.link.Buffer = maybe.Of(polled.AssumedBuffer())
	}
	a.Response, a.inferred = polled.Serve(t, a.link), true
	a.fifo = !a.Managed
}

// reconcile makes the answer agree with the queue's counters.
func (a *answer) reconcile() {
	outcome := reconcile.Fit(a.Traffic, a.Response, a.Link, a.Target.Loss)
	a.adaptation = reconcile.Adapts(a.Traffic, a.link)
	if a.adaptation.Classes != nil && a.adaptation.Whole {
		// A replay cannot tell what traffic that answers to its drops would have done, so its fit says nothing.
		outcome = reconcile.Outcome{}
	}
	a.apply(outcome)
}

// carry gives a what-if all that was learnt of the queue as it is.
func (a *answer) carry(actual *answer, sameDiscipline bool) {
	a.adaptation = actual.adaptation
	if !sameDiscipline {
		actual.outcome = reconcile.Outcome{}
	}
	a.apply(actual.outcome)
}

func (a *answer) apply(outcome reconcile.Outcome) {
	if outcome.Fit != nil || a.adaptation.Classes != nil || a.Unfitted != nil {
		a.unfitted = new(cmp.Or(a.Unfitted, &a.Response).Predict(a.Link, discipline.Outlook{}))
	}
	a.outcome, a.Fit, a.notes, a.reason = outcome, outcome.Fit, append(a.notes, outcome.Notes...), outcome.Reason
	if a.adaptation.Classes != nil {
		a.Response = discipline.Adapting{Traffic: a.Traffic, Before: a.adaptation.Link, After: a.link, Classes: a.adaptation.Classes, Whole: a.adaptation.Whole}.Respond(a.Response)
		a.notes = append(slices.DeleteFunc(a.notes, func(n Note) bool { return n.Code == report.Overloaded }), a.Notes...)
	}
}
