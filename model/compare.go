package model

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/bounds"
	"github.com/losscast/losscast/model/internal/critical"
	"github.com/losscast/losscast/model/internal/hbsp"
	"github.com/losscast/losscast/model/internal/histogram"
	"github.com/losscast/losscast/model/internal/md1n"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/semimarkov"
)

// The periods, in seconds, of Hernández-Orallo and Vila-Carbó's own evaluation.
const (
	hdPeriod   = 0.040
	basePeriod = 0.010
)

var (
	hdnPeriods   = []float64{0.010, 0.050, 0.200}
	hdhMultiples = []int{1, 4, 10, 40, 100}
)

// boundsGap is how close the bounds on loss are asked to come, as a share of the upper.
const boundsGap = 0.25

var (
	errNeedsPackets = errors.New("needs a capture of the queue's arrivals")
	errNoHurst      = errors.New("the traffic gives no Hurst parameter")
)

// standaloneModels need only the traffic and the link, and share no memory with
// the headline prediction, so they may run beside it.
var standaloneModels = []string{
	modelname.Markov, modelname.SemiMarkov, modelname.MD1N,
	modelname.HD, modelname.HDBurst, modelname.HDInfinite, modelname.HDN, modelname.HDH,
}

// compare runs each comparison model that was asked for.
func (ev *evaluation) compare() {
	ev.report.Models = ev.runModels(false)
	maps.Copy(ev.report.Models, ev.standalone())
}

// runModels runs either the standalone models or the others.
func (ev *evaluation) runModels(standalone bool) map[string]report.Model {
	results := map[string]report.Model{}
	for _, name := range ev.options.Models {
		if slices.Contains(standaloneModels, name) != standalone {
			continue
		}
		result, err := ev.runModel(name)
		if err != nil {
			result = report.Model{Remark: err.Error()}
		}
		results[name] = result
	}
	return results
}

func (ev *evaluation) runModel(name string) (report.Model, error) {
	if name == modelname.Gaussian {
		return ev.gaussianModel()
	}
	if !ev.hasPackets() {
		return report.Model{}, errNeedsPackets
	}
	switch name {
	case modelname.Replay:
		return report.Model{Loss: ev.report.Prediction.Replayed, DelayP99: ev.report.Prediction.Delay.P99}, nil
	case modelname.HBSP:
		ev.flattened.Flatten(&ev.tail)
		return ev.atCriticalScale(&ev.solver, &ev.flattened), nil
	case modelname.Markov:
		ev.markov.Fit(ev.scales, critical.EightLevels)
		return ev.atCriticalScale(&ev.markovSolver, &ev.markov), nil
	case modelname.SemiMarkov:
		return ev.semiMarkov()
	case modelname.HD:
		return ev.hd(hbsp.Queue{Buffer: ev.link.buffer})
	case modelname.HDBurst:
		return ev.hd(hbsp.Queue{Buffer: ev.link.buffer, Burst: true})
	case modelname.HDInfinite:
		return ev.hd(hbsp.Queue{Buffer: math.Inf(1)})
	case modelname.HDN:
		return ev.hdn()
	case modelname.HDH:
		return ev.hdh()
	case modelname.MD1N:
		bytes, period := ev.inPeriods(hdPeriod)
		result, err := md1n.Solve(bytes, ev.link.rate*period, ev.link.buffer, ev.packet)
		return ev.fromDepthHistogram(result.Loss, result.Depth, period), err
	case modelname.BoundLower, modelname.BoundUpper:
		return ev.bound(name == modelname.BoundUpper)
	}
	return report.Model{}, modelname.Check(name)
}

func (ev *evaluation) gaussianModel() (report.Model, error) {
	traffic, err := ev.gaussianTraffic()
	if err != nil {
		return report.Model{}, err
	}
	rate, buffer := ev.link.rate, ev.link.buffer
	return report.Model{
		Loss:      maybe.Of(traffic.Loss(rate, buffer)),
		Scale:     maybe.Positive(traffic.DominantScale(rate, buffer)),
		MeanQueue: maybe.Of(traffic.MeanDepth(rate, buffer)),
		DelayP99:  maybe.Of((traffic.Depth(rate, buffer, 0.01) + ev.packet) / rate),
	}, nil
}

func (ev *evaluation) atCriticalScale(solver *critical.Solver, source *critical.Source) report.Model {
	result := solver.Solve(source, ev.lossy(ev.link))
	depth := histogram.Histogram{Step: ev.link.buffer / critical.Steps, Shares: result.Depth[:]}
	return ev.fromDepthHistogram(result.Loss, depth, float64(result.Slots)*ev.arrivals.Slot)
}

func (ev *evaluation) fromDepthHistogram(loss float64, depth histogram.Histogram, period float64) report.Model {
	if len(depth.Shares) == 0 {
		return report.Model{}
	}
	delay := hbsp.Result{Depth: depth}.Delay(ev.link.rate, ev.packet)
	return report.Model{
		Loss:      maybe.Of(loss),
		Scale:     maybe.Positive(period),
		MeanQueue: maybe.Of(depth.Mean()),
		DelayP99:  maybe.Of(quantile(report.Distribution{Start: delay.Value(0), Step: delay.Step, Shares: delay.Shares}, 0.99)),
	}
}

func (ev *evaluation) hd(q hbsp.Queue) (report.Model, error) {
	bytes, period := ev.inPeriods(hdPeriod)
	q.Service = ev.link.rate * period
	result, err := hbsp.HD(bytes, q)
	if err != nil {
		return report.Model{}, err
	}
	model := ev.fromDepthHistogram(result.Loss, result.Depth, period)
	if math.IsInf(q.Buffer, 1) {
		// An endless queue loses nothing, and a 0 would read as a prediction for this one.
		model.Loss, model.Remark = maybe.Float{}, "stable; the depth and delay are those of an unlimited buffer"
	}
	return model, nil
}

func (ev *evaluation) hdn() (report.Model, error) {
	var series []hbsp.Series
	for _, seconds := range hdnPeriods {
		bytes, period := ev.inPeriods(seconds)
		series = append(series, hbsp.Series{Bytes: slices.Clone(bytes), Periods: period / basePeriod})
	}
	result, err := hbsp.HDN(series, hbsp.Queue{Service: ev.link.rate * basePeriod, Buffer: ev.link.buffer})
	return ev.fromDepthHistogram(result.Loss, result.Depth, 0), err
}

func (ev *evaluation) hdh() (report.Model, error) {
	hurst, ok := ev.report.Traffic.Hurst.Get()
	if !ok {
		return report.Model{}, errNoHurst
	}
	bytes, period := ev.inPeriods(basePeriod)
	result, err := hbsp.HDH(bytes, hurst, hdhMultiples, hbsp.Queue{Service: ev.link.rate * period, Buffer: ev.link.buffer})
	return ev.fromDepthHistogram(result.Loss, result.Depth, 0), err
}

// semiMarkov replays one window of look-alike traffic.
func (ev *evaluation) semiMarkov() (report.Model, error) {
	source, err := semimarkov.Fit(ev.arrivals.Bytes, semimarkov.Pareto)
	if err != nil {
		return report.Model{}, err
	}
	ev.periods = slices.Grow(ev.periods[:0], len(ev.arrivals.Bytes))[:len(ev.arrivals.Bytes)]
	source.Fill(ev.periods, 1)
	return report.Model{Loss: maybe.Of(replay.Run(ev.periods, ev.lossy(ev.link), 0).Lost / scales.Total(ev.periods))}, nil
}

// bound returns one side of the stochastic bounds at the critical scale.
func (ev *evaluation) bound(upper bool) (report.Model, error) {
	scale := ev.criticalScale()
	period := ev.seconds(scale)
	if ev.bounds == nil {
		result, err := bounds.Steady(scale.Bytes, ev.link.rate*period, ev.link.buffer, boundsGap)
		if err != nil {
			return report.Model{}, err
		}
		ev.bounds = &result
	}
	side, depth := func(i bounds.Interval) float64 { return i.Lower }, ev.bounds.LowerDepth
	if upper {
		side, depth = func(i bounds.Interval) float64 { return i.Upper }, ev.bounds.UpperDepth
	}
	model := ev.fromDepthHistogram(side(ev.bounds.Loss), depth, period)
	model.MeanQueue = maybe.Of(side(ev.bounds.MeanDepth))
	model.Departures = maybe.Of(side(ev.bounds.Departures) / period)
	model.Remark = fmt.Sprintf("for independent periods only, and no promise about real traffic; %d bins", ev.bounds.Bins)
	if !ev.bounds.Met {
		model.Remark += ", gap not closed"
	}
	if coupled := ev.bounds.CoupledAfter; coupled > 0 {
		model.Remark += ", coupled within " + units.Seconds(float64(coupled)*period)
	}
	return model, nil
}
