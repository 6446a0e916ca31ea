package model

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/noise"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/reference"
)

// The generators below make traffic that the rule was not developed on. Each
// offers about a megabyte a second.
const meanRate = 1e6

type generator func(seed uint64, seconds float64) []reference.Packet

var generators = map[string]generator{
	"poisson batches": batches,
	"pareto on-off":   onOff,
	"long memory":     longMemory,
	"periodic frames": frames,
}

func batches(seed uint64, seconds float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 1))
	for now := 0.0; now < seconds; now += random.ExpFloat64() * 4500 / meanRate {
		for range 1 + int(random.ExpFloat64()*4) {
			packets = append(packets, reference.Packet{Seconds: now, Bytes: 1000})
		}
	}
	return packets
}

func onOff(seed uint64, seconds float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 2))
	pareto := func(mean float64) float64 { return mean / 3 * math.Pow(1-random.Float64(), -1/1.5) }
	const sources, size = 12, 1400
	for range sources {
		for now := pareto(0.2); now < seconds; now += pareto(0.2) {
			for end := min(now+pareto(0.05), seconds); now < end; now += size * sources / (5 * meanRate) {
				packets = append(packets, reference.Packet{Seconds: now, Bytes: size})
			}
		}
	}
	slices.SortFunc(packets, func(a, b reference.Packet) int { return cmp.Compare(a.Seconds, b.Seconds) })
	return packets
}

func longMemory(seed uint64, seconds float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 3))
	wander := noise.Fractional(int(seconds*100)+1, 0.8, seed)
	for now := 0.0; now < seconds; {
		size := []float64{64, 576, 1500}[random.IntN(3)]
		packets = append(packets, reference.Packet{Seconds: now, Bytes: size})
		now += random.ExpFloat64() * 713 / meanRate / math.Exp(0.5*float64(wander[int(now*100)])-0.125)
	}
	return packets
}

func frames(seed uint64, seconds float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 4))
	for now := 0.0; now < seconds; now += 1.0 / 30 {
		for i := range int(meanRate / 30 / 1200 * math.Exp(0.3*random.NormFloat64())) {
			packets = append(packets, reference.Packet{Seconds: now + float64(i)*1e-4, Bytes: 1200})
		}
	}
	return packets
}

// captured is half a minute of batches on a link that loses some of them.
func captured() *window.Snapshot { return reference.Snapshot(batches(1, 30), 0, 1.5*meanRate, 30_000) }

// polled is the same queue as a poller would have seen it.
func polled(samples int) *window.Snapshot {
	return reference.Polled(batches(1, 30), 1.5*meanRate, 30_000, samples)
}

// steady is ten seconds of a constant rate on a link of a megabyte a second.
func steady(load float64) *window.Snapshot {
	return &window.Snapshot{
		Link:     report.Link{Rate: maybe.Of(1e6), Buffer: maybe.Of(50_000)},
		Target:   report.Target{Loss: 1e-4},
		Arrivals: window.Arrivals{Slot: 0.001, Bytes: slices.Repeat([]float32{float32(1000 * load)}, 10_000), Packets: 100_000 * load},
	}
}

func evaluate(s *window.Snapshot, options Options) *report.Report {
	return new(Evaluator).Evaluate(s, options)
}
