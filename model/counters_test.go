package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/reference"
	"github.com/losscast/losscast/model/internal/replay"
)

// counted adds to a capture the counters of a queue that met the same packets, read every half second.
func counted(s *Snapshot, rate, buffer float64) *Snapshot {
	const slots = 500
	var outcome replay.Outcome
	var lost float64
	s.Polls = Polls{Exact: true, HasDepth: true, PacketSize: s.PacketSize()}
	packet := s.PacketSize().Or(1)
	for part := range slices.Chunk(s.Arrivals.Bytes, slots) {
		outcome = replay.Run(part, fifo.Queue{Service: rate * s.Arrivals.Slot, Buffer: buffer - (rate*s.Arrivals.Slot+packet)/2}, outcome.End)
		lost += outcome.Lost
		s.Polls.Depths = append(s.Polls.Depths, outcome.End)
		s.Polls.Intervals = append(s.Polls.Intervals, window.Interval{
			Offset: Known(float64(len(s.Polls.Intervals)*slots) * s.Arrivals.Slot), Seconds: float64(len(part)) * s.Arrivals.Slot, Rate: s.Link.Rate,
			Bytes: window.Total(part), Packets: Known(window.Total(part) / packet), Dropped: Known(outcome.Lost), Drops: Known(outcome.Lost / packet),
		})
	}
	s.Polls.Loss = Known(lost / s.Arrivals.Total())
	return s
}

func TestCountersThatAgreeLeaveTheModelAlone(t *testing.T) {
	r := evaluate(counted(captured(), 1.5*meanRate, 30_000), Options{})
	if hasNote(r, report.Fitted) || r.Models[report.Unfitted].Loss != r.Prediction.Loss || r.Prediction.Loss != evaluate(captured(), Options{}).Prediction.Loss {
		t.Errorf("got %s, %v", r.Verdict, r.Notes)
	}
}

func TestAFitInEitherDirectionCarriesIntoWhatIfs(t *testing.T) {
	for _, trueBuffer := range []float64{12_000, 60_000} {
		s := counted(captured(), 1.5*meanRate, trueBuffer)
		r := evaluate(s, Options{})
		within(t, "the fitted loss", r.Prediction.Replayed, s.Polls.Loss.NaN(), 1.1)
		if !hasNote(r, report.Fitted) || r.Models[report.Unfitted].Loss != evaluate(captured(), Options{}).Prediction.Loss {
			t.Errorf("with a true buffer of %g: notes %v, unfitted %v", trueBuffer, r.Notes, r.Models[report.Unfitted])
		}
		slower := counted(captured(), 1.25*meanRate, trueBuffer).Polls.Loss.NaN()
		within(t, "the loss at another rate", evaluate(s, Options{Rate: 1.25 * meanRate}).Prediction.Loss, slower, 1.5)
	}
}

func TestAQueueThatNeverDropsIsNotSaidToLose(t *testing.T) {
	if r := evaluate(counted(captured(), 1.5*meanRate, 250_000), Options{}); r.Prediction.Loss.Above(1e-5) || !r.Prediction.Headroom.Above(1.1) || !hasNote(r, report.Fitted) {
		t.Errorf("%s: %s", r.State, r.Verdict)
	}
}

func TestWithoutAPlausibleFitHeadroomAndWhatIfsAreWithdrawn(t *testing.T) {
	s := counted(captured(), 0.5*meanRate, 30_000)
	for _, options := range []Options{{}, {Growth: 1.3}} {
		r := evaluate(s, options)
		if r.Valid() || r.Reason.Code != report.Unexplained || r.State != report.Losing || !strings.Contains(r.Verdict, "slower") || r.Prediction.Headroom.Known() {
			t.Errorf("%s: %s", r.State, r.Verdict)
		}
	}
	if _, err := new(Evaluator).Plan(s, Options{}); err == nil {
		t.Error("there is a plan all the same")
	}
}

func TestEachPartOfTheWindowMeetsTheRateOfItsTime(t *testing.T) {
	// The shaper and the traffic both ran three times as fast in the first half.
	s := steady(0.8)
	for i := range s.Arrivals.Bytes[:5000] {
		s.Arrivals.Bytes[i] *= 3
	}
	counted(s, 3e6, 50_000)
	for i := range s.Polls.Intervals[:10] {
		s.Polls.Intervals[i].Rate = Known(3e6)
	}
	r := evaluate(s, Options{})
	within(t, "load", r.Traffic.Load, 0.8, 1.01)
	within(t, "the mean", r.Traffic.MeanRate, 1.6e6, 1.01)
	if !r.Models[report.Unfitted].Loss.Below(1e-6) || !hasNote(r, report.RateChanged) {
		t.Errorf("%s, %v", r.Verdict, r.Notes)
	}
	within(t, "the loss had it been slow throughout", evaluate(s, Options{Rate: 1e6}).Prediction.Loss, 1.4/3.2, 1.05)
}

func TestPollsOfAQueueThatTCPKeepsNearlyFullFollowItsCounter(t *testing.T) {
	for _, loss := range []float64{0.0005, 0.088} {
		const rate, buffer = 2.5e6, 64_000
		s := &Snapshot{Link: Link{Rate: Known(rate), Buffer: Known(buffer)}, Target: Target{Loss: 1e-4}, Polls: Polls{HasDepth: true, Loss: Known(loss)}}
		for i := range 300 {
			bytes := rate / (1 - loss) * (1 + 0.003*math.Sin(float64(i)))
			s.Polls.Intervals = append(s.Polls.Intervals, window.Interval{Seconds: 1, Bytes: bytes, Dropped: Known(loss * bytes)})
			s.Polls.Depths = append(s.Polls.Depths, buffer*(0.85+0.14*math.Sin(float64(i))))
		}
		within(t, "loss", evaluate(s, Options{}).Prediction.Loss, loss, 1.3)
	}
}

func TestLineRateChargesEachFrame(t *testing.T) {
	s := &Snapshot{Link: Link{Rate: Known(125e6), Buffer: Known(1e6), Framing: report.Framing{Overhead: 24, MPU: 84}}, Target: Target{Loss: 1e-4}}
	s.Polls = Polls{PacketSize: Known(60), Intervals: slices.Repeat([]window.Interval{{Seconds: 1, Bytes: 125e6 * 60 / 84}}, 30)}
	within(t, "load", evaluate(s, Options{}).Traffic.Load, 1, 1.001)
}

func TestAFastLinkIsPredictedFromLessThanASecond(t *testing.T) {
	s := captured()
	s.Arrivals.Slot, s.Link.Rate = s.Arrivals.Slot/50, s.Link.Rate.Times(50)
	p := evaluate(s, Options{}).Prediction
	within(t, "loss", p.Loss, evaluate(captured(), Options{}).Prediction.Loss.NaN(), 1.1)
	if !p.LossLow.Below(p.Loss.NaN()) || !p.LossHigh.Above(p.Loss.NaN()) {
		t.Errorf("the interval is %v to %v", p.LossLow, p.LossHigh)
	}
}

// Whatever the capture, the description and the depths say, the counters decide.
func TestNoEvidenceGivesOKBesideCountersAboveTheTarget(t *testing.T) {
	var evaluator Evaluator
	packets := batches(1, 5)
	for seed := range uint64(80) {
		random := rand.New(rand.NewPCG(seed, 0))
		between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
		sometimes := func() bool { return random.IntN(4) == 0 }
		s := reference.Snapshot(packets, 0, between(0.5, 50)*meanRate, between(3000, 3e6))
		s.Target.Loss = between(1e-6, 0.05)
		counted(s, between(0.5, 5)*meanRate, between(3000, 1e5))
		s.Polls.Loss, s.Polls.Exact = Known(min(s.Target.Loss*between(1.01, 1000), 1)), !sometimes()
		s.Arrivals.Departures, s.Arrivals.Responsive = sometimes(), Known(random.Float64())
		if name := random.IntN(8); name < len(report.DisciplineNames()) {
			s.Link.Discipline, _ = report.NamedDiscipline(report.DisciplineNames()[name])
		}
		if sometimes() { // only a small class loses
			class := s.Polls
			s.Link.Discipline = &report.Discipline{Kind: "htb", Children: []*report.Discipline{{Name: "1:1", Ceil: meanRate}, {Name: "1:2"}}}
			s.Polls.Loss, s.Polls.Classes = Known(s.Target.Loss/2), map[string]*Polls{"1:1": &class, "1:2": {}}
		}
		for _, forget := range []func(){
			func() { s.Arrivals = Arrivals{} }, func() { s.Link.Rate = Float{} }, func() { s.Link.Buffer = Float{} },
			func() { s.Polls.Depths, s.Polls.HasDepth = nil, false }, func() { s.Polls.Intervals = nil },
		} {
			if sometimes() {
				forget()
			}
		}
		r := evaluator.Evaluate(s, Options{})
		if r.State != report.Losing && (r.State != report.Saturated || !r.Valid()) || strings.Contains(r.Verdict, "meets the loss target") {
			t.Errorf("seed %d: %s: %s", seed, r.State, r.Verdict)
		}
	}
}

func TestACaptureThatHasJustBegunIsNotHeldAgainstOlderCounters(t *testing.T) {
	s := counted(captured(), 0.5*meanRate, 30_000)
	s.Arrivals = steady(0.1).Arrivals
	s.Arrivals.Bytes = s.Arrivals.Bytes[:1200]
	if r := evaluate(s, Options{}); !r.Valid() || hasNote(r, report.Fitted) || r.State != report.Losing {
		t.Errorf("%s: %s", r.State, r.Verdict)
	}
}
