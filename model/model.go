// Package model turns a window of measurements into a report. It does no I/O,
// reads no clock and starts no goroutine. It is a pipeline, and each stage has
// a package below it: traffic, discipline, reconcile, size, judge.
package model

import (
	"cmp"
	"slices"
	"sync"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/detail"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/judge"
	"github.com/losscast/losscast/model/internal/methods"
	"github.com/losscast/losscast/model/internal/reconcile"
	"github.com/losscast/losscast/model/internal/size"
	"github.com/losscast/losscast/model/internal/traffic"
)

// Options says what to evaluate. The zero value gives the headline prediction
// for the queue as it was measured.
type Options struct {
	// A what-if. A zero field leaves that figure as it is.
	Rate   float64
	Buffer Buffer
	Growth float64
	// Discipline is "fifo", "sfq", "codel", "fq_codel" or "cake", with Linux's default settings.
	Discipline string

	Models  []string // the comparison models to run
	Horizon float64  // the seconds that the chance of overflow looks ahead

	// The parts of the report's Detail, cheapest first.
	Bursts, Timeline, Curves bool

	// Beside, if set, starts a task on another core. The report is the same without.
	Beside func(task func())
}

// Evaluator holds the stages' working memory, so that evaluating again costs
// little garbage. Its zero value is ready. It is not safe for concurrent use.
type Evaluator struct {
	meter       traffic.Meter
	disciplines discipline.Set
	methods     methods.Runner
}

// Evaluate returns the report for a window. The report shares no memory with
// the snapshot or the evaluator.
func (e *Evaluator) Evaluate(snapshot *Snapshot, options Options) *Report {
	offered := e.meter.Measure(snapshot, cmp.Or(options.Growth, 1))
	curve := offered.Variance(snapshot)
	link := whatIf(snapshot.Link, options, offered.Packet)
	queue, notes, reason := e.respond(snapshot, offered, curve, link)

	r := &Report{
		At: offered.End(), Reason: reason, Notes: append([]Note{}, slices.Concat(offered.Notes, notes)...),
		Link: link, Target: snapshot.Target, Traffic: offered.Summary, Observed: snapshot.Polls.Observed(),
		Variance: curve.Points, Models: map[string]Comparison{},
	}
	r.Traffic.Load = r.Traffic.MeanRate.Over(link.Rate)
	if reason == nil {
		outlook := discipline.Outlook{Horizon: options.Horizon, Depth: r.Observed.Depth}
		headline := sync.OnceValue(func() Prediction { return queue.Prediction(outlook) })
		question := methods.Case{Traffic: offered, Curve: curve, Link: queue.Link, Headline: headline}
		models := sync.OnceValue(func() map[string]Comparison { return e.methods.Run(options.Models, question) })
		if options.Beside != nil {
			options.Beside(func() { models() })
		}
		r.Prediction, r.Provision, r.Models = headline(), methods.Provision(question, snapshot.Target.Loss), models()
	}
	r.Detail = describe(queue, snapshot.Polls, r.Prediction, options)
	r.Verdict = judge.Verdict(r)
	return r
}

// whatIf returns the link with the figures that the options change.
func whatIf(link Link, options Options, packet float64) Link {
	const origin = "what-if"
	if options.Rate > 0 {
		link.Rate, link.RateOrigin = maybe.Of(options.Rate), origin
	}
	if options.Buffer != (Buffer{}) {
		link.Buffer, link.BufferOrigin = maybe.Positive(options.Buffer.InBytes(link.Rate.Or(0), packet)), origin
		link.Burst = min(link.Burst, link.Buffer.Or(0))
	}
	return link
}

// describe returns the parts of the detail that the options ask for and the
// queue can give, or nil. A queue without a prediction has no response.
func describe(q size.Queue, polls Polls, p Prediction, options Options) *Detail {
	replayed := p.Replayed.Known()
	if !options.Curves && (!replayed || !options.Bursts && !options.Timeline) {
		return nil
	}
	var d Detail
	bursts, focus := d.Bursts, len(q.Traffic.Bytes)
	if options.Bursts && replayed {
		bursts, focus = detail.Bursts(q)
	}
	if options.Curves {
		d = detail.Traffic(q.Traffic, polls, focus, p.CriticalScale)
	}
	d.Bursts = bursts
	if options.Timeline && replayed {
		d.Timeline = detail.Timeline(q, q.CriticalScale(q.Traffic, p))
	}
	if options.Curves && q.Delay != nil {
		d.LossByBuffer, d.Frontier = detail.OtherBuffers(q, p.RequiredBuffer)
	}
	if options.Curves && replayed {
		d.Queue, d.Contour = detail.Depths(q)
	}
	return &d
}

// respond returns the queue with the best response that the evidence allows, and
// its caveats. Where the evidence allows none, it returns the reason.
func (e *Evaluator) respond(s *Snapshot, t *traffic.Traffic, curve traffic.Curve, link Link) (q size.Queue, notes report.Notes, reason *Note) {
	q = size.Queue{Link: discipline.LinkOf(link), Traffic: t, Target: s.Target}
	reason = t.CheckLink(link)
	switch {
	case reason != nil:
	case t.Departures:
		departures := report.Notef(report.DeparturesOnly, "the capture sees packets after the queue has shaped and dropped them, so it cannot show loss: "+
			"capture on the ingress side (direction: in), or count ahead of the queue (method: ebpf)")
		q.Response, notes, reason = fromDepth(s, t, curve, q.Link)
		if reason != nil {
			return q, nil, departures
		}
		notes = append(notes, *departures)
	case t.Slot > 0:
		notes, reason = t.CheckSlots(q.Drain())
		if reason == nil {
			q.Response = e.disciplines.For(link.Discipline).Serve(t, s.Target.Loss)
		}
	case s.Polls.HasDepth:
		q.Response, notes, reason = fromDepth(s, t, curve, q.Link)
	default:
		reason = report.Notef(report.CountersOnly, "the device reports counters but no queue depth, which cannot show bursts: add a capture from a mirror port")
	}
	if reason == nil && t.Mean() >= q.Rate {
		notes.Add(report.Overloaded, "the mean traffic, %s, is at or above the link's rate: no buffer can hold the excess", units.Rate(t.Mean()))
	}
	return q, notes, reason
}

// fromDepth responds from polled depth alone: Gaussian traffic with the V(t) that the depths imply.
func fromDepth(s *Snapshot, t *traffic.Traffic, curve traffic.Curve, link discipline.Link) (r discipline.Response, notes report.Notes, reason *Note) {
	reason = t.CheckDepth(len(s.Polls.Depths), curve)
	if reason != nil && reason.Code == report.Overloaded && t.Mean() > link.Rate {
		return discipline.Overloaded(t), nil, nil
	} else if reason != nil {
		return r, nil, reason
	}
	source, err := curve.Inverted.Traffic()
	if err != nil {
		return r, nil, report.Notef(report.NeverBusy, "%v", err)
	}
	if t.Slot == 0 {
		notes.Add(report.Assumed, "from depth alone the traffic is taken to be Gaussian, which a few busy hosts are not: a capture predicts more closely")
	}
	r, fit := reconcile.Spread(s, t.Growth, func(spread float64) discipline.Response {
		return discipline.FromDepth(t, curve.Inverted, source, spread)
	})
	return r, append(notes, fit...), nil
}
