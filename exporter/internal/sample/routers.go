package sample

import (
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
)

// Cake returns a report of a healthy cake queue that bulk TCP fills.
func Cake(name string) *report.Report {
	r := Full(name)
	r.State, r.Verdict = report.Saturated, "is kept full by traffic that adapts, and loses 1.2% to slow it down"
	r.Notes = []report.Note{{Code: report.Fitted, Text: "the model gave 0.9%, and was fitted to the queue's counters"}}
	r.Link.Discipline, _ = report.NamedDiscipline("cake")
	r.Link.Buffer, r.Link.Burst, r.Link.RateOrigin, r.Link.BufferOrigin = of(4<<20), 0, "cake bandwidth", "cake memlimit"
	r.Traffic.MeanRate, r.Traffic.Load = of(2.3e6), of(0.92)
	r.Prediction = report.Prediction{
		Loss: of(0.012), LossLow: of(0.011), LossHigh: of(0.013), Replayed: of(0.012), Basis: "replay", Marks: of(0.021), Adaptive: true,
		Delay: r.Prediction.Delay, DelayDistribution: r.Prediction.DelayDistribution,
		SparseDelay: report.Delay{Mean: of(0.0003), P50: of(0.0003), P90: of(0.0005), P99: of(0.0006), P999: of(0.0006)},
	}
	r.Observed.Loss, r.Observed.Overflowed, r.Observed.Marks = of(0.012), of(0), of(0.023)
	r.Observed.FilteredACKs, r.Observed.Saturation = of(0.04), of(0.85)
	r.Observed.Delay = report.OwnDelay{Mean: of(0.0048), Peak: of(0.011), Sparse: of(0.0002)}
	r.Provision = report.Provision{}
	r.Models = map[string]report.Model{report.Unfitted: {Loss: of(0.009), Marks: of(0.017)}}
	for _, model := range []string{modelname.Replay, modelname.HD, modelname.HBSP, modelname.Gaussian} {
		r.Models[model] = report.Model{Loss: of(0)}
	}
	return r
}

// Tree returns a report of a port that meets its loss target as a whole, while one of its classes does not.
func Tree(name string) *report.Report {
	r := Losing(name, 0.00008, 0.7)
	r.State, r.Verdict, r.Notes = report.Losing, "class 1:10 loses 0.8%", nil
	class := func(name, kind string, state report.State, rate, loss, headroom float64) report.Class {
		return report.Class{
			Name: name, Kind: kind, State: state, MeanRate: of(rate), Observed: report.Observed{Loss: of(loss)},
			Prediction: report.Prediction{Loss: of(loss), Headroom: of(headroom), Delay: r.Prediction.Delay},
		}
	}
	managed, cake := class("1:20", "cake", report.AtRisk, 9e5, 0, 1.2), Cake(name)
	managed.Prediction.Marks, managed.Prediction.SparseDelay = of(0.002), cake.Prediction.SparseDelay
	managed.Observed.Marks, managed.Observed.Delay = of(0.0022), cake.Observed.Delay
	r.Classes = []report.Class{
		class("1:10", "pfifo", report.Losing, 1e4, 0.008, 0.7),
		managed,
		{Name: "1:40", Kind: "sfq", State: report.Unknown, MeanRate: of(0)},
		class("1:30", "bfifo", report.OK, 9e4, 0, 6),
	}
	return r
}

// Counters returns a report of a switch port that gives only bytes and discards.
func Counters(name string) *report.Report {
	return &report.Report{
		Queue: name, At: End, State: report.AtRisk, Verdict: "probably meets the loss target; traffic can grow by about 15%",
		Notes: []report.Note{
			{Code: report.Assumed, Text: "the device reports no buffer, so 500 kB is assumed, which is typical of a 1 Gbit/s port"},
			{Code: report.WeakEvidence, Text: "a faster poll, the buffer's size or a mirror port would narrow them"},
		},
		Link:    report.Link{Rate: of(125e6), Buffer: of(5e5), RateOrigin: "ifHighSpeed", BufferOrigin: "assumed"},
		Target:  report.Target{Loss: 1e-4},
		Traffic: report.Traffic{Duration: of(300), MeanRate: of(55e6), Load: of(0.44)},
		Prediction: report.Prediction{
			Loss: of(2e-5), LossLow: of(1e-9), LossHigh: of(0.0006), Basis: "counters",
			Headroom: of(1.15), HeadroomLow: of(0.88), HeadroomHigh: of(1.7),
			RequiredRate: of(109e6), RequiredRateLow: of(74e6), RequiredRateHigh: of(142e6),
		},
		Observed: report.Observed{Loss: of(1.6e-5), OfferedOrigin: "ifHCOutOctets", DropsOrigin: "ifOutDiscards"},
		Models:   map[string]report.Model{report.Unfitted: {Loss: of(0.003)}},
		Sources:  []report.Source{{Name: "snmp:core1", Up: true}},
	}
}

// Unexplained returns a report of a queue that drops far more than any model of it.
func Unexplained(name string) *report.Report {
	r := Blank(name, report.Unexplained)
	r.State, r.Observed.Loss = report.Losing, of(0.3)
	r.Models = map[string]report.Model{report.Unfitted: {Loss: of(0.00002)}}
	return r
}
