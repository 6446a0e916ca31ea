package model

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/reference"
)

// BenchmarkTargetTenTimes holds an evaluation of ten times the usual window, or classes, against the usual one.
func BenchmarkTargetTenTimes(b *testing.B) {
	const rate, buffer = 1.6 * meanRate, 50_000
	window := func(times int) *Snapshot {
		return counted(reference.Snapshot(batches(1, 300*float64(times)), 0, rate, buffer), rate, buffer)
	}
	for name, build := range map[string]func(times int) *Snapshot{
		"window":  window,
		"classes": func(times int) *Snapshot { return inClasses(window(1), 3*times) },
	} {
		b.Run(name, func(b *testing.B) {
			usual, large := build(1), build(10)
			seconds := []float64{cpuToEvaluate(b, usual), cpuToEvaluate(b, large)}
			bytes := []float64{memoryToEvaluate(usual), memoryToEvaluate(large)}
			b.ReportMetric(seconds[0]*1000, "usual-ms")
			b.ReportMetric(bytes[0]/1e6, "usual-MB")
			b.ReportMetric(seconds[1]/seconds[0], "times-the-CPU")
			b.ReportMetric(bytes[1]/bytes[0], "times-the-memory")
		})
	}
}

// inClasses shares a port among n busy htb classes, the kth of which carries 1/k of the first's traffic.
func inClasses(s *Snapshot, n int) *Snapshot {
	rate, port := s.Link.Rate.NaN(), s.Polls
	root := &report.Discipline{Kind: "htb", Rate: rate, Ceil: rate}
	s.Link.Discipline, s.Polls.Classes = root, map[string]*Polls{}
	var whole float64
	for k := range n {
		whole += 1 / float64(k+1)
	}
	for k := range n {
		name, share := fmt.Sprint("1:", k+1), 1/float64(k+1)/whole
		leaf := &report.Discipline{Kind: "bfifo", Name: name, Limit: Buffer{Bytes: s.Link.Buffer.NaN() / 4}}
		root.Children = append(root.Children, &report.Discipline{Kind: "htb", Name: name, Rate: share * rate, Ceil: rate, Weight: share * rate, Children: []*report.Discipline{leaf}})
		polls := port
		polls.Loss, polls.Depths, polls.Intervals = Float{}, nil, slices.Clone(port.Intervals)
		for i := range polls.Intervals {
			p := &polls.Intervals[i]
			p.Bytes, p.Packets, p.Dropped, p.Drops = p.Bytes*share, p.Packets.Times(share), Float{}, Float{}
		}
		s.Polls.Classes[name] = &polls
	}
	return s
}

// memoryToEvaluate returns the bytes that a new evaluator allocates for a window.
func memoryToEvaluate(s *Snapshot) float64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	evaluate(s, defaults)
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc)
}
