package sample

import (
	"fmt"
	"math/rand/v2"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// Fleet returns the reports of many ports, 48 to a switch, most of which are fine.
func Fleet(ports int) []*report.Report {
	reports := make([]*report.Report, ports)
	for i := range reports {
		name := fmt.Sprintf("switch%d/ge-0/0/%d", i/48, i%48)
		switch i % 100 {
		case 7:
			reports[i] = Losing(name, float64(i)/1e5+2e-4, 0.8)
		case 20, 21:
			reports[i] = Counters(name)
		case 30:
			reports[i] = Cake(name)
		case 40, 41, 42:
			reports[i] = Blank(name, report.NoTraffic)
		default:
			reports[i] = Losing(name, 0, 2+float64(i%17))
			reports[i].Verdict = "meets the loss target"
		}
	}
	return reports
}

// Busy returns full reports whose measured figures have all their digits, and are never the same.
func Busy(queues int) []*report.Report {
	random := rand.New(rand.NewPCG(1, 1))
	vary := func(figures ...*maybe.Float) {
		for _, f := range figures {
			*f = f.Times(0.5 + random.Float64())
		}
	}
	reports := make([]*report.Report, queues)
	for i := range reports {
		r := Full(fmt.Sprint("queue", i))
		p, t := &r.Prediction, &r.Traffic
		vary(&p.Loss, &p.LossLow, &p.LossHigh, &p.Headroom, &p.RequiredRate, &p.RequiredBuffer, &p.Overflow, &r.Observed.Loss,
			&p.Delay.Mean, &p.Delay.P50, &p.Delay.P90, &p.Delay.P99, &p.Delay.P999, &t.MeanRate, &t.PeakRate, &t.Load, &t.Hurst, &t.Gaussianity)
		for j := range r.Variance {
			vary(&r.Variance[j].Direct, &r.Variance[j].Inverted)
		}
		for name, model := range r.Models {
			vary(&model.Loss)
			r.Models[name] = model
		}
		reports[i] = r
	}
	return reports
}
