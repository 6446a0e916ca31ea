// Package sample makes up reports for the exporter's tests. The figures are
// plausible, and computed from nothing.
package sample

import (
	"math"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
)

// End is when the sample windows end.
var End = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

var of = maybe.Of

// Full returns a report of a queue that loses 0.4%, with every figure of a FIFO known.
func Full(name string) *report.Report {
	r := &report.Report{
		Queue:   name,
		At:      End,
		State:   report.Losing,
		Verdict: "loses 0.4%; 23 Mbit/s or a 140 kB buffer would meet the target",
		Notes: []report.Note{
			{Code: report.NotGaussian, Text: "the traffic is far from Gaussian, so the inverted V(t) may read low"},
			{Code: report.Assumed, Text: "frames are taken to be at most 1514 B"},
			{Code: report.Assumed, Text: "no overhead per frame is counted"},
		},
		Link:   report.Link{Rate: of(2.5e6), Buffer: of(63000), Burst: 15000, RateOrigin: "tbf rate", BufferOrigin: "tbf limit and burst"},
		Target: report.Target{Loss: 1e-4, Delay: of(0.025)},
		Traffic: report.Traffic{
			Packets: of(250000), Bytes: of(3e8), Duration: of(300), Gaps: of(0), Slot: of(0.001),
			MeanRate: of(1e6), PeakRate: of(9e6), Load: of(0.4), Hurst: of(0.78), Gaussianity: of(0.91),
		},
		Prediction: report.Prediction{
			Loss: of(0.004), LossLow: of(0.003), LossHigh: of(0.0055), Replayed: of(0.0041), Basis: "replay",
			Headroom: of(0.85), RequiredRate: of(2.875e6), RequiredBuffer: of(140000), CriticalScale: of(0.032),
			Delay:             report.Delay{Mean: of(0.003), P50: of(0.0012), P90: of(0.009), P99: of(0.017), P999: of(0.019)},
			DelayDistribution: decay(0.0006, 32),
			Overflow:          of(0.35), Horizon: of(10),
		},
		Observed: report.Observed{
			Loss: of(0.0038), Depth: of(4500), DepthSamples: 3000,
			OfferedOrigin: "capture", DropsOrigin: "qdisc drops", DepthOrigin: "qdisc backlog",
		},
		Models:    map[string]report.Model{report.Unfitted: {Loss: of(0.0041)}},
		Provision: report.Provision{UnbufferedRate: of(4e6), UnbufferedScale: of(0.025), Rate: of(2.7e6), Buffer: of(110000)},
		Review:    report.Review{Predicted: of(0.0019), Actual: of(0.0038), Error: of(-0.301)},
		Sources: []report.Source{
			{Name: "capture:wan0:out", Up: true, Method: "ebpf", Packets: of(9e6), Bytes: of(1.08e10), Dropped: of(12)},
			{Name: "netlink:wan0", Up: true},
		},
	}
	for i, model := range modelname.All() {
		r.Models[model] = report.Model{Loss: of(float64(i+1) / 2000), Scale: of(0.032), DelayP99: of(0.016)}
	}
	for i := range 14 {
		v := 1e6 * math.Pow(3, float64(i))
		r.Variance = append(r.Variance, report.Variance{
			Scale: math.Ldexp(0.001, i), Direct: of(v), Inverted: of(v / 2), InvertedLow: of(v / 4), InvertedHigh: of(v), Published: of(v / 3),
		})
	}
	return r
}

// Losing returns a full report with another loss and headroom.
func Losing(name string, loss, headroom float64) *report.Report {
	r := Full(name)
	r.Prediction.Loss, r.Observed.Loss, r.Prediction.Headroom = of(loss), of(loss), of(headroom)
	switch {
	case loss > r.Target.Loss:
	case headroom < report.LowHeadroom:
		r.State = report.AtRisk
	default:
		r.State = report.OK
	}
	return r
}

// Blank returns a report of a queue of which nothing is known.
func Blank(name string, reason report.Code) *report.Report {
	note := &report.Note{Code: reason, Text: "nothing is known of this queue"}
	return &report.Report{Queue: name, State: report.Unknown, Verdict: note.Verdict(), Reason: note, Target: report.Target{Loss: 1e-4}}
}

// Detail returns curves for every chart.
func Detail() *report.Detail {
	d := &report.Detail{
		Fine:         wave(123.4, 0.001, 6e6),
		Coarse:       wave(0, 1, 2e6),
		Arrivals:     decay(2e5, 30),
		ArrivalScale: of(0.032),
		Queue:        decay(2000, 32),
		Polled:       decay(3000, 16),
		Hurst:        report.Hurst{VarianceTime: of(0.78), RescaledRange: of(0.74), Periodogram: of(0.81)},
	}
	d.Coarse.Rates[100] = maybe.Float{}
	for i := range 8 {
		n, buffer := float64(i), math.Ldexp(4000, i)
		d.LossByBuffer = append(d.LossByBuffer, report.BufferLoss{Buffer: buffer, Loss: 0.08 * math.Exp(-buffer/21000)})
		d.Frontier = append(d.Frontier, report.Pair{Rate: 1e6 + 9e6/(n+1), Buffer: buffer})
		d.Contour = append(d.Contour, report.Pair{Rate: 1.2e6 + 11e6/(n+1), Buffer: buffer})
		d.Autocorrelation = append(d.Autocorrelation, report.Correlation{Lag: math.Ldexp(0.001, i), Value: 0.8/(n+1) - 0.12})
		d.Bursts = append(d.Bursts, report.Burst{
			At: End.Add(-time.Duration(i+1) * 31013 * time.Millisecond), Offset: 300 - 31.013*(n+1),
			Duration: 0.2 / (n + 1), PeakRate: 9e6, PeakQueue: 63000, Lost: 7000 * (7 - n),
		})
		d.Timeline = append(d.Timeline, report.Period{
			Offset: 37.5 * n, Duration: 37.5, MeanRate: 1e6, ReplayLoss: of(n / 900), LowerLoss: of(n / 9000), UpperLoss: of(n / 3000),
		})
	}
	return d
}

func decay(step float64, bins int) report.Distribution {
	d := report.Distribution{Step: step}
	for i := range bins {
		d.Shares = append(d.Shares, 0.15*math.Pow(0.85, float64(i))/(1-math.Pow(0.85, float64(bins))))
	}
	return d
}

func wave(offset, step, peak float64) report.Series {
	s := report.Series{Offset: offset, Step: step}
	for i := range 300 {
		s.Rates = append(s.Rates, of(peak*math.Abs(math.Sin(float64(i)/23)*math.Cos(float64(i*i)))))
	}
	return s
}
