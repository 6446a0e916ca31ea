package model

import (
	"slices"
	"testing"

	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/model/internal/reference"
)

// defaults are the agent's options.
var defaults = Options{Models: []string{modelname.Replay, modelname.HD, modelname.HBSP, modelname.Gaussian}, Horizon: 10}

// BenchmarkTargetCake is one interval's work at the defaults, for the same window under tbf and under cake.
func BenchmarkTargetCake(b *testing.B) {
	const rate, buffer = 1.6 * meanRate, 50_000
	for name, generate := range generators {
		b.Run(name, func(b *testing.B) {
			tbf := reference.Snapshot(generate(1, 300), 0, rate, buffer)
			cake := *tbf
			counted(tbf, rate, buffer).Link.Discipline = &report.Discipline{Kind: "tbf", Rate: rate, Ceil: rate, Limit: Buffer{Bytes: buffer}}
			// Its counters are those of a FIFO that holds an interval of CoDel's, so it has a fit to make.
			under("cake", counted(&cake, rate, rate*report.DefaultAQM.Interval))

			plain, oneTin := cpuToEvaluate(b, tbf), cpuToEvaluate(b, &cake)
			inTins(&cake)
			twoTins := cpuToEvaluate(b, &cake)
			b.ReportMetric(plain*1000, "tbf-ms")
			b.ReportMetric(oneTin/plain, "besteffort/tbf")
			b.ReportMetric(twoTins/plain, "diffserv3/tbf")
		})
	}
}

// inTins gives a cake the tins of diffserv3, and a tenth of the traffic to the one for voice.
func inTins(s *Snapshot) {
	root, port := s.Link.Discipline, s.Polls
	s.Polls.Classes = map[string]*Polls{}
	for _, tin := range []struct {
		name             string
		threshold, share float64
	}{{"tin0", 1. / 16, 0}, {"tin1", 1, 0.9}, {"tin2", 1. / 4, 0.1}} {
		settings, polls := *root, port
		settings.Name, settings.Children = tin.name, nil
		settings.Rate, settings.Weight = tin.threshold*s.Link.Rate.NaN(), tin.threshold*s.Link.Rate.NaN()
		root.Children = append(root.Children, &settings)

		polls.Intervals = slices.Clone(port.Intervals)
		for i := range polls.Intervals {
			p := &polls.Intervals[i]
			p.Bytes, p.Packets = p.Bytes*tin.share, p.Packets.Times(tin.share)
			if tin.threshold < 1 {
				p.Dropped, p.Drops, polls.Loss, polls.Depths = Known(0), Known(0), Known(0), nil
			}
		}
		s.Polls.Classes[tin.name] = &polls
	}
	root.Rate, root.Ceil = s.Link.Rate.NaN(), s.Link.Rate.NaN()
}

// cpuToEvaluate returns the seconds of CPU that one evaluation takes, with the agent's default options.
func cpuToEvaluate(b *testing.B, s *Snapshot) float64 {
	const runs = 5
	var evaluator Evaluator
	if r := evaluator.Evaluate(s, defaults); !r.Valid() {
		b.Fatal(r.Verdict)
	}
	start := testenv.CPUTime(b)
	for range runs {
		evaluator.Evaluate(s, defaults)
	}
	return (testenv.CPUTime(b) - start).Seconds() / runs
}
