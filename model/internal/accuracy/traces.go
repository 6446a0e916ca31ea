package main

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/model/internal/reference"
)

const (
	headline  = "headline"
	depthOnly = "headline from depth alone"
	// polls is how often the queue is sampled for depthOnly: ten times a second for five minutes.
	polls = 3000
)

// lossFigures judges loss and delay, and prints each model's row on the way.
func lossFigures(cases []testCase, models []string, out io.Writer) []figure {
	var evaluator model.Evaluator
	var delays []float64
	ratios := map[string][]float64{} // predicted over true
	for _, c := range cases {
		snapshot := reference.Snapshot(c.packets, 0, c.rate, c.buffer)
		r := evaluator.Evaluate(snapshot, model.Options{Models: models})
		delays = append(delays, reference.Factor(r.Prediction.Delay.P99.Or(0), reference.Queue(c.packets, c.rate, c.buffer).Delay(0.99)))
		if c.loss < leastLoss {
			continue
		}
		ratios[headline] = append(ratios[headline], r.Prediction.Loss.Or(0)/c.loss)
		for name, m := range r.Models {
			ratios[name] = append(ratios[name], m.Loss.Or(0)/c.loss)
		}
		if loss, ok := evaluator.Evaluate(reference.Polled(c.packets, c.rate, c.buffer, polls), model.Options{}).Prediction.Loss.Get(); ok {
			ratios[depthOnly] = append(ratios[depthOnly], loss/c.loss)
		}
	}

	factors := map[string][]float64{}
	fmt.Fprintln(out, "Loss, factor off\tCases\tMedian\t90th percentile\tOver 10 times too low")
	for _, name := range slices.Sorted(maps.Keys(ratios)) {
		var low float64
		for _, ratio := range ratios[name] {
			factors[name] = append(factors[name], reference.Factor(ratio, 1))
			if ratio < 0.1 {
				low++
			}
		}
		n := len(factors[name])
		fmt.Fprintf(out, "%s\t%d\t%.3g\t%.3g\t%.0f%%\n", name, n, percentile(factors[name], 0.5), percentile(factors[name], 0.9), 100*low/float64(n))
	}
	return []figure{
		atMost("Headline loss, median factor", percentile(factors[headline], 0.5), 1.05),
		atMost("Headline loss, 90th percentile", percentile(factors[headline], 0.9), 1.3),
		atMost("markov, median factor", percentile(factors[modelname.Markov], 0.5), 1.15),
		atMost("markov, 90th percentile", percentile(factors[modelname.Markov], 0.9), 1.7),
		atMost("p99 delay, median factor", percentile(delays, 0.5), 1.15),
	}
}

// The early-warning trial.
const (
	warningWindow = 30
	highestLoad   = 0.71 // the cases at 70% and below
	leastPackets  = 100
	alarm         = 1e-3
)

// warningFigures asks whether a window that lost nothing foretells loss in the next.
func warningFigures(cases []testCase, out io.Writer) []figure {
	var evaluator model.Evaluator
	var beforeLoss, beforeCalm []float64
	for _, c := range cases {
		if reference.Total(c.packets)/c.duration()/c.rate > highestLoad {
			continue
		}
		windows := make([][]reference.Packet, int(c.duration()/warningWindow)+1)
		for _, p := range c.packets {
			i := int(p.Seconds / warningWindow)
			windows[i] = append(windows[i], p)
		}
		for i, next := range windows[1:] {
			first := windows[i]
			if len(first) < leastPackets || len(next) < leastPackets || reference.Queue(first, c.rate, c.buffer).Loss > 0 {
				continue
			}
			snapshot := reference.Snapshot(first, float64(i*warningWindow), c.rate, c.buffer)
			predicted := evaluator.Evaluate(snapshot, model.Options{}).Prediction.Loss.Or(0)
			if reference.Queue(next, c.rate, c.buffer).Loss > leastLoss {
				beforeLoss = append(beforeLoss, predicted)
			} else {
				beforeCalm = append(beforeCalm, predicted)
			}
		}
	}

	var ordered, alarms float64
	for _, calm := range beforeCalm {
		if calm > alarm {
			alarms++
		}
		for _, bad := range beforeLoss {
			if bad > calm {
				ordered++
			} else if bad == calm {
				ordered += 0.5
			}
		}
	}
	fmt.Fprintf(out, "\nEarly warning: %d pairs of windows, of which %d go on to lose\n", len(beforeLoss)+len(beforeCalm), len(beforeLoss))
	return []figure{
		{"Early warning, AUC", ordered / float64(len(beforeLoss)*len(beforeCalm)), 0.70, 1},
		atMost("Early warning, share of false alarms", alarms/float64(len(beforeCalm)), 0.05),
	}
}

// defaultSource is what `losscast synth` uses unless told otherwise.
const defaultSource = "conditional"

// synthFigures compares each trace with a look-alike of the same length.
func synthFigures(cases []testCase) ([]figure, error) {
	var worstMean float64
	var factors []float64
	lookalikes := map[string][]reference.Packet{}
	for _, c := range cases {
		if lookalikes[c.trace] == nil {
			// With a buffer of a second, the slot is the default.
			packets, err := model.Synthesize(reference.Snapshot(c.packets, 0, c.rate, c.rate).Arrivals, defaultSource, 1, c.duration())
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.trace, err)
			}
			for seconds, bytes := range packets {
				lookalikes[c.trace] = append(lookalikes[c.trace], reference.Packet{Seconds: seconds, Bytes: float64(bytes)})
			}
			worstMean = max(worstMean, math.Abs(reference.Total(lookalikes[c.trace])/reference.Total(c.packets)-1))
		}
		if c.loss >= leastLoss {
			factors = append(factors, reference.Factor(reference.Queue(lookalikes[c.trace], c.rate, c.buffer).Loss, c.loss))
		}
	}
	return []figure{
		atMost("synth, worst error of the mean", worstMean, 0.05),
		atMost("synth, loss against the original's, median factor", percentile(factors, 0.5), 2),
	}, nil
}
