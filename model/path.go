package model

import (
	"cmp"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// pathBins is the grid on which the hops' delays are added.
const pathBins = 2048

// Path adds up the delays of queues in a row by convolving their distributions.
// The deadline, in seconds, may be unknown.
func Path(hops []Hop, deadline Float) *PathReport {
	path := &PathReport{
		Hops: hops, Deadline: deadline,
		Assumption: "the hops are treated as independent, and propagation delay is not included",
	}
	if len(hops) == 0 || slices.ContainsFunc(hops, func(hop Hop) bool { return hop.Error != "" }) {
		return path
	}

	var span float64
	for _, hop := range hops {
		span += hop.Distribution.Step * float64(len(hop.Distribution.Shares))
	}
	step := span / pathBins
	sum, lost := histogram.Histogram{Step: step, Shares: []float64{1}}, 0.0
	for _, hop := range hops {
		d := hop.Distribution
		own := histogram.Histogram{Origin: d.Start, Step: d.Step, Shares: d.Shares}
		sum = sum.Convolve(own.Regrid(d.Start, step, int((own.Top()-d.Start)/step)+1))
		lost += (1 - lost) * hop.Loss.NaN()
	}
	path.Loss = maybe.Of(lost)
	path.Delay = report.Percentiles(report.Distribution{Start: sum.Origin, Step: step, Shares: sum.Shares})

	if limit, set := deadline.Get(); set {
		var late float64
		for i, share := range sum.Shares {
			if sum.Value(i) > limit {
				late += share
			}
		}
		path.Miss = maybe.Of(min(lost+(1-lost)*late, 1))
	}
	path.WorstByDelay = slices.MaxFunc(hops, func(a, b Hop) int { return cmp.Compare(a.Delay.P99.Or(0), b.Delay.P99.Or(0)) }).Name
	if lost > 0 {
		path.WorstByLoss = slices.MaxFunc(hops, func(a, b Hop) int { return cmp.Compare(a.Loss.Or(0), b.Loss.Or(0)) }).Name
	}
	return path
}
