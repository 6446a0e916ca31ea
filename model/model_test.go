package model

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/judge"
	"github.com/losscast/losscast/model/internal/reference"
)

var everything = Options{Models: modelname.All(), Horizon: 10, Bursts: true, Timeline: true, Curves: true}

func within(t *testing.T, what string, got maybe.Float, want, factor float64) {
	t.Helper()
	if !(reference.Factor(got.NaN(), want) <= factor) {
		t.Errorf("%s = %v, want %g within a factor of %g", what, got, want, factor)
	}
}

func hasNote(r *report.Report, code report.Code) bool {
	return slices.ContainsFunc(r.Notes, func(n report.Note) bool { return n.Code == code })
}

func TestHeadlineHoldsOnOtherTraffic(t *testing.T) {
	var evaluator Evaluator
	var headline, delay []float64
	for name, generate := range generators {
		packets := generate(7, 60)
		for _, load := range []float64{0.5, 0.7, 0.85} {
			for _, buffer := range []float64{20_000, 50_000, 120_000} {
				truth := reference.Queue(packets, meanRate/load, buffer)
				r := evaluator.Evaluate(reference.Snapshot(packets, 0, meanRate/load, buffer), Options{Models: []string{modelname.Markov}})
				delay = append(delay, reference.Factor(r.Prediction.Delay.P99.Or(0), truth.Delay(0.99)))
				if loss := r.Prediction.Loss.NaN(); truth.Loss == 0 && !(loss < 1e-3) {
					t.Errorf("%s at %g with %g B loses nothing, yet %g is predicted", name, load, buffer, loss)
				}
				if truth.Loss >= 1e-4 {
					headline = append(headline, reference.Factor(r.Prediction.Loss.Or(0), truth.Loss))
					// A Markov source can follow one frame with the next at once, so it reads high on those.
					if ratio := r.Models[modelname.Markov].Loss.Or(0) / truth.Loss; ratio < 0.5 || ratio > 2 && name != "periodic frames" {
						t.Errorf("%s at %g with %g B: markov is %.2f times the truth", name, load, buffer, ratio)
					}
				}
			}
		}
	}
	for _, figure := range []struct {
		name         string
		factors      []float64
		median, tail float64
	}{{"headline", headline, 1.05, 1.3}, {"p99 delay", delay, 1.15, 1.3}} {
		slices.Sort(figure.factors)
		n := len(figure.factors)
		median, tail := figure.factors[n/2], figure.factors[n*9/10]
		t.Logf("%s on %d cases: median %.3f, 90th percentile %.3f", figure.name, n, median, tail)
		if median > figure.median || tail > figure.tail {
			t.Errorf("%s is off by more than %g and %g", figure.name, figure.median, figure.tail)
		}
	}
}

func TestModelWarnsBeforeTheFirstDrop(t *testing.T) {
	const rate, buffer = 1.5 * meanRate, 100_000
	packets := batches(3, 1200)
	early := packets[:slices.IndexFunc(packets, func(p reference.Packet) bool { return p.Seconds > 20 })]
	p := evaluate(reference.Snapshot(early, 0, rate, buffer), Options{}).Prediction
	if p.Replayed.NaN() != 0 || p.Basis != "model" {
		t.Fatalf("the first window replays %v on the basis of the %s, want no loss yet", p.Replayed, p.Basis)
	}
	within(t, "loss", p.Loss, reference.Queue(packets, rate, buffer).Loss, 10)
}

func TestPeriodicTrafficWithRoomToSpareRaisesNoAlarm(t *testing.T) {
	packets := frames(7, 60)
	if truth := reference.Queue(packets, 2*meanRate, 110_000); truth.Loss > 0 {
		t.Fatalf("the queue loses %g", truth.Loss)
	}
	r := evaluate(reference.Snapshot(packets, 0, 2*meanRate, 110_000), Options{Models: []string{modelname.Markov}})
	if markov, loss := r.Models[modelname.Markov].Loss.NaN(), r.Prediction.Loss.NaN(); !(markov > 1e-4 && loss < 1e-4) {
		t.Errorf("markov reads %g and the headline %g, want the headline alone below the target", markov, loss)
	}
}

func TestShortWindowWithRoomToSpareRaisesNoAlarm(t *testing.T) {
	s := steady(0)
	s.Arrivals.Bytes, s.Arrivals.Packets = s.Arrivals.Bytes[:1500], 450
	for i := 0; i < len(s.Arrivals.Bytes); i += 80 {
		s.Arrivals.Bytes[i] = 24_000
	}
	if p := evaluate(s, Options{}).Prediction; !(p.Loss.NaN() < 1e-5 && p.Headroom.NaN() > 1.5) {
		t.Errorf("bursts of half the buffer give a loss of %v and a headroom of %v", p.Loss, p.Headroom)
	}
}

func TestIntervalCoversTheLongRunLoss(t *testing.T) {
	const rate, windows, seconds = 1.5 * meanRate, 60, 10
	packets := batches(5, windows*seconds)
	var evaluator Evaluator
	covered := 0
	for _, buffer := range []float64{40_000, 60_000, 80_000} {
		truth, rest := reference.Queue(packets, rate, buffer).Loss, packets
		for i := range windows {
			n, _ := slices.BinarySearchFunc(rest, float64((i+1)*seconds), func(p reference.Packet, end float64) int { return int(math.Copysign(1, p.Seconds-end)) })
			p := evaluator.Evaluate(reference.Snapshot(rest[:n], float64(i*seconds), rate, buffer), Options{}).Prediction
			if rest = rest[n:]; p.LossLow.NaN() <= truth && truth <= p.LossHigh.NaN() {
				covered++
			}
		}
	}
	t.Logf("%d of %d intervals cover the loss", covered, 3*windows)
	if covered < 3*windows*85/100 {
		t.Error("that is too seldom for a 90% interval")
	}
}

func TestSizingAgreesWithTheHeadline(t *testing.T) {
	snapshots := map[string]*window.Snapshot{"depth alone": polled(2000)}
	for name, generate := range generators {
		snapshots[name] = reference.Snapshot(generate(2, 30), 0, 1.4*meanRate, 40_000)
	}
	var evaluator Evaluator
	for name, s := range snapshots {
		for _, target := range []float64{1e-2, 1e-4} {
			s.Target.Loss = target
			p := evaluator.Evaluate(s, Options{}).Prediction
			if meets := p.Loss.NaN() <= target; meets != (p.Headroom.NaN() >= 1) {
				t.Errorf("%s: loss %v against %g, yet headroom %v", name, p.Loss, target, p.Headroom)
			}
			for what, options := range map[string]Options{
				"rate":     {Rate: p.RequiredRate.NaN()},
				"buffer":   {Buffer: units.Buffer{Bytes: p.RequiredBuffer.NaN()}},
				"headroom": {Growth: p.Headroom.NaN()},
			} {
				loss := evaluator.Evaluate(s, options).Prediction.Loss
				// Inferred traffic is drawn anew for a much larger buffer, so its loss falls in steps.
				if p.Basis != "depth" || what != "buffer" || loss.Above(target) {
					within(t, name+": loss at the required "+what, loss, target, 1.05)
				}
			}
		}
	}
}

func TestLossNeverRisesWithRateOrBuffer(t *testing.T) {
	for name, generate := range generators {
		var evaluator Evaluator
		s := reference.Snapshot(generate(4, 10), 0, 1.4*meanRate, 40_000)
		q, err := evaluator.startPlan(s, Options{})
		if err != nil {
			t.Fatal(err)
		}
		for _, grow := range []struct{ rate, buffer float64 }{{1.04, 1}, {1, 1.15}} {
			last := 1.0
			for l := q.With(0.9*meanRate, 10_000); l.Rate < 4*meanRate && l.Buffer < 2e6; l = l.With(l.Rate*grow.rate, l.Buffer*grow.buffer) {
				loss := q.Loss(l, 1)
				if loss > last*1.02+1e-12 {
					t.Errorf("%s: loss rises from %g to %g at %+v", name, last, loss, l)
				}
				last = loss
			}
		}
	}
}

func TestReasons(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*window.Snapshot)
		want   report.Code
		says   string
	}{
		"idle":        {func(s *window.Snapshot) { *s = *steady(0) }, report.NoTraffic, "0 packets"},
		"empty":       {func(s *window.Snapshot) { s.Arrivals = window.Arrivals{Slot: 0.001} }, report.WarmingUp, "too short"},
		"short":       {func(s *window.Snapshot) { s.Arrivals.Bytes = s.Arrivals.Bytes[:500] }, report.WarmingUp, "needs 1 s"},
		"deep buffer": {func(s *window.Snapshot) { s.Link.Buffer = maybe.Of(1e9) }, report.WarmingUp, "too short"},
		"no rate":     {func(s *window.Snapshot) { s.Link.Rate = maybe.Float{} }, report.RateUnknown, "`rate`"},
		"no buffer":   {func(s *window.Snapshot) { s.Link.Buffer = maybe.Float{} }, report.BufferUnknown, "`buffer`"},
		"tiny buffer": {func(s *window.Snapshot) { s.Link.Buffer = maybe.Of(900) }, report.BufferTooSmall, "smaller than a packet"},
		"departures":  {func(s *window.Snapshot) { s.Arrivals.Departures = true }, report.DeparturesOnly, "direction: in"},
		"missed":      {func(s *window.Snapshot) { s.Arrivals.Missed = 100 }, report.CaptureDrops, "0.1%"},
		"few polls":   {func(s *window.Snapshot) { *s = *polled(1) }, report.WarmingUp, "too few"},
		"no counter":  {func(s *window.Snapshot) { *s = *polled(500); s.Polls.Intervals = nil }, report.LoadUnknown, "offered_bytes"},
	} {
		t.Run(name, func(t *testing.T) {
			s := captured()
			c.change(s)
			r := evaluate(s, everything)
			if r.Valid() || r.Reason.Code != c.want || !strings.Contains(r.Verdict, c.says) {
				t.Fatalf("reason = %+v, want %s saying %q", r.Reason, c.want, c.says)
			}
			if diff := cmp.Diff(report.Prediction{}, r.Prediction); diff != "" || len(r.Models) > 0 {
				t.Errorf("figures without a prediction: %s %v", diff, r.Models)
			}
			if _, err := json.Marshal(r); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestConstantRate(t *testing.T) {
	for load, want := range map[float64]float64{0.5: 0, 1: 0, 1.25: 0.2, 100: 0.99} {
		r := evaluate(steady(load), everything)
		if loss := r.Prediction.Loss.NaN(); !(math.Abs(loss-want) < 1e-6) {
			t.Errorf("load %g: loss %g, want %g", load, loss, want)
		}
		within(t, "headroom", r.Prediction.Headroom, 1/load, 1.001)
		if hasNote(r, report.Overloaded) != (load >= 1) || r.Prediction.RequiredBuffer.Known() != (load <= 1) {
			t.Errorf("load %g: notes %v, required buffer %v", load, r.Notes, r.Prediction.RequiredBuffer)
		}
		for name, m := range r.Models {
			if loss, ok := m.Loss.Get(); ok && loss < want*0.9 || !ok && m.Remark == "" {
				t.Errorf("load %g: %s gives %+v", load, name, m)
			}
		}
		if _, err := json.Marshal(r); err != nil {
			t.Errorf("load %g: %v", load, err)
		}
	}
}

func TestOverloadIsLossEvenIfTheBufferHasNotFilledYet(t *testing.T) {
	s := steady(1.25)
	s.Link.Buffer = maybe.Of(4e6)
	p := evaluate(s, Options{}).Prediction
	within(t, "loss", p.Loss, 0.2, 1.001)
	if p.Replayed.NaN() != 0 {
		t.Errorf("replayed %v, want 0", p.Replayed)
	}
}

func TestEveryModelAnswers(t *testing.T) {
	r := evaluate(captured(), everything)
	loss := r.Prediction.Loss.NaN()
	for _, name := range modelname.All() {
		if name != modelname.HDInfinite {
			within(t, name, r.Models[name].Loss, loss, 20)
		}
	}
	if m := r.Models[modelname.HDInfinite]; m.Loss.Known() || !(m.MeanQueue.NaN() > r.Models[modelname.HD].MeanQueue.NaN()) {
		t.Errorf("the unlimited buffer gives %+v, want no loss figure and a deeper queue than hd's", m)
	}
	if low, high := r.Models[modelname.BoundLower].Loss, r.Models[modelname.BoundUpper].Loss; !(low.NaN() <= high.NaN()) {
		t.Errorf("bounds %v and %v are out of order", low, high)
	}
}

func TestDirectVarianceNeedsNoLink(t *testing.T) {
	s := captured()
	s.Link = report.Link{}
	r := evaluate(s, Options{})
	if len(r.Variance) < 9 {
		t.Fatalf("%d scales", len(r.Variance))
	}
	// Compound Poisson traffic: the rate of batches times the mean square of their size, times t.
	const perSecond = meanRate / 4500 * 36.35e6
	for _, v := range r.Variance[:7] {
		within(t, "V(t)", v.Direct, perSecond*v.Scale, 1.2)
	}
	within(t, "Hurst", r.Traffic.Hurst, 0.5, 1.1)
}

func TestVarianceFromCounters(t *testing.T) {
	s := reference.Snapshot(batches(1, 600), 0, 1.5*meanRate, 30_000)
	slots := s.Arrivals.Bytes
	s.Arrivals = window.Arrivals{}
	for i := 0; len(slots) > 1200; i++ {
		jittered := window.Arrivals{Slot: 0.001, Bytes: slots[:800+i*37%400]}
		s.Polls.Intervals = append(s.Polls.Intervals, window.Interval{Seconds: jittered.Seen(), Bytes: jittered.Total()})
		slots = slots[len(jittered.Bytes):]
	}
	r := evaluate(s, Options{})
	within(t, "mean", r.Traffic.MeanRate, meanRate, 1.02)
	if len(r.Variance) < 3 || r.Variance[0].Scale != 1.024 {
		t.Fatalf("V(t) = %+v, want it to start at the poll interval", r.Variance)
	}
	for _, v := range r.Variance[:3] {
		within(t, "V(t)", v.Direct, meanRate/4500*36.35e6*v.Scale, 1.25)
	}
}

func TestDepthAlone(t *testing.T) {
	packets := batches(1, 120)
	truth := reference.Queue(packets, 1.3*meanRate, 60_000)
	s := reference.Polled(packets, 1.3*meanRate, 60_000, 3000)
	r := evaluate(s, everything)
	within(t, "loss", r.Prediction.Loss, truth.Loss, 3)
	within(t, "p99 delay", r.Prediction.Delay.P99, truth.Delay(0.99), 1.25)
	within(t, "inverted V(64 ms)", r.Variance[6].Inverted, meanRate/4500*36.35e6*0.064, 1.5)
	if r.Prediction.Basis != "depth" || r.Models[modelname.Markov].Remark == "" {
		t.Errorf("basis %q, markov %+v", r.Prediction.Basis, r.Models[modelname.Markov])
	}

	s.Polls.Loss = maybe.Of(10 * truth.Loss)
	within(t, "loss beside counters that saw more", evaluate(s, Options{}).Prediction.Loss, 10*truth.Loss, 1.05)

	s.Polls.Loss = maybe.Float{}
	for i := range s.Polls.Intervals {
		s.Polls.Intervals[i].Bytes *= 2
	}
	p := evaluate(s, everything).Prediction
	if !p.LossLow.Above(0.99 * (1 - 1.3/2)) {
		t.Errorf("in overload the loss may be as low as %v", p.LossLow)
	}
}

func TestBurstCreditAddsNoDelay(t *testing.T) {
	s := captured()
	plain := evaluate(s, Options{}).Prediction
	s.Link.Burst = 12_000
	bucket := evaluate(s, Options{}).Prediction
	within(t, "loss", bucket.Loss, plain.Loss.NaN(), 1)
	within(t, "p99", bucket.Delay.P99, plain.Delay.P99.NaN()-12_000/s.Link.Rate.NaN(), 1.02)
}

func TestCoarseSlotIsNoted(t *testing.T) {
	s := captured()
	if hasNote(evaluate(s, Options{}), report.SlotCoarse) || !hasNote(evaluate(s, Options{Rate: 1e7}), report.SlotCoarse) {
		t.Error("want a note for a drain of 3 slots, and none for one of 20")
	}
}

func TestDetailPlacesBurstsAndGapsInTime(t *testing.T) {
	s := steady(0.5)
	s.Arrivals.Segments = []window.Segment{{}, {Index: 5000, Offset: 15}}
	s.Arrivals.Bytes[7000], s.Arrivals.Bytes[1000] = 81_000, 21_000
	s.Arrivals.Packets = s.Arrivals.Total() / 500 // so half a packet and half a slot are 750 bytes
	r := evaluate(s, everything)
	want := []report.Burst{
		{Offset: 17, Duration: 0.099, PeakRate: 81e6, PeakQueue: 50_000, Lost: 30_750},
		{Offset: 1, Duration: 0.04, PeakRate: 21e6, PeakQueue: 20_750},
	}
	if diff := cmp.Diff(want, r.Detail.Bursts); diff != "" {
		t.Error(diff)
	}
	within(t, "gaps", r.Traffic.Gaps, 10, 1.0001)
	if rates := r.Detail.Coarse.Rates; rates[len(rates)/2].Known() || rates[0].NaN() != 5e5 {
		t.Errorf("the series starts at %v and has %v in the gap", rates[0], rates[len(rates)/2])
	}
	for _, period := range r.Detail.Timeline {
		if lossy := period.Offset <= 17 && 17 < period.Offset+period.Duration; lossy != (period.ReplayLoss.NaN() > 0) {
			t.Errorf("period %+v", period)
		}
	}
	for _, pair := range r.Detail.Contour {
		if p := evaluate(s, Options{Rate: pair.Rate, Buffer: units.Buffer{Bytes: pair.Buffer}}).Prediction; !(p.Replayed.NaN() < 1e-8) {
			t.Errorf("%+v on the contour loses %v", pair, p.Replayed)
		}
	}
}

func TestEvaluatorLeavesEarlierReportsAlone(t *testing.T) {
	var evaluator Evaluator
	first := evaluator.Evaluate(captured(), everything)
	evaluator.Evaluate(reference.Snapshot(onOff(1, 40), 0, 2*meanRate, 20_000), everything)
	if diff := cmp.Diff(evaluator.Evaluate(captured(), everything), first); diff != "" {
		t.Error(diff)
	}
}

func TestSecondCoreChangesNoResult(t *testing.T) {
	beside, tasks := everything, 0
	beside.Beside = func(task func()) {
		tasks++
		go task()
	}
	if diff := cmp.Diff(evaluate(captured(), everything), evaluate(captured(), beside)); diff != "" || tasks == 0 {
		t.Errorf("with %d tasks beside: %s", tasks, diff)
	}
}

func TestVerdict(t *testing.T) {
	r := &report.Report{
		Link:   report.Link{Rate: maybe.Of(2.5e6)},
		Target: report.Target{Loss: 1e-4},
		Prediction: report.Prediction{
			Loss: maybe.Of(0.004), RequiredRate: maybe.Of(22.91e6 / 8), RequiredBuffer: maybe.Of(139_200),
			Headroom: maybe.Of(1.3), Delay: report.Delay{P99: maybe.Of(0.025)},
		},
	}
	check := func(want string) {
		t.Helper()
		if got := verdict(r); got != want {
			t.Errorf("got  %q\nwant %q", got, want)
		}
	}
	check("loses 0.4%; 23 Mbit/s or a buffer of 140 kB (55.7 ms) would meet the target")
	r.Target.Delay = maybe.Of(0.03)
	check("loses 0.4%; 23 Mbit/s would meet the target")
	r.Prediction.Replayed = maybe.Of(0)
	check("loses nothing yet, but is expected to lose 0.4%; 23 Mbit/s would meet the target")
	r.Prediction.Loss, r.Target.Delay = maybe.Of(0), maybe.Of(0.02)
	check("meets the loss target; traffic can grow by 30%; 1 packet in 100 waits 25 ms, over the budget of 20 ms")
}

// BenchmarkEvaluate is one interval's work for one queue at the defaults.
func BenchmarkEvaluate(b *testing.B) {
	for name, generate := range generators {
		s := reference.Snapshot(generate(1, 300), 0, 1.6*meanRate, 50_000)
		options := Options{Models: []string{modelname.Replay, modelname.HD, modelname.HBSP, modelname.Gaussian}, Horizon: 10}
		b.Run(name, func(b *testing.B) {
			var evaluator Evaluator
			evaluator.Evaluate(s, options)
			b.ReportAllocs()
			for b.Loop() {
				evaluator.Evaluate(s, options)
			}
		})
	}
}

func verdict(r *report.Report) string {
	judge.Conclude(r, false)
	return r.Verdict
}
