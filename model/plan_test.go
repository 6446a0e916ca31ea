package model

import (
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/reference"
)

func TestPlanMeetsItsTargetsInAPacketQueue(t *testing.T) {
	packets := onOff(1, 60)
	s := reference.Snapshot(packets, 0, 1.3*meanRate, 40_000)
	s.Target.Loss = 2e-3
	plan, err := new(Evaluator).Plan(s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range append(plan.Alternatives[1:], *plan.RateForBuffer, *plan.BufferForRate) {
		within(t, "true loss", maybe.Of(reference.Queue(packets, c.Rate.NaN(), c.Buffer.NaN()).Loss), 2e-3, 1.3)
	}
	within(t, "rule of thumb", plan.RuleOfThumb.Rate, 1.5*plan.MeanRate, 1)
	if plan.Current.Meets || !plan.RateForBuffer.Meets {
		t.Errorf("current %+v, recommended %+v", plan.Current, plan.RateForBuffer)
	}

	s.Target.Delay = maybe.Of(0.005)
	strict, err := new(Evaluator).Plan(s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	within(t, "true p99", maybe.Of(reference.Queue(packets, strict.RateForBuffer.Rate.NaN(), 40_000).Delay(0.99)), 0.005, 1.2)
	if c := strict.BufferForRate; c.Meets || !strings.Contains(c.Remark, "delay") {
		t.Errorf("a deep buffer under a delay target: %+v", c)
	}
}

func TestPlanNeedsNoLink(t *testing.T) {
	s := captured()
	s.Link = report.Link{}
	plan, err := new(Evaluator).Plan(s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if plan.Current != nil || plan.RateForBuffer != nil || plan.BufferForRate != nil {
		t.Errorf("answers about a link that nobody named: %+v", plan)
	}

	// Twice the traffic needs twice the rate, where the buffer is a time and so doubles too.
	doubled, err := new(Evaluator).Plan(s, Options{Growth: 2, Buffer: units.Buffer{Seconds: 0.050}})
	if err != nil {
		t.Fatal(err)
	}
	within(t, "rate", doubled.RateForBuffer.Rate, 2*plan.Alternatives[2].Rate.NaN(), 1.01)
}

func TestAdmit(t *testing.T) {
	further := reference.Snapshot(batches(9, 10), 0, meanRate, meanRate).Arrivals
	admit := func(rate float64) *report.Admission {
		t.Helper()
		admission, err := new(Evaluator).Admit(captured(), &further, Options{Rate: rate, Buffer: units.Buffer{Bytes: 80_000}})
		if err != nil {
			t.Fatal(err)
		}
		return admission
	}
	refused := admit(2.1 * meanRate)
	if refused.Fits || refused.Together.Meets {
		t.Errorf("two links' worth fits on one: %+v", refused)
	}
	if required := refused.Required.Rate.NaN(); !admit(1.01*required).Fits || admit(0.97*required).Fits {
		t.Errorf("the required rate, %g, is not where it starts to fit", required)
	}
	if _, err := new(Evaluator).Admit(polled(500), &further, Options{}); err == nil || !strings.Contains(err.Error(), "capture") {
		t.Errorf("admission from depth alone: %v", err)
	}
}

func TestPath(t *testing.T) {
	hop := func(name string, loss float64, d report.Distribution) report.Hop {
		return report.Hop{Name: name, Loss: maybe.Of(loss), Distribution: d, Delay: report.Percentiles(d)}
	}
	hops := []report.Hop{
		hop("a", 0.1, report.Distribution{Start: 0.001, Step: 0.010, Shares: []float64{0.8, 0.2}}),
		hop("b", 0.05, report.Distribution{Start: 0.002, Step: 0.015, Shares: []float64{0.6, 0, 0.4}}),
	}
	// The sums are 3, 13, 33 and 43 ms, with chances 0.48, 0.12, 0.32 and 0.08.
	path := Path(hops, maybe.Of(0.020))
	within(t, "loss", path.Loss, 0.145, 1.0001)
	within(t, "mean", path.Delay.Mean, 0.017, 1.0001)
	within(t, "p50", path.Delay.P50, 0.013, 1.01)
	within(t, "p90", path.Delay.P90, 0.033, 1.01)
	within(t, "p99", path.Delay.P99, 0.043, 1.01)
	within(t, "miss", path.Miss, 0.145+0.855*0.4, 1.0001)
	if path.WorstByDelay != "b" || path.WorstByLoss != "a" {
		t.Errorf("worst hops: %q by delay, %q by loss", path.WorstByDelay, path.WorstByLoss)
	}

	broken := Path(append(hops, report.Hop{Name: "c", Error: "unreachable"}), maybe.Of(0.020))
	if broken.Loss.Known() || broken.Delay.P99.Known() || broken.Miss.Known() {
		t.Errorf("figures for a path with a missing hop: %+v", broken)
	}
}
