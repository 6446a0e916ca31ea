package infer

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

func TestTrickleIsToldFromMicrobursts(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	poisson := func(mean float64) (n float64) {
		for at := random.ExpFloat64(); at < mean; at += random.ExpFloat64() {
			n++
		}
		return n
	}
	// bursts returns the drops of some overflows, of about 40 packets each.
	bursts := func(mean float64) (drops float64) {
		for range int(poisson(mean)) {
			drops += math.Ceil(40 * random.ExpFloat64())
		}
		return drops
	}
	for name, c := range map[string]struct {
		load, spread float64
		drops        func(bytes float64) float64
		trickle      bool
	}{
		"a hello every two seconds":      {0.001, 0, func(float64) float64 { return 5 }, true},
		"stray broadcasts":               {0.002, 0.5, func(float64) float64 { return poisson(8) }, true},
		"many, whatever the load":        {0.002, 0.5, func(float64) float64 { return poisson(900) }, true},
		"a port that sends nearly none":  {1e-7, 0.5, func(float64) float64 { return bursts(0.5) }, true},
		"rare microbursts":               {0.005, 0.3, func(float64) float64 { return bursts(0.1) }, false},
		"microbursts in every interval":  {0.005, 0.1, func(float64) float64 { return bursts(8) }, false},
		"the same microburst each time":  {0.005, 0, func(float64) float64 { return 400 }, false},
		"few drops that follow the load": {0.005, 0.3, func(bytes float64) float64 { return poisson(bytes / 3e5) }, false},
		"steady drops on a busy port":    {0.4, 0.1, func(float64) float64 { return 50 }, false},
		"none":                           {0.001, 0.1, func(float64) float64 { return 0 }, false},
	} {
		random = rand.New(rand.NewPCG(3, 3))
		var polls window.Polls
		for _, i := range counters(60, 10, c.load*gigabit, c.spread, 0).Intervals {
			drops := c.drops(i.Bytes)
			polls.Intervals = append(polls.Intervals, window.Interval{Seconds: i.Seconds, Bytes: i.Bytes + drops*window.AssumedPacket, Drops: maybe.Of(drops)})
		}
		r := mustInfer(t, new(Inferrer), &polls, Link{Rate: gigabit})
		loss := lossOn(gigabit, 1)(r.Central)
		if r.Trickle != c.trickle || hasNote(r, report.NotCongestion) != c.trickle || r.Unexplained || (loss > 2*unnoticed) == (c.trickle || name == "none") {
			t.Errorf("%s: Trickle is %v, and the loss %g; %v", name, r.Trickle, loss, r.Notes)
		}
	}
}
