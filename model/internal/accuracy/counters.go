package main

import (
	"fmt"
	"io"
	"math"

	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/reference"
	"github.com/losscast/losscast/model/internal/search"
)

// growth is the what-if that a fit to the drop counter has not seen.
const growth = 1.3

// A trial is a case with the truths that its polls do not show.
type trial struct {
	testCase
	grown    float64 // the loss after growth
	required float64 // the least rate that loses at most leastLoss; infinite if one instant overflows the buffer
}

func newTrials(cases []testCase) (trials []trial) {
	for _, c := range cases {
		loss := func(rate float64) float64 { return c.lossOn(rate, c.buffer) }
		required, ok := search.Least(loss, leastLoss, c.rate, c.rate/100, c.rate*1e6)
		if !ok {
			required = math.Inf(1)
		}
		// To a queue, more traffic is the same as a smaller link.
		trials = append(trials, trial{c, c.lossOn(c.rate/growth, c.buffer/growth), required})
	}
	return trials
}

// lossOn returns what reference.Queue would lose, without the cost of its delays.
func (c testCase) lossOn(rate, buffer float64) float64 {
	q := pollable{rate: rate, buffer: buffer, waiting: c.packets}
	whole := q.readAt(c.duration())
	return whole.Dropped.Or(0) / whole.Bytes
}

// The rows of the table. Those of factors come first.
const (
	fromBytes = iota
	fromDepth
	fromPeaks
	afterGrowth
	asObserved
	requiredRate
	meanPlusHalf
	rateWidth
	coverBytes
	coverDepth
	coverGrowth
	coverRate
	rowCount
)

var rowNames = [rowCount]string{
	"Loss from bytes alone", "Loss from bytes and depth", "Loss from bytes and peak depth",
	"Loss after 30% growth, with the drop counter", `  by "as observed"`,
	"Required rate, with the drop counter", `  by "mean plus 50%"`, "  its interval, high over low",
	"Interval covers the loss, from bytes alone", "Interval covers the loss, from bytes and depth",
	"Interval covers the loss after growth", "Interval covers the required rate",
}

// scores holds, for each row, a factor for each case, or else 1 where the interval covered the truth.
type scores [rowCount][]float64

func (s *scores) factor(row int, predicted, truth float64) {
	factor := reference.Factor(predicted, truth)
	if math.IsNaN(factor) {
		factor = math.Inf(1)
	}
	s[row] = append(s[row], factor)
}

func (s *scores) cover(row int, e estimate, truth float64) {
	var covered float64
	if e.low <= truth && truth <= e.high {
		covered = 1
	}
	s[row] = append(s[row], covered)
}

func (s *scores) share(row int) (share float64) {
	for _, covered := range s[row] {
		share += covered / float64(len(s[row]))
	}
	return share
}

// add scores one trial. A loss counts if the true one is at least leastLoss.
func (s *scores) add(t trial, polls window.Polls) {
	if t.loss >= leastLoss {
		loss := predictPolled(t.snapshot(polls, evidence{}), 1).loss
		s.factor(fromBytes, loss.central, t.loss)
		s.cover(coverBytes, loss, t.loss)
		loss = predictPolled(t.snapshot(polls, evidence{depth: true}), 1).loss
		s.factor(fromDepth, loss.central, t.loss)
		s.cover(coverDepth, loss, t.loss)
		loss = predictPolled(t.snapshot(polls, evidence{peak: true}), 1).loss
		s.factor(fromPeaks, loss.central, t.loss)
	}
	counted := t.snapshot(polls, evidence{drops: true})
	if t.grown >= leastLoss {
		loss := predictPolled(counted, growth).loss
		s.factor(afterGrowth, loss.central, t.grown)
		s.factor(asObserved, t.loss, t.grown)
		s.cover(coverGrowth, loss, t.grown)
	}
	if math.IsInf(t.required, 1) {
		return
	}
	required := predictPolled(counted, 1).required
	s.factor(requiredRate, required.central, t.required)
	s.factor(meanPlusHalf, 1.5*reference.Total(t.packets)/t.duration(), t.required)
	s.factor(rateWidth, required.high, required.low)
	s.cover(coverRate, required, t.required)
}

// printCounters scores the trials at each period, and returns the scores of the first.
func printCounters(out io.Writer, title string, trials []trial, periods ...float64) *scores {
	columns := make([]scores, len(periods))
	fmt.Fprintf(out, "\n%s: median / 90th percentile\tCases", title)
	for i, period := range periods {
		fmt.Fprintf(out, "\tPolled every %g s", period)
		for _, t := range trials {
			columns[i].add(t, t.poll(period))
		}
	}
	for row, name := range rowNames {
		if len(columns[0][row]) == 0 {
			continue
		}
		fmt.Fprintf(out, "\n%s\t%d", name, len(columns[0][row]))
		for _, column := range columns {
			if row < coverBytes {
				fmt.Fprintf(out, "\t%.3g / %.3g", percentile(column[row], 0.5), percentile(column[row], 0.9))
			} else {
				fmt.Fprintf(out, "\t%.0f%%", 100*column.share(row))
			}
		}
	}
	fmt.Fprintln(out)
	return &columns[0]
}

// counterFigures judges the predictions from polls, and prints their table on the way.
func counterFigures(cases []testCase, out io.Writer) []figure {
	s := printCounters(out, "From counters", newTrials(cases), 1, 10, 60)
	printCounters(out, "The same on generated traffic", newTrials(generatedCases()), 1, 10)
	printCounters(out, "The same at 60 to 180 Gbit/s", newTrials(fastCases()), 1, 3)
	return s.figures()
}

// figures holds the scores against their targets.
func (s *scores) figures() (figures []figure) {
	for _, target := range []struct {
		row          int
		median, tail float64
	}{{fromBytes, 1.3, 10}, {fromDepth, 1.4, 10}, {afterGrowth, 1.1, 2}} {
		figures = append(figures,
			atMost(rowNames[target.row]+", median factor", percentile(s[target.row], 0.5), target.median),
			atMost(rowNames[target.row]+", 90th percentile", percentile(s[target.row], 0.9), target.tail))
	}
	for row := coverBytes; row < rowCount; row++ {
		figures = append(figures, figure{rowNames[row], s.share(row), 0.8, 1}, atMost(rowNames[row], s.share(row), 0.97))
	}
	return figures
}
