// Package methods holds the papers' methods, each in a package below it, and
// the table that runs them as comparison models.
package methods

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/methods/bounds"
	"github.com/losscast/losscast/model/internal/methods/critical"
	"github.com/losscast/losscast/model/internal/methods/hbsp"
	"github.com/losscast/losscast/model/internal/methods/histogram"
	"github.com/losscast/losscast/model/internal/methods/md1n"
	"github.com/losscast/losscast/model/internal/methods/semimarkov"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/traffic"
)

// Case is what a comparison model is asked about.
type Case struct {
	*traffic.Traffic
	Curve traffic.Curve
	Link  discipline.Link
	FIFO  bool // the queue is the one tail-drop FIFO that every method assumes
	// Headline waits for the headline prediction, which few models need.
	Headline func() report.Prediction
}

// A run is one Case, with the memory that its models share.
type run struct {
	Case
	*Runner
	bounds func() (bounds.Result, error) // found once, for the two models that show them
}

// table lists every comparison model.
var table = map[string]struct {
	solve      func(run) (report.Model, error)
	fromDepths bool // it can do without a capture
	waits      bool // for the headline
}{
	modelname.Replay:     {solve: run.replay, waits: true},
	modelname.HBSP:       {solve: run.hbsp},
	modelname.Markov:     {solve: run.markov},
	modelname.SemiMarkov: {solve: run.semiMarkov},
	modelname.HD:         {solve: func(r run) (report.Model, error) { return r.hd(r.Link.Buffer, false) }},
	modelname.HDBurst:    {solve: func(r run) (report.Model, error) { return r.hd(r.Link.Buffer, true) }},
	modelname.HDInfinite: {solve: run.hdInfinite},
	modelname.HDN:        {solve: run.hdn},
	modelname.HDH:        {solve: run.hdh},
	modelname.MD1N:       {solve: run.md1n},
	modelname.Gaussian:   {solve: run.gaussian, fromDepths: true},
	modelname.BoundLower: {solve: func(r run) (report.Model, error) { return r.bound(false) }, waits: true},
	modelname.BoundUpper: {solve: func(r run) (report.Model, error) { return r.bound(true) }, waits: true},
}

// ErrNeedsPackets is the answer of a model that polls cannot feed.
var ErrNeedsPackets = errors.New("needs a capture of the queue's arrivals")

var errNotFIFO = errors.New("is for a single tail-drop FIFO")

// Runner holds the models' working memory. Its zero value is ready. It shares
// none with the headline, so the two may run side by side.
type Runner struct {
	source  critical.Source
	solver  critical.Solver
	periods []float32
}

// Run returns the answer of each named model. One that has none says why in its remark.
func (m *Runner) Run(names []string, c Case) map[string]report.Model {
	r := run{Case: c, Runner: m}
	r.bounds = sync.OnceValues(r.steadyBounds)
	results := map[string]report.Model{}
	// Those that wait come last, or they would keep the rest from running beside the headline.
	var free, waiting []string
	for _, name := range names {
		if table[name].waits {
			waiting = append(waiting, name)
		} else {
			free = append(free, name)
		}
	}
	for _, name := range slices.Concat(free, waiting) {
		method, known := table[name]
		result, err := report.Model{}, cmp.Or(modelname.Check(name), ErrNeedsPackets)
		if known && !c.FIFO {
			err = errNotFIFO
		} else if known && (method.fromDepths || c.HasPackets()) {
			result, err = method.solve(r)
		}
		if err != nil {
			result = report.Model{Remark: err.Error()}
		}
		results[name] = result
	}
	return results
}

// Provision applies the three Gaussian provisioning rules.
func Provision(c Case, lossTarget float64) report.Provision {
	source, err := c.Curve.Gaussian(c.Traffic)
	if err != nil || !c.FIFO {
		return report.Provision{}
	}
	return report.Provision{
		UnbufferedRate:  maybe.Of(source.UnbufferedRate(c.Link.Drain(), lossTarget)),
		UnbufferedScale: maybe.Of(c.Link.Drain()),
		Rate:            maybe.Of(source.RequiredRate(c.Link.Buffer, lossTarget)),
		Buffer:          maybe.Unless(source.RequiredBuffer(c.Link.Rate, lossTarget)),
	}
}

// The periods, in seconds, of Hernández-Orallo and Vila-Carbó's own evaluation.
const (
	hdPeriod   = 0.040
	basePeriod = 0.010
)

// The periods that the same paper's hdn and hdh average over.
var (
	hdnPeriods   = []float64{0.010, 0.050, 0.200}
	hdhMultiples = []int{1, 4, 10, 40, 100}
)

// boundsGap is how close the bounds on loss are asked to come, as a share of the upper.
const boundsGap = 0.25

// inPeriods returns the arrivals summed over periods of about the given
// seconds, valid until the next call, and the periods' exact length.
func (r run) inPeriods(seconds float64) ([]float32, float64) {
	width := max(int(seconds/r.Slot+0.5), 1)
	r.periods = scales.Sum(r.periods[:0], r.Bytes, width)
	return r.periods, float64(width) * r.Slot
}

// answer words a loss and a histogram of depth, found for periods of the given seconds.
func (r run) answer(loss float64, depth histogram.Histogram, period float64) report.Model {
	if len(depth.Shares) == 0 {
		return report.Model{}
	}
	delay := hbsp.Result{Depth: depth}.Delay(r.Link.Rate, r.Packet)
	return report.Model{
		Loss: maybe.Of(loss), Scale: maybe.Positive(period), MeanQueue: maybe.Of(depth.Mean()),
		DelayP99: maybe.Of(report.Quantile(report.Distribution{Start: delay.Value(0), Step: delay.Step, Shares: delay.Shares}, 0.99)),
	}
}

func (r run) replay() (report.Model, error) {
	return report.Model{Loss: r.Headline().Replayed, DelayP99: r.Headline().Delay.P99}, nil
}

func (r run) hbsp() (report.Model, error) {
	r.source.Flatten(r.Histograms())
	return r.atCriticalScale(), nil
}

func (r run) markov() (report.Model, error) {
	r.source.Fit(r.Scales, critical.EightLevels)
	return r.atCriticalScale(), nil
}

func (r run) atCriticalScale() report.Model {
	result := r.solver.Solve(&r.source, r.Link.Effective(r.Traffic))
	depth := histogram.Histogram{Step: r.Link.Buffer / critical.Steps, Shares: result.Depth[:]}
	return r.answer(result.Loss, depth, float64(result.Slots)*r.Slot)
}

func (r run) hd(buffer float64, burst bool) (report.Model, error) {
	bytes, period := r.inPeriods(hdPeriod)
	result, err := hbsp.HD(bytes, hbsp.Queue{Service: r.Link.Rate * period, Buffer: buffer, Burst: burst})
	return r.answer(result.Loss, result.Depth, period), err
}

func (r run) hdInfinite() (report.Model, error) {
	model, err := r.hd(math.Inf(1), false)
	// An endless queue loses nothing, and a 0 would read as a prediction for this one.
	model.Loss, model.Remark = maybe.Float{}, "stable; the depth and delay are those of an unlimited buffer"
	return model, err
}

func (r run) hdn() (report.Model, error) {
	var series []hbsp.Series
	for _, seconds := range hdnPeriods {
		bytes, period := r.inPeriods(seconds)
		series = append(series, hbsp.Series{Bytes: slices.Clone(bytes), Periods: period / basePeriod})
	}
	result, err := hbsp.HDN(series, hbsp.Queue{Service: r.Link.Rate * basePeriod, Buffer: r.Link.Buffer})
	return r.answer(result.Loss, result.Depth, 0), err
}

func (r run) hdh() (report.Model, error) {
	hurst, ok := r.Summary.Hurst.Get()
	if !ok {
		return report.Model{}, errors.New("the traffic gives no Hurst parameter")
	}
	bytes, period := r.inPeriods(basePeriod)
	result, err := hbsp.HDH(bytes, hurst, hdhMultiples, hbsp.Queue{Service: r.Link.Rate * period, Buffer: r.Link.Buffer})
	return r.answer(result.Loss, result.Depth, 0), err
}

func (r run) md1n() (report.Model, error) {
	bytes, period := r.inPeriods(hdPeriod)
	result, err := md1n.Solve(bytes, r.Link.Rate*period, r.Link.Buffer, r.Packet)
	return r.answer(result.Loss, result.Depth, period), err
}

// semiMarkov replays one window of look-alike traffic.
func (r run) semiMarkov() (report.Model, error) {
	source, err := semimarkov.Fit(r.Bytes, semimarkov.Pareto)
	if err != nil {
		return report.Model{}, err
	}
	r.periods = slices.Grow(r.periods[:0], len(r.Bytes))[:len(r.Bytes)]
	source.Fill(r.periods, 1)
	return report.Model{Loss: maybe.Of(replay.Run(r.periods, r.Link.Effective(r.Traffic), 0).Lost / window.Total(r.periods))}, nil
}

func (r run) gaussian() (report.Model, error) {
	source, err := r.Curve.Gaussian(r.Traffic)
	if err != nil {
		return report.Model{}, err
	}
	rate, buffer := r.Link.Rate, r.Link.Buffer
	return report.Model{
		Loss: maybe.Of(source.Loss(rate, buffer)), Scale: maybe.Positive(source.DominantScale(rate, buffer)),
		MeanQueue: maybe.Of(source.MeanDepth(rate, buffer)), DelayP99: maybe.Of((source.Depth(rate, buffer, 0.01) + r.Packet) / rate),
	}, nil
}

func (r run) steadyBounds() (bounds.Result, error) {
	scale := r.Link.CriticalScale(r.Traffic, r.Headline())
	return bounds.Steady(scale.Bytes, r.Link.Rate*r.Seconds(scale), r.Link.Buffer, boundsGap)
}

// bound returns one side of the stochastic bounds at the critical scale.
func (r run) bound(upper bool) (report.Model, error) {
	found, err := r.bounds()
	loss, mean, departures, depth := found.Loss.Lower, found.MeanDepth.Lower, found.Departures.Lower, found.LowerDepth
	if upper {
		loss, mean, departures, depth = found.Loss.Upper, found.MeanDepth.Upper, found.Departures.Upper, found.UpperDepth
	}
	period := r.Seconds(r.Link.CriticalScale(r.Traffic, r.Headline()))
	model := r.answer(loss, depth, period)
	model.MeanQueue, model.Departures = maybe.Of(mean), maybe.Of(departures/period)
	model.Remark = fmt.Sprintf("for independent periods only, and no promise about real traffic; %d bins", found.Bins)
	if !found.Met {
		model.Remark += ", gap not closed"
	}
	if found.CoupledAfter > 0 {
		model.Remark += ", coupled within " + units.Seconds(float64(found.CoupledAfter)*period)
	}
	return model, err
}
