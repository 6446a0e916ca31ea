package infer

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/reference"
	"github.com/losscast/losscast/model/internal/search"
)

const (
	gigabit = 125e6
	target  = 1e-4
)

// counters returns n jittered polls of log-normal traffic. A negative loss leaves the drop counter out.
func counters(n int, period, mean, spread, loss float64) *window.Polls {
	random := rand.New(rand.NewPCG(1, 1))
	var p window.Polls
	for range n {
		seconds := period * (0.95 + 0.1*random.Float64())
		i := window.Interval{Seconds: seconds, Bytes: mean * seconds * math.Exp(spread*random.NormFloat64()-spread*spread/2)}
		if luck := random.ExpFloat64(); loss >= 0 {
			i.Dropped = maybe.Of(i.Bytes * min(loss*luck, 0.95))
		}
		p.Intervals = append(p.Intervals, i)
	}
	return &p
}

func counted(p *window.Polls) float64 {
	var dropped, bytes float64
	for _, i := range p.Intervals {
		dropped, bytes = dropped+i.Dropped.Or(0), bytes+i.Bytes
	}
	return dropped / bytes
}

func mustInfer(t testing.TB, in *Inferrer, p *window.Polls, link Link) Result {
	t.Helper()
	r, reason := in.Infer(p, link, nil)
	if reason != nil {
		t.Fatal(reason.Text)
	}
	return r
}

func lossOn(rate, growth float64) func(*Traffic) float64 {
	return func(t *Traffic) float64 { return t.TailDrop(rate, t.Buffer, growth) }
}

func headroom(rate float64) func(*Traffic) float64 {
	return func(t *Traffic) float64 {
		by, _ := search.Least(func(by float64) float64 { return t.TailDrop(rate, t.Buffer, 1/by) }, target, 1, 1e-9, 1e9)
		return 1 / by
	}
}

func requiredRate(r Result, rate float64) func(*Traffic) float64 {
	return func(t *Traffic) float64 {
		least, _ := search.Least(func(rate float64) float64 { return t.TailDrop(rate, t.Buffer, 1) }, target, rate, r.Mean*(1-target), r.Mean*1e9)
		return least
	}
}

func hasNote(r Result, code report.Code) bool {
	return slices.ContainsFunc(r.Notes, func(n report.Note) bool { return n.Code == code })
}

// eachPort visits links from 64 kbit/s to 400 Gbit/s, with buffers that are assumed or
// drain in microseconds to seconds, polled from 20 times a second to every 5 minutes.
func eachPort(visit func(link Link, period float64)) {
	for _, link := range []Link{
		{Rate: 8e3}, {Rate: 8e3, Buffer: 30e3}, {Rate: 2.5e6, Buffer: 50e3, Burst: 10e3},
		{Rate: gigabit}, {Rate: 50e9}, {Rate: 50e9, Buffer: 200e3},
	} {
		for _, period := range []float64{0.05, 10, 300} {
			visit(link, period)
		}
	}
}

func TestAPortThatNeverDroppedMeetsItsTarget(t *testing.T) {
	var in Inferrer
	eachPort(func(link Link, period float64) {
		for _, load := range []float64{1e-4, 0.3, 0.97, 1.2} {
			for _, spread := range []float64{0, 1} {
				r := mustInfer(t, &in, counters(30, period, load*link.Rate, spread, 0), link)
				low, central, high := r.Interval(false, lossOn(link.Rate, 1))
				if !(low <= 2*unnoticed && central <= target/10 && high < 0.03) {
					t.Errorf("%+v every %g s at load %g, spread %g: loses %g (%g to %g)", link, period, load, spread, central, low, high)
				}
			}
		}
	})
}

func TestTheCentralAccountLosesWhatTheCounterSays(t *testing.T) {
	var in Inferrer
	eachPort(func(link Link, period float64) {
		for _, load := range []float64{0.1, 0.7} {
			for _, loss := range []float64{1e-5, 1e-3, 0.2} {
				if load*link.Rate*period < 2*TypicalBuffers(link.Rate).Typical {
					continue // no poll holds a burst that could overflow
				}
				polls := counters(40, period, load*link.Rate, 0.1, loss)
				r := mustInfer(t, &in, polls, link)
				low, central, high := r.Interval(false, lossOn(link.Rate, 1))
				if r.Unexplained || reference.Factor(central, counted(polls)) > 1.05 || !(central/6 < low && low < central && central < high && high < 6*central) {
					t.Errorf("%+v every %g s at load %g: loses %g (%g to %g), want %g; %v", link, period, load, central, low, high, counted(polls), r.Notes)
				}
			}
		}
	})
}

func TestWeightsAddUpToTheWindow(t *testing.T) {
	r := mustInfer(t, new(Inferrer), counters(60, 10, 0.4*gigabit, 0.3, 0.001), Link{Rate: gigabit})
	for _, s := range []*Sample{&r.Central.Sample, &r.Calm.Sample, &r.Bursty.Sample, r.Bursty.On(gigabit, gigabit)} {
		var bytes float64
		for i, weight := range s.Weights {
			bytes += weight * window.Total(s.Stretch(i))
		}
		if reference.Factor(bytes, r.Mean*r.Seconds) > 1.0001 || slices.Min(s.Bytes) < 0 {
			t.Errorf("the weighted slots hold %g bytes, want %g; the least is %g", bytes, r.Mean*r.Seconds, slices.Min(s.Bytes))
		}
	}
}

func TestFiguresHoldStillAsTheWindowSlides(t *testing.T) {
	for _, loss := range []float64{0, 0.002} {
		all, link := counters(160, 10, 0.3*gigabit, 0.2, loss).Intervals, Link{Rate: gigabit, Buffer: 1e6}
		var in Inferrer
		var last float64
		for i := range 40 {
			polls := &window.Polls{Intervals: all[i : i+120]}
			r := mustInfer(t, &in, polls, link)
			if fresh := mustInfer(t, new(Inferrer), polls, link); !slices.Equal(r.Central.Bytes, fresh.Central.Bytes) {
				t.Fatal("the slots depend on an earlier window")
			}
			now := headroom(link.Rate)(r.Central)
			if i > 0 && reference.Factor(now, last) > 1.1 {
				t.Errorf("at a loss of %g, one poll moved the headroom from %g to %g", loss, last, now)
			}
			last = now
		}
	}
}

func TestWeakerEvidenceWidensTheInterval(t *testing.T) {
	width := func(polls *window.Polls, buffer float64) float64 {
		low, _, high := mustInfer(t, new(Inferrer), polls, Link{Rate: gigabit, Buffer: buffer}).Interval(false, headroom(gigabit))
		return high / low
	}
	const mean, buffer = 0.3 * gigabit, 500e3
	best := width(counters(300, 1, mean, 0.1, 0.001), buffer)
	noCounter := width(counters(300, 1, mean, 0.1, -1), buffer)
	for name, pair := range map[string][2]float64{
		"no drop counter": {best, noCounter},
		"slow polls":      {noCounter, width(counters(300, 60, mean, 0.1, -1), buffer)},
		"no buffer":       {noCounter, width(counters(300, 1, mean, 0.1, -1), 0)},
	} {
		if !(pair[1] > pair[0]) {
			t.Errorf("with %s the interval spans a factor of %g, against %g", name, pair[1], pair[0])
		}
	}
}

func TestDepthsAndPeaksMoveTheBurstiness(t *testing.T) {
	link := Link{Rate: gigabit, Buffer: 1e6}
	loss := func(edit func(i int, p *window.Polls)) (float64, bool) {
		polls := counters(200, 1, 0.5*gigabit, 0.1, -1)
		for i := range polls.Intervals {
			edit(i, polls)
		}
		r := mustInfer(t, new(Inferrer), polls, link)
		return lossOn(link.Rate, 1)(r.Central), r.FromDepth
	}
	plain, fromDepth := loss(func(int, *window.Polls) {})
	if fromDepth {
		t.Error("depth is said to count where there is none")
	}
	for name, c := range map[string]struct {
		edit func(int, *window.Polls)
		more bool
	}{
		"often full":  {func(i int, p *window.Polls) { p.Depths = append(p.Depths, link.Buffer*float64(i%4/3)) }, true},
		"never busy":  {func(_ int, p *window.Polls) { p.Depths = append(p.Depths, 0) }, false},
		"small peaks": {func(i int, p *window.Polls) { p.Intervals[i].Peak = maybe.Of(float64(i) * 200) }, false},
	} {
		if got, fromDepth := loss(c.edit); !fromDepth || c.more && got < 2*plain || !c.more && got > plain/2 {
			t.Errorf("%s: the loss is %g, against %g from bytes alone; FromDepth is %v", name, got, plain, fromDepth)
		}
	}
}

func TestAnotherDisciplineIsFitted(t *testing.T) {
	// This queue drops at a tenth of its buffer.
	early := func(s *Sample, buffer float64) float64 { return s.Loss(s.Queue(gigabit, buffer/10)) }
	polls := counters(60, 1, 0.5*gigabit, 0.1, 0.01)
	r, _ := new(Inferrer).Infer(polls, Link{Rate: gigabit, Buffer: 6.25e6, Reaction: 0.005}, early)
	if got := early(&r.Central.Sample, r.Central.Buffer); reference.Factor(got, counted(polls)) > 1.02 || r.Central.Slot > 0.005/4 {
		t.Errorf("it loses %g in slots of %g s, want %g", got, r.Central.Slot, counted(polls))
	}
}

func TestDropsThatNoBurstExplains(t *testing.T) {
	for name, c := range map[string]struct {
		polls *window.Polls
		link  Link
	}{
		"a poll holds less than the buffer": {counters(30, 0.05, 0.1*gigabit, 0.1, 0.01), Link{Rate: gigabit, Buffer: gigabit}},
		"overload without a drop":           {counters(30, 10, 1.5*gigabit, 0.1, 0), Link{Rate: gigabit, Buffer: 1e6}},
	} {
		if r := mustInfer(t, new(Inferrer), c.polls, c.link); !r.Unexplained || !hasNote(r, report.Unexplained) {
			t.Errorf("%s: Unexplained is %v, with notes %v", name, r.Unexplained, r.Notes)
		}
	}
}

func TestAssumedBuffers(t *testing.T) {
	var last Buffers
	for rate := 1e3; rate < 1e12; rate *= 1.5 {
		b := TypicalBuffers(rate)
		if !(b.Low < b.Typical && b.Typical < b.High) || b.Low < last.Low || b.Typical < last.Typical || b.High < last.High {
			t.Errorf("at %g B/s the buffers are %+v, after %+v", rate, b, last)
		}
		last = b
	}
	polls := counters(30, 10, 0.3*gigabit, 0.1, 0)
	r := mustInfer(t, new(Inferrer), polls, Link{Rate: gigabit})
	if got, want := (Buffers{r.Bursty.Buffer, r.Central.Buffer, r.Calm.Buffer}), (Buffers{80e3, 500e3, 6.25e6}); got != want || !r.BufferAssumed || !hasNote(r, report.Assumed) {
		t.Errorf("the accounts have %+v, want %+v, with a note: %v", got, want, r.Notes)
	}
	polls.Intervals[3].Peak = maybe.Of(2e6)
	if r := mustInfer(t, new(Inferrer), polls, Link{Rate: gigabit}); r.Bursty.Buffer < 2e6 {
		t.Errorf("a queue that held 2 MB is given %g B", r.Bursty.Buffer)
	}
}

func TestReasonsAndBadReadings(t *testing.T) {
	link, good := Link{Rate: gigabit}, counters(30, 10, 1e7, 0.2, 0.001)
	for code, c := range map[report.Code]struct {
		polls *window.Polls
		link  Link
	}{
		report.RateUnknown: {good, Link{Rate: math.NaN()}},
		report.WarmingUp:   {&window.Polls{}, link},
		report.NoTraffic:   {counters(30, 10, 0, 0, 0), link},
	} {
		if _, reason := new(Inferrer).Infer(c.polls, c.link, nil); reason == nil || reason.Code != code {
			t.Errorf("the reason is %v, want %s", reason, code)
		}
	}
	bad := window.Polls{Intervals: slices.Concat(good.Intervals, []window.Interval{
		{Bytes: 5}, {Seconds: -1, Bytes: 5}, {Seconds: 10, Bytes: -5}, {Seconds: math.NaN()}, {Seconds: 10, Bytes: math.Inf(1)}, {Seconds: 10, Bytes: 1.8e19},
	}), Depths: []float64{math.NaN(), math.Inf(1), -1}}
	if !slices.Equal(mustInfer(t, new(Inferrer), &bad, link).Central.Bytes, mustInfer(t, new(Inferrer), good, link).Central.Bytes) {
		t.Error("readings that cannot be true changed the traffic")
	}
}

func TestOddPollsGiveSoundFigures(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	var in Inferrer
	for range 150 {
		link, period := Link{Rate: between(8e3, 5e10), Buffer: between(2e3, 1e9) * float64(random.IntN(2))}, between(0.05, 300)
		var polls window.Polls
		idle, lossy, deep := random.Float64(), random.Float64()*float64(random.IntN(2)), random.IntN(2) == 0
		for n := range 2 + random.IntN(40) {
			i := window.Interval{Seconds: period * between(0.5, 2), Drops: maybe.Of(0)}
			if n == 0 || random.Float64() > idle {
				i.Bytes = max(link.Rate*i.Seconds*between(1e-6, 3), 64)
			}
			if random.Float64() < lossy {
				i.Drops = maybe.Of(between(1, 1e6))
			}
			if deep {
				i.Peak, polls.Depths = maybe.Of(between(1, 1e7)), append(polls.Depths, between(1, 1e7))
			}
			polls.Intervals = append(polls.Intervals, i)
		}
		r, reason := in.Infer(&polls, link, nil)
		if reason != nil {
			continue
		}
		low, central, high := r.Interval(true, lossOn(0.3*link.Rate, 1.3))
		if !(0 <= low && low <= central && central <= high && high <= 1) {
			t.Errorf("%+v every %g s: loses %g (%g to %g)", link, period, central, low, high)
		}
	}
}
