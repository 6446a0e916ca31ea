// Package model turns a window of measurements into a report. It does no I/O,
// reads no clock and starts no goroutine; each method has a package below it.
package model

import (
	"slices"
	"sync"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/bounds"
	"github.com/losscast/losscast/model/internal/critical"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/inversion"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
)

// Options says what to evaluate. The zero value gives the headline prediction
// for the queue as it was measured.
type Options struct {
	// A what-if. A zero field leaves that figure as it is.
	Rate   float64
	Buffer units.Buffer
	Growth float64

	Models  []string // the comparison models to run
	Horizon float64  // the seconds that the chance of overflow looks ahead

	// The parts of the report's Detail, cheapest first.
	Bursts, Timeline, Curves bool

	// Beside, if set, starts a task on another core. The report is the same without.
	Beside func(task func())
}

// Evaluator holds the models' working memory, so that evaluating again costs
// little garbage. Its zero value is ready. It is not safe for concurrent use.
type Evaluator struct {
	pyramid   scales.Pyramid
	solver    critical.Solver
	searcher  replay.Searcher
	tail      critical.Source
	flattened critical.Source
	grown     []float32
	seen      []float64

	// These belong to the models that stand alone, which may run beside the rest.
	markov       critical.Source
	markovSolver critical.Solver
	periods      []float32
}

// link is a queue in bytes and seconds. Its buffer includes any burst credit.
type link struct {
	rate, buffer float64
}

// evaluation is one window on its way to one report.
type evaluation struct {
	*Evaluator
	snapshot *window.Snapshot
	options  Options
	report   *report.Report

	arrivals window.Arrivals // after growth
	scales   []scales.Scale
	total    float64 // bytes in arrivals
	mean     float64 // bytes per second; NaN if unknown
	packet   float64 // the mean packet, measured or assumed
	link     link    // 0 for what is unknown

	inverted     *inversion.Estimate
	inversionErr error
	bounds       *bounds.Result                 // shared by the two models that show it
	standalone   func() map[string]report.Model // the models that need no prediction, run once
}

// Evaluate returns the report for a window. The report shares no memory with
// the snapshot or the evaluator.
func (e *Evaluator) Evaluate(snapshot *window.Snapshot, options Options) *report.Report {
	ev := e.begin(snapshot, options)
	r := ev.report
	if predictor, ok := ev.choosePredictor(); ok {
		predictor.describe(&r.Prediction)
		ev.size(predictor)
		ev.provision()
		ev.addCurves(predictor)
		ev.compare() // last, since it may have to wait
	}
	ev.addDetail()
	r.Verdict = verdict(r)
	return r
}

// begin works out all that needs no prediction: the link, the traffic and V(t).
func (e *Evaluator) begin(snapshot *window.Snapshot, options Options) *evaluation {
	if options.Growth == 0 {
		options.Growth = 1
	}
	ev := &evaluation{Evaluator: e, snapshot: snapshot, options: options, arrivals: snapshot.Arrivals}
	ev.standalone = sync.OnceValue(func() map[string]report.Model { return ev.runModels(true) })
	ev.report = &report.Report{
		Link:     snapshot.Link,
		Target:   snapshot.Target,
		Notes:    []report.Note{},
		Models:   map[string]report.Model{},
		Variance: []report.Variance{},
		Observed: report.Observed{Loss: snapshot.Polls.Loss, DepthSamples: len(snapshot.Polls.Depths)},
	}
	if depths := snapshot.Polls.Depths; len(depths) > 0 {
		ev.report.Observed.Depth = maybe.Of(depths[len(depths)-1])
	}
	if options.Growth != 1 {
		e.grown = slices.Grow(e.grown[:0], len(ev.arrivals.Bytes))
		for _, bytes := range ev.arrivals.Bytes {
			e.grown = append(e.grown, bytes*float32(options.Growth))
		}
		ev.arrivals.Bytes = e.grown
	}
	ev.scales = e.pyramid.Build(ev.arrivals.Bytes)
	ev.packet = snapshot.PacketSize().Or(window.AssumedPacket)

	ev.resolveLink()
	ev.describeTraffic()
	ev.describeVariance()
	return ev
}

func (ev *evaluation) resolveLink() {
	const whatIf = "what-if"
	l := &ev.report.Link
	if ev.options.Rate > 0 {
		l.Rate, l.RateOrigin = maybe.Of(ev.options.Rate), whatIf
	}
	if ev.options.Buffer != (units.Buffer{}) {
		l.Buffer, l.BufferOrigin = maybe.Positive(ev.options.Buffer.InBytes(l.Rate.Or(0), ev.packet)), whatIf
		l.Burst = min(l.Burst, l.Buffer.Or(0))
	}
	ev.link = link{rate: l.Rate.Or(0), buffer: l.Buffer.Or(0)}
}

// perSlot returns l as the slot-by-slot methods see it.
func (ev *evaluation) perSlot(l link) fifo.Queue {
	return fifo.Queue{Service: l.rate * ev.arrivals.Slot, Buffer: l.buffer}
}

// lossy returns the slot-by-slot queue that loses what l would. Slots hide two
// things that take up buffer. Their packets may come evenly, which needs none, or
// all at once, which needs a slot's service; the margin takes the middle. And a
// packet is dropped unless it fits whole, which wastes half a packet on average.
func (ev *evaluation) lossy(l link) fifo.Queue {
	q := ev.perSlot(l)
	q.Buffer = max(q.Buffer-ev.margin(l.rate), q.Buffer/2)
	return q
}

func (ev *evaluation) margin(rate float64) float64 { return (rate*ev.arrivals.Slot + ev.packet) / 2 }

// inPeriods returns the arrivals summed over periods of about the given
// seconds, valid until the next call, and the periods' exact length.
func (ev *evaluation) inPeriods(seconds float64) ([]float32, float64) {
	width := max(int(seconds/ev.arrivals.Slot+0.5), 1)
	ev.periods = scales.Sum(ev.periods[:0], ev.arrivals.Bytes, width)
	return ev.periods, float64(width) * ev.arrivals.Slot
}

func (ev *evaluation) seconds(scale scales.Scale) float64 {
	return float64(scale.Slots) * ev.arrivals.Slot
}

// scaleNear returns the longest scale that is at most the given seconds, or else the slot.
func (ev *evaluation) scaleNear(seconds float64) scales.Scale {
	nearest := ev.scales[0]
	for _, scale := range ev.scales {
		if ev.seconds(scale) <= seconds {
			nearest = scale
		}
	}
	return nearest
}

// criticalScale returns the scale that loses most or, for a queue that hardly
// builds, the time that its buffer takes to drain.
func (ev *evaluation) criticalScale() scales.Scale {
	return ev.scaleNear(ev.report.Prediction.CriticalScale.Or(ev.link.buffer / ev.link.rate))
}
