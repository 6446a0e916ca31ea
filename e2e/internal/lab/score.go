package lab

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model"
)

// A Measure is one line of the table: the factor by which a kind of figure may be off.
type Measure struct {
	Name   string
	Target float64
}

var (
	unfitted   = Measure{"Loss or marks as the link is, before any fit, open loop", 1.25}
	otherRates = Measure{"Loss at 0.6 and 1.5 times the rate, open loop", 1.3}
	fasterTCP  = Measure{"Loss at 4 times the rate, bulk TCP", 2}
	delay      = Measure{"p99 delay, bulk and sparse (or within 2 ms)", 1.5}
	classLoss  = Measure{"A class's loss", 1.3}
	// These are shown beside the others, and have no target.
	otherDelay     = Measure{"p99 delay at the other rates", 0}
	otherClassLoss = Measure{"A class's loss at the other rates", 0}

	measures = []Measure{unfitted, otherRates, fasterTCP, delay, classLoss, otherDelay, otherClassLoss}
)

// closeDelay is the error, in seconds, within which a delay counts as right.
const closeDelay = 0.002

// A Figure is a prediction beside its truth.
type Figure struct {
	Measure   Measure
	Name      string
	Truth     float64
	Predicted maybe.Float
	// Factor is the larger over the smaller. It is infinite without a prediction,
	// and 0 where both are too small to judge, which counts as neither right nor wrong.
	Factor float64
}

func (f Figure) misses() bool { return f.Measure.Target > 0 && f.Factor > f.Measure.Target }

// A Verdict is the state of a port or a class, and whether the truth belies it.
type Verdict struct {
	Name  string
	State report.State
	False bool
}

// RowScore is how the model did on a row.
type RowScore struct {
	Row      Row
	Truth    Truth
	Figures  []Figure
	Verdicts []Verdict // the port's as it is comes first
}

// Scores prints as a line for each row, and the table.
type Scores []RowScore

// Score evaluates the recorded windows with the model as it is now. It returns
// the scores of those that it could read, even with an error.
func Score(dir string, rows []Row, withFlows bool) (scores Scores, err error) {
	var missing []string
	for _, row := range rows {
		score, failure := scoreRow(dir, row, withFlows)
		switch {
		case errors.Is(failure, fs.ErrNotExist):
			missing = append(missing, row.Name())
		case failure != nil:
			err = errors.Join(err, fmt.Errorf("%s: %w", row.Name(), failure))
		default:
			scores = append(scores, score)
		}
	}
	if missing != nil {
		err = errors.Join(err, fmt.Errorf("%s lacks %d of the rows, such as %s: record them, or choose others", dir, len(missing), missing[0]))
	}
	return scores, err
}

// Misses describes each figure that is off by more than its target, and each false state.
func (scores Scores) Misses() (misses []string) {
	for _, s := range scores {
		for _, f := range s.Figures {
			if f.misses() {
				misses = append(misses, fmt.Sprintf("%s: %s, where the target is a factor of %g", s.Row.Name(), f, f.Measure.Target))
			}
		}
		for _, v := range s.Verdicts {
			if v.False {
				misses = append(misses, fmt.Sprintf("%s: %s", s.Row.Name(), v))
			}
		}
	}
	return misses
}

func scoreRow(dir string, row Row, withFlows bool) (RowScore, error) {
	text, err := os.ReadFile(recordingPath(dir, row))
	if err != nil {
		return RowScore{}, err
	}
	var recording Recording
	var snapshot model.Snapshot
	if err := json.Unmarshal(text, &recording); err != nil {
		return RowScore{}, err
	}
	if err := json.Unmarshal(recording.Window, &snapshot); err != nil {
		return RowScore{}, err
	}
	if withFlows {
		snapshot.Arrivals.Flows, err = sampleOf(dir, row, snapshot.Arrivals.Start)
	}
	if err != nil {
		return RowScore{}, err
	}
	var evaluator model.Evaluator
	score := RowScore{Row: row, Truth: recording.Truth}
	score.judgeAsItIs(evaluator.Evaluate(&snapshot, model.Options{}))
	for _, truth := range recording.WhatIfs {
		// The agent's own figure is scaled, since it may hold framing. Where it has none, a user would type the true one.
		rate := snapshot.Link.Rate.Or(row.Mbit*1e6/8) * truth.Factor
		score.judgeWhatIf(truth, evaluator.Evaluate(&snapshot, model.Options{Rate: rate}))
	}
	return score, nil
}

func (s *RowScore) judgeAsItIs(r *model.Report) {
	if !s.Row.Traffic.Adapts() {
		before := r.Models[report.Unfitted]
		s.addShares(unfitted, "unfitted ", s.Truth, before.Loss, before.Marks, r.Target)
	}
	// A fitted figure may echo the counters, so it is only shown.
	s.addShares(Measure{}, "", s.Truth, r.Prediction.Loss, r.Prediction.Marks, r.Target)
	s.addDetails(delay, classLoss, "", s.Truth, r)
}

func (s *RowScore) judgeWhatIf(truth Truth, r *model.Report) {
	measure, prefix := otherRates, fmt.Sprintf("@%g ", truth.Factor)
	if s.Row.Traffic.Adapts() {
		measure = fasterTCP
	}
	s.addShares(measure, prefix, truth, r.Prediction.Loss, r.Prediction.Marks, r.Target)
	s.addDetails(otherDelay, otherClassLoss, prefix, truth, r)
}

// addShares judges the loss and, for traffic with ECN, the marks.
func (s *RowScore) addShares(m Measure, prefix string, truth Truth, loss, marks maybe.Float, target model.Target) {
	s.addShare(m, prefix+"loss", truth.Loss, loss, truth.Packets, target)
	if s.Row.Traffic.ECN {
		s.addShare(m, prefix+"marks", truth.Marks, marks, truth.Packets, target)
	}
}

// addShare takes both figures as at least one packet's share, or the loss target: the truth resolves nothing less.
func (s *RowScore) addShare(m Measure, name string, truth float64, predicted maybe.Float, packets int, target model.Target) {
	floor := max(1/float64(packets), target.Loss)
	figure := Figure{m, name, truth, predicted, factor(max(truth, floor), maybe.Of(max(predicted.NaN(), floor)))}
	if truth < floor && predicted.Below(floor) {
		figure.Factor = 0
	}
	s.Figures = append(s.Figures, figure)
}

// addDetails judges the delays, the classes and the states.
func (s *RowScore) addDetails(delays, classes Measure, prefix string, truth Truth, r *model.Report) {
	s.addDelay(delays, prefix+"bulk", truth.BulkDelay, r.Prediction.Delay.P99)
	// A report without a figure for sparse flows says that they wait as long as the rest.
	s.addDelay(delays, prefix+"sparse", truth.ProbeDelay, cmp.Or(r.Prediction.SparseDelay.P99, r.Prediction.Delay.P99))
	s.addVerdict(prefix+"port", r.State, truth.Loss, truth, r.Target)
	for _, name := range slices.Sorted(maps.Keys(truth.Classes)) {
		var class report.Class
		if i := slices.IndexFunc(r.Classes, func(c report.Class) bool { return c.Name == name }); i >= 0 {
			class = r.Classes[i]
		}
		share := truth.Classes[name]
		s.addShare(classes, prefix+name, share.Loss, class.Prediction.Loss, share.Packets, r.Target)
		s.addVerdict(prefix+name, class.State, share.Loss, truth, r.Target)
	}
}

func (s *RowScore) addDelay(m Measure, name string, truth, predicted maybe.Float) {
	seconds, known := truth.Get()
	if !known {
		return
	}
	figure := Figure{m, name, seconds, predicted, factor(seconds, predicted)}
	if math.Abs(predicted.NaN()-seconds) <= closeDelay {
		figure.Factor = 1
	}
	s.Figures = append(s.Figures, figure)
}

func (s *RowScore) addVerdict(name string, state report.State, loss float64, port Truth, target model.Target) {
	managed := s.Row.Traffic.Adapts() && s.Row.Setup.AQM && port.Overflows.Below(1)
	wrong := state == report.OK && loss > target.Loss || state == report.Losing && (loss == 0 || managed)
	s.Verdicts = append(s.Verdicts, Verdict{name, cmp.Or(state, report.Unknown), wrong})
}

func factor(truth float64, predicted maybe.Float) float64 {
	if !predicted.Above(0) {
		return math.Inf(1)
	}
	return max(truth/predicted.NaN(), predicted.NaN()/truth)
}
