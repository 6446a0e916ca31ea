package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/model/internal/reference"
)

// The trial of culprits.
const (
	mixes, mixSeconds = 40, 120
	tracesInMix       = 3
	smallFlows        = 5000
	mixSeed           = 2 // the constants were chosen on the first
	// A sender whose pacing saves this share of the most that any does is as good an answer.
	nearlyBest = 0.8
)

// newMix returns three traces, each from a random start and its own sender, then a
// steady stream that is larger than any, then many small flows. In half the mixes all go to one receiver.
func newMix(traces [][]reference.Packet, random *rand.Rand) (mix reference.Mix) {
	receivers := []int{1, 1000}[random.IntN(2)]
	var largest float64
	for sender, n := range random.Perm(len(traces))[:tracesInMix] {
		length := traces[n][len(traces[n])-1].Seconds
		start := random.Float64() * length
		var packets []reference.Packet
		for _, p := range traces[n] {
			p.Seconds = math.Mod(p.Seconds+start, length)
			if p.Seconds < mixSeconds {
				packets = append(packets, p)
			}
		}
		slices.SortStableFunc(packets, func(a, b reference.Packet) int { return cmp.Compare(a.Seconds, b.Seconds) })
		mix = append(mix, reference.One(packets, reference.UDP(sender, 100+sender%receivers, 1000)))
		largest = max(largest, reference.Total(packets)/mixSeconds)
	}
	return append(mix,
		reference.One(reference.Steady(1.5*largest, mixSeconds), reference.UDP(tracesInMix, 100, 1000)),
		reference.Stream{Packets: reference.Poisson(largest/2, mixSeconds, random), Key: func(i int) flow.Key {
			return reference.UDP(2000+i%smallFlows, 100+i%receivers, 1000)
		}})
}

// culpritFigures holds the first culprit of each mix against a packet-level queue in which each sender is paced in turn.
func culpritFigures(cases []testCase, out io.Writer) []figure {
	byName := map[string][]reference.Packet{}
	for _, c := range cases {
		byName[c.trace] = c.packets
	}
	var traces [][]reference.Packet
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		traces = append(traces, byName[name])
	}
	var evaluator model.Evaluator
	var right, rightByVolume float64
	var savings, remains []float64
	for random := rand.New(rand.NewPCG(mixSeed, 0)); len(savings) < mixes; {
		mix := newMix(traces, random)
		packets := mix.Packets()
		rate := reference.Total(packets) / mixSeconds / []float64{0.5, 0.7, 0.85}[random.IntN(3)]
		buffer := max(rate*[]float64{0.01, 0.05, 0.25}[random.IntN(3)], 15_000)
		loss := reference.Queue(packets, rate, buffer).Loss
		if loss < leastLoss {
			continue
		}
		saved := map[string]float64{}
		for sender := range tracesInMix + 1 {
			saved[reference.Host(sender).Addr().String()] = loss - reference.Queue(mix.Pacing(sender, mixSeconds).Packets(), rate, buffer).Loss
		}
		enough := nearlyBest * slices.Max(slices.Collect(maps.Values(saved)))

		// The agent's reservoir is the harder case, since each part of the window has only its own room.
		s := mix.Snapshot(rate, buffer, flow.NewReservoir(mixSeconds*time.Second, flow.Mask{}))
		r := evaluator.Evaluate(s, model.Options{})
		if saved[r.Senders[0].Source] >= enough {
			rightByVolume++
		}
		saving, remain := math.Inf(1), math.Inf(1)
		if len(r.Culprits) > 0 && saved[r.Culprits[0].Source] > 0 {
			truth, left := saved[r.Culprits[0].Source], r.Culprits[0].LossIfPaced.Or(0)
			saving = reference.Factor(r.Prediction.Loss.Or(0)-left, truth)
			remain = reference.Factor(max(left, leastLoss/10), max(loss-truth, leastLoss/10))
			if truth >= enough {
				right++
			}
		}
		savings, remains = append(savings, saving), append(remains, remain)
	}
	fmt.Fprintf(out, "\nCulprits in %d mixes: the largest sender is the one in %.0f. Factor off, median and 90th percentile: saving %.3g, %.3g; loss that is left %.3g, %.3g\n",
		mixes, rightByVolume, percentile(savings, 0.5), percentile(savings, 0.9), percentile(remains, 0.5), percentile(remains, 0.9))
	return []figure{
		{"Culprits, share of mixes with the right one first", right / mixes, 0.9, 1},
		atMost("Culprits, stated saving, median factor", percentile(savings, 0.5), 1.25),
	}
}
