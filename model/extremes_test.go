package model

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// oddWindow returns any window and what-if that the parsers would let through.
func oddWindow(random *rand.Rand) (*window.Snapshot, Options) {
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	size, busy := between(1, 1e10), between(1e-3, 2)
	draw := func() float64 {
		if random.Float64() > busy {
			return 0
		}
		return math.Round(size * math.Exp(float64(random.IntN(3))*random.NormFloat64()))
	}

	s := &window.Snapshot{Target: report.Target{Loss: between(1e-12, 0.9)}}
	slot := between(1e-3, 1)
	rate := size / slot * between(1e-3, 1e3)
	if random.IntN(3) > 0 {
		s.Arrivals = window.Arrivals{Slot: slot, Bytes: make([]float32, random.IntN(3000)), Departures: random.IntN(10) == 0}
		for i := range s.Arrivals.Bytes {
			s.Arrivals.Bytes[i] = float32(draw())
		}
		s.Arrivals.Packets = math.Ceil(s.Arrivals.Total() / min(size, between(1, 1500)))
	}
	if random.IntN(2) == 0 {
		s.Polls = window.Polls{HasDepth: true, Loss: maybe.Of(math.Round(random.Float64()) * between(1e-9, 1))}
		for range random.IntN(400) {
			s.Polls.Depths = append(s.Polls.Depths, draw())
			s.Polls.Intervals = append(s.Polls.Intervals, window.Interval{Seconds: slot, Bytes: draw()})
		}
	}
	buffer := max(size*between(0.01, 1e4), 1)
	s.Link = report.Link{Rate: maybe.Of(max(rate, 1)), Buffer: maybe.Of(buffer), Burst: buffer * float64(random.IntN(3)) / 2}

	options := everything
	options.Horizon = between(0.1, 86400)
	switch random.IntN(6) {
	case 0:
		options.Rate = between(1, 1e14)
	case 1:
		options.Buffer = units.Buffer{Bytes: between(1, 1e15)}
	case 2:
		options.Growth = between(1e-3, 1e3)
	}
	return s, options
}

func TestOddWindowsGiveAFiniteAnswerOrAReason(t *testing.T) {
	var evaluator Evaluator
	valid := 0
	const trials = 150
	for seed := range uint64(trials) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s, options := oddWindow(rand.New(rand.NewPCG(seed, 0)))
			r := evaluator.Evaluate(s, options)
			plan, _ := evaluator.Plan(s, options)
			if _, err := json.Marshal([]any{r, plan}); err != nil {
				t.Fatal(err)
			}
			if !r.Valid() {
				return
			}
			valid++
			p := r.Prediction
			if loss := p.Loss.NaN(); !(p.LossLow.Or(0) <= loss && loss <= p.LossHigh.Or(1) && (s.Polls.Loss.Known() || loss >= 1-1/r.Traffic.Load.NaN()-1e-9) && loss >= 0 && loss <= 1) {
				t.Errorf("loss %v in %v to %v at a load of %v", p.Loss, p.LossLow, p.LossHigh, r.Traffic.Load)
			}
			if len(p.DelayDistribution.Shares) > 0 && !(p.Delay.P50.NaN() > 0 && p.Delay.P50.NaN() <= p.Delay.P999.NaN()) {
				t.Errorf("delay %+v", p.Delay)
			}
		})
	}
	if valid < trials/4 {
		t.Errorf("only %d windows had a prediction", valid)
	}
}
