package model

import (
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/model/internal/search"
)

const (
	// longestDrain is the seconds of buffer beyond which none is recommended.
	longestDrain = 10
	// widest is how far above the mean traffic a rate is looked for.
	widest = 1e9
)

// least returns the least x in [low, high] for which the link and the growth
// at(x), which ease as x rises, meet the loss target.
func (ev *evaluation) least(p predictor, at func(x float64) (link, float64), guess, low, high float64) maybe.Float {
	for _, term := range p.terms {
		x, ok := search.Least(func(x float64) float64 { return term(at(x)) }, ev.report.Target.Loss, guess, low, high)
		if !ok {
			return maybe.Float{}
		}
		if x > low {
			// A later term can only raise the answer, and seldom by much.
			guess, low = x, x
		}
	}
	return maybe.Of(low)
}

// requiredRate returns the least rate that meets the loss target, with a buffer
// that may depend on the rate.
func (ev *evaluation) requiredRate(p predictor, buffer func(rate float64) float64) maybe.Float {
	at := func(rate float64) (link, float64) { return link{rate, buffer(rate)}, 1 }
	return ev.least(p, at, ev.link.rate, ev.mean*(1-ev.report.Target.Loss), ev.mean*widest)
}

// requiredBuffer returns the least buffer that meets the loss target at a rate.
func (ev *evaluation) requiredBuffer(p predictor, rate float64) maybe.Float {
	at := func(buffer float64) (link, float64) { return link{rate, buffer}, 1 }
	most := rate * longestDrain
	if seen := ev.arrivals.Seen(); seen > 0 {
		most = min(most, rate*seen/leastDrains)
	}
	low := max(ev.leastBuffer(), ev.report.Link.Burst)
	return ev.least(p, at, ev.link.buffer, low, max(most, low))
}

// size finds how far the link is from its loss target.
func (ev *evaluation) size(p predictor) {
	prediction := &ev.report.Prediction
	divided := func(by float64) (link, float64) { return ev.link, 1 / by }
	load := ev.mean / ev.link.rate
	prediction.Headroom = maybe.Of(1 / ev.least(p, divided, 1, load*(1-ev.report.Target.Loss), load*widest).NaN())
	if p.delay == nil {
		return
	}
	prediction.RequiredRate = ev.requiredRate(p, func(float64) float64 { return ev.link.buffer })
	prediction.RequiredBuffer = ev.requiredBuffer(p, ev.link.rate)
}
