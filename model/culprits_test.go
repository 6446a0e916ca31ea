package model_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/model/internal/reference"
)

// The link of these tests, and the length of their window.
const mixRate, mixBuffer, mixSeconds = 2.5e6, 60e3, 30

// volleys returns about one burst a second, of about so many packets, at the given rate.
func volleys(seed uint64, packets int, rate float64) (all []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 0))
	for range mixSeconds {
		start := random.Float64() * (mixSeconds - 0.2)
		for i := range packets/2 + random.IntN(packets) {
			all = append(all, reference.Packet{Seconds: start + float64(i)*1400/rate, Bytes: 1400})
		}
	}
	return all
}

// background is a steady stream, and small flows to the same receiver as everything else.
func background(flows int) reference.Mix {
	return reference.Mix{
		reference.One(reference.Steady(0.4*mixRate, mixSeconds), reference.UDP(1, 100, 1000)),
		{Packets: reference.Poisson(0.2*mixRate, mixSeconds, rand.New(rand.NewPCG(1, 1))), Key: func(i int) flow.Key { return reference.UDP(1000+i%flows, 100, 1000) }},
	}
}

func evaluateMix(mix reference.Mix, options model.Options) *model.Report {
	return new(model.Evaluator).Evaluate(mix.Snapshot(mixRate, mixBuffer, flow.NewReservoir(mixSeconds*time.Second, flow.Mask{})), options)
}

func parties(r *model.Report) []report.Party {
	all := []report.Party{}
	for _, c := range r.Culprits {
		all = append(all, c.Party)
	}
	return all
}

var connection = report.Party{Source: "198.18.0.7", Destination: "198.18.0.100", Protocol: "udp", SourcePort: 4000, DestinationPort: 5004}

func TestACulpritIsOneEntryAsNarrowAsTheEvidence(t *testing.T) {
	burst := volleys(1, 80, 5*mixRate)
	for name, tc := range map[string]struct {
		key   func(i int) flow.Key
		flows int
		want  report.Party
	}{
		"one connection":             {func(int) flow.Key { return reference.UDP(7, 100, 4000) }, 1000, connection},
		"beside a flood":             {func(int) flow.Key { return reference.UDP(7, 100, 4000) }, 100_000, connection},
		"beside its host's own load": {func(int) flow.Key { return reference.UDP(1, 100, 4000) }, 1000, report.Party{Source: "198.18.0.1", Destination: "198.18.0.100", Protocol: "udp", SourcePort: 4000, DestinationPort: 5004}},
		"a thousand connections":     {func(i int) flow.Key { return reference.UDP(7, 200+i%50, uint16(4000+i%1000)) }, 1000, report.Party{Source: "198.18.0.7", Protocol: "udp", DestinationPort: 5004}},
		"many hosts to one":          {func(i int) flow.Key { return reference.UDP(300+i%40, 9, uint16(4000+i%40)) }, 1000, report.Party{Destination: "198.18.0.9", Protocol: "udp", DestinationPort: 5004}},
		"many hosts to the only one": {func(i int) flow.Key { return reference.UDP(300+i%40, 100, 443) }, 1000, report.Party{Destination: "198.18.0.100", Protocol: "udp", SourcePort: 443, DestinationPort: 5004}},
	} {
		t.Run(name, func(t *testing.T) {
			r := evaluateMix(append(background(tc.flows), reference.Stream{Packets: burst, Key: tc.key}), model.Options{Bursts: true})
			if diff := cmp.Diff([]report.Party{tc.want}, parties(r)); diff != "" {
				t.Fatal(diff)
			}
			if c := r.Culprits[0]; math.Abs(c.Bytes-reference.Total(burst)) > c.Error || c.Error > 0.2*c.Bytes {
				t.Errorf("got %g ± %g bytes, want %g", c.Bytes, c.Error, reference.Total(burst))
			}
			for _, b := range r.Detail.Bursts {
				if in := *b.Parties; len(in) < 2 || in[0].Party != tc.want && in[1].Party != tc.want {
					t.Errorf("the burst at %g s holds %v", b.Offset, in)
				}
			}
			if !strings.Contains(r.Verdict, tc.want.String()) || strings.Contains(r.AnonymousVerdict, "198.") {
				t.Errorf("got the verdicts %q and %q", r.Verdict, r.AnonymousVerdict)
			}
		})
	}
}

func TestPacingSavesWhatAPacketLevelQueueDoes(t *testing.T) {
	mix := append(background(1000),
		reference.One(volleys(1, 60, 5*mixRate), reference.UDP(8, 100, 4000)),
		reference.One(volleys(2, 80, 5*mixRate), reference.UDP(7, 100, 4000)))
	r := evaluateMix(mix, model.Options{})
	if len(r.Culprits) != 2 || r.Culprits[0].Party != connection || r.Senders[0].Source != "198.18.0.1" {
		t.Fatalf("got the culprits %v and the senders %v", r.Culprits, r.Senders)
	}
	for i, stream := range []int{3, 2} {
		want := reference.Queue(mix.Pacing(stream, mixSeconds).Packets(), mixRate, mixBuffer).Loss
		if got := r.Culprits[i].LossIfPaced.Or(0); reference.Factor(got, want) > 1.25 {
			t.Errorf("culprit %d: got a loss of %g if paced, want %g", i, got, want)
		}
	}
}

func TestACulpritOfAQueueThatLosesNothingUsesUpHeadroom(t *testing.T) {
	mix := append(background(1000), reference.One(volleys(1, 24, 20*mixRate), reference.UDP(7, 100, 4000)))
	r := evaluateMix(mix, model.Options{})
	if r.Prediction.Replayed.Above(0) || len(r.Culprits) != 1 || r.Culprits[0].Party != connection {
		t.Fatalf("replayed loss %v, culprits %v", r.Prediction.Replayed, r.Culprits)
	}
	want := evaluateMix(mix.Pacing(2, mixSeconds), model.Options{}).Prediction.Headroom.Or(0)
	if got := r.Culprits[0].HeadroomIfPaced.Or(0); reference.Factor(got, want) > 1.05 || !r.Prediction.Headroom.Below(want/1.1) {
		t.Errorf("got a headroom of %v, and %g if paced; want %g", r.Prediction.Headroom, got, want)
	}
}

func TestCulpritsOfAWhatIf(t *testing.T) {
	mix := append(background(1000), reference.One(volleys(1, 250, 2*mixRate), reference.UDP(7, 100, 4000)))
	for _, options := range []model.Options{{Discipline: "cake"}, {Discipline: "fq_codel"}, {Growth: 1.2}, {Rate: 0.9 * mixRate}} {
		r := evaluateMix(mix, options)
		if len(r.Culprits) != 1 || r.Culprits[0].Party != connection || !r.Culprits[0].LossIfPaced.Below(r.Prediction.Loss.Or(0)/10) {
			t.Errorf("%+v: loss %v, culprits %v", options, r.Prediction.Loss, r.Culprits)
		}
	}
}

func TestNobodyStandsOut(t *testing.T) {
	var alike reference.Mix
	for sender := range 20 {
		alike = append(alike, reference.One(volleys(uint64(sender), 60, mixRate), reference.UDP(sender, 100, 4000)))
	}
	crowded := reference.Poisson(0.99*mixRate, mixSeconds, rand.New(rand.NewPCG(2, 2)))
	for name, mix := range map[string]reference.Mix{
		"twenty senders alike":     alike,
		"small flows to one host":  {{Packets: crowded, Key: func(i int) flow.Key { return reference.UDP(1000+i%5000, 100, 1000) }}},
		"small flows to two hosts": {{Packets: crowded, Key: func(i int) flow.Key { return reference.UDP(1000+i%5000, 100+i%2, 1000) }}},
		"a steady overload":        append(background(1000), reference.One(reference.Steady(mixRate, mixSeconds), reference.UDP(7, 100, 4000))),
	} {
		t.Run(name, func(t *testing.T) {
			r := evaluateMix(mix, model.Options{})
			if !r.Prediction.Loss.Above(0) || r.Culprits == nil || len(r.Culprits) > 0 || !strings.Contains(r.Verdict, "nobody's bursts stand out") {
				t.Errorf("got %v: %s", r.Culprits, r.Verdict)
			}
		})
	}
}

func TestFlowsChangeNothingElseInAReport(t *testing.T) {
	s := append(background(1000), reference.One(volleys(1, 80, 5*mixRate), reference.UDP(7, 100, 4000))).Snapshot(mixRate, mixBuffer, flow.NewReservoir(0, flow.Mask{IPv4: 24, IPv6: 48}))
	var evaluator model.Evaluator
	with := evaluator.Evaluate(s, model.Options{Curves: true})
	if got := with.Culprits[0].Source; got != "198.18.0.0/24" {
		t.Errorf("got the masked source %q", got)
	}
	s.Arrivals.Flows = nil
	without := evaluator.Evaluate(s, model.Options{Curves: true})
	with.Culprits, with.Senders, with.Verdict = nil, nil, with.AnonymousVerdict
	if diff := cmp.Diff(without, with); diff != "" {
		t.Error(diff)
	}
}

func TestFlowQueuesAreReplayedFromTheSample(t *testing.T) {
	// Eight flows that burst together meet eight CoDels, and so lose sooner than one flow with the same bytes.
	burst := volleys(1, 250, 2*mixRate)
	loss := func(flows int) float64 {
		mix := reference.Mix{{Packets: burst, Key: func(i int) flow.Key { return reference.UDP(7, 100, uint16(4000+i%flows)) }}}
		return evaluateMix(mix, model.Options{Discipline: "fq_codel"}).Prediction.Loss.Or(0)
	}
	if one, eight := loss(1), loss(8); one == 0 || eight < 2*one {
		t.Errorf("one flow loses %g, and eight lose %g", one, eight)
	}
}

func BenchmarkEvaluateWithFlows(b *testing.B) {
	const seconds = 300
	random := rand.New(rand.NewPCG(1, 1))
	var bursts []reference.Packet
	for part := range seconds / mixSeconds {
		for _, p := range volleys(uint64(part), 150, 3*mixRate) {
			bursts = append(bursts, reference.Packet{Seconds: p.Seconds + float64(part*mixSeconds), Bytes: p.Bytes})
		}
	}
	mix := reference.Mix{
		reference.One(bursts, reference.UDP(7, 100, 4000)),
		{Packets: reference.Poisson(0.5*mixRate, seconds, random), Key: func(i int) flow.Key { return reference.UDP(1000+i%5000, 100, 1000) }},
	}
	with := mix.Snapshot(mixRate, mixBuffer, flow.NewReservoir(seconds*time.Second, flow.Mask{}))
	without := *with
	without.Arrivals.Flows = nil
	for _, discipline := range []string{"fifo", "cake"} {
		for name, s := range map[string]*model.Snapshot{"with": with, "without": &without} {
			b.Run(discipline+"/"+name, func(b *testing.B) {
				named, _ := report.NamedDiscipline(discipline)
				queue := *s
				queue.Link = s.Link.Under(named, 1000)
				var evaluator model.Evaluator
				for b.Loop() {
					evaluator.Evaluate(&queue, model.Options{})
				}
			})
		}
	}
}

func TestPacingOneSenderLeavesTheShortBurstsOfAnother(t *testing.T) {
	// Each burst fits in a slot, and a live capture draws only some of its packets.
	mix := append(background(1000),
		reference.One(volleys(1, 60, 100*mixRate), reference.UDP(8, 100, 4000)),
		reference.One(volleys(2, 80, 100*mixRate), reference.UDP(7, 100, 4000)))
	s := mix.Snapshot(mixRate, mixBuffer, flow.NewReservoir(0, flow.Mask{}))
	var drawn []flow.Sample
	for i, sample := range s.Arrivals.Flows.Parts[0] {
		if i%10 == 0 {
			sample.Bytes, sample.Estimated = 10*sample.Bytes, true
			drawn = append(drawn, sample)
		}
	}
	s.Arrivals.Flows.Parts[0] = drawn
	r := new(model.Evaluator).Evaluate(s, model.Options{})
	want := reference.Queue(mix.Pacing(3, mixSeconds).Packets(), mixRate, mixBuffer).Loss
	if len(r.Culprits) == 0 || reference.Factor(r.Culprits[0].LossIfPaced.Or(0), want) > 1.25 {
		t.Errorf("want a loss of %g if paced: %s", want, r.Verdict)
	}
}

func TestBurstsThatNoRateWouldLoseStillUseUpHeadroom(t *testing.T) {
	// Each is three quarters of the buffer, and comes at once.
	var bursts []reference.Packet
	for i := range mixSeconds * 32 {
		bursts = append(bursts, reference.Packet{Seconds: float64(i / 32), Bytes: 1400})
	}
	r := evaluateMix(reference.Mix{
		reference.One(reference.Steady(0.3*mixRate, mixSeconds), reference.UDP(1, 100, 1000)), reference.One(bursts, reference.UDP(7, 100, 4000)),
	}, model.Options{})
	if diff := cmp.Diff([]report.Party{connection}, parties(r)); diff != "" || r.Prediction.Replayed.Above(0) {
		t.Error(r.Verdict, diff)
	}
}
