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
	"github.com/losscast/losscast/model/internal/culprit"
	"github.com/losscast/losscast/model/internal/detail"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/judge"
	"github.com/losscast/losscast/model/internal/methods"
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
	finder      culprit.Finder
}

// Evaluate returns the report for a window. The report shares no memory with
// the snapshot or the evaluator, but for the link's discipline, which never changes.
func (e *Evaluator) Evaluate(snapshot *Snapshot, options Options) *Report {
	a := e.answer(snapshot, options, false)
	t := a.Traffic
	r := &Report{
		At: snapshot.Arrivals.End(), Reason: a.reason, Notes: append([]Note{}, slices.Concat(t.Notes, a.notes)...),
		Link: a.link, Target: snapshot.Target, Traffic: t.Summary, Observed: t.Polls.Observed(),
		Variance: a.curve.Points, Models: map[string]Comparison{},
	}
	r.Traffic.Load, r.Observed.Saturation = r.Traffic.MeanRate.Over(a.link.Rate), a.adaptation.Saturation
	if a.Predict != nil {
		r.Traffic.Load = maybe.Of(a.Mean / a.Rate)
	}
	var worst worstBursts
	if a.reason == nil {
		outlook := discipline.Outlook{Horizon: options.Horizon, Depth: r.Observed.Depth}
		headline := sync.OnceValue(func() Prediction { return a.Prediction(outlook) })
		question := methods.Case{Traffic: t, Curve: a.curve, Link: discipline.LinkOf(a.link).Actual(t), Headline: headline, FIFO: a.fifo}
		compare := options.begin(func() { r.Models = e.methods.Run(options.Models, question) })
		findBursts := options.begin(func() {
			if options.Bursts && a.Plain {
				worst.bursts, worst.first = detail.Bursts(a.Queue)
			}
		})
		r.Prediction, r.Provision = headline(), methods.Provision(question, snapshot.Target.Loss)
		findBursts()
		compare()
	}
	if unfitted := cmp.Or(a.unfitted, &r.Prediction); unfitted.Loss.Known() {
		r.Models[report.Unfitted] = Comparison{Loss: unfitted.Loss, Marks: unfitted.Marks}
	}
	r.Classes = classes(a, &r.Prediction)
	if a.reason != nil {
		a.Response = discipline.Response{}
	}
	r.Detail = describe(a.Queue, snapshot.Polls, r.Prediction, worst, options)
	if snapshot.Arrivals.Flows != nil {
		e.blame(r, snapshot, a)
	}
	judge.Conclude(r, options.changeTheQueue())
	return r
}

// begin starts a task on another core, if there is one. Finish must be called: it waits for the task, or else does it.
func (o Options) begin(task func()) (finish func()) {
	finish = sync.OnceFunc(task)
	if o.Beside != nil {
		o.Beside(finish)
	}
	return finish
}

func (o Options) changeTheQueue() bool {
	return o.Rate > 0 || o.Buffer != (Buffer{}) || cmp.Or(o.Growth, 1) != 1 || o.Discipline != ""
}

// classes returns a port's classes, with their counters and, if there is one, their prediction.
func classes(a answer, port *Prediction) (all []report.Class) {
	seconds := a.Traffic.Summary.Duration
	for _, leaf := range a.link.Discipline.Leaves() {
		polls := a.Traffic.Polls.Classes[leaf.Name]
		if polls == nil {
			continue
		}
		class := report.Class{Name: leaf.Name, Kind: leaf.Kind, Observed: polls.Observed(), MeanRate: maybe.Of(polls.Offered() * a.Traffic.Growth).Over(seconds)}
		if a.reason == nil && !slices.Contains(a.outcome.Unfit, leaf.Name) {
			class.Prediction = a.Class(leaf.Name, port)
		}
		if _, adapts := a.adaptation.Classes[leaf.Name]; adapts && !class.Prediction.Loss.Known() {
			class.Prediction.Adaptive, class.Prediction.Saturated = port.Adaptive, port.Saturated
		}
		all = append(all, class)
	}
	return all
}

// worstBursts is what detail.Bursts returns.
type worstBursts struct {
	bursts []report.Burst
	first  int
}

// describe returns the parts of the detail that the options ask for and the
// queue can give, or nil. A queue without a prediction has no response.
func describe(q size.Queue, polls Polls, p Prediction, worst worstBursts, options Options) *Detail {
	replayed := p.Replayed.Known() && q.Plain
	if !options.Curves && (!replayed || !options.Bursts && !options.Timeline) {
		return nil
	}
	var d Detail
	bursts, focus := d.Bursts, detail.Busiest(q.Traffic)
	if options.Bursts && replayed {
		bursts, focus = worst.bursts, worst.first
	}
	if options.Curves {
		d = detail.Traffic(q.Traffic, polls, focus, p.CriticalScale)
	}
	d.Bursts = bursts
	if options.Timeline && replayed {
		d.Timeline = detail.Timeline(q, q.CriticalScale(q.Traffic, p))
	}
	if options.Curves && len(q.Terms) > 0 {
		d.LossByBuffer, d.Frontier = detail.OtherBuffers(q, p.RequiredBuffer)
	}
	if options.Curves && replayed {
		d.Queue, d.Contour = detail.Depths(q)
	}
	return &d
}
