package bounds

import (
	"github.com/losscast/losscast/model/internal/methods/hbsp/walk"
	"github.com/losscast/losscast/model/internal/methods/histogram"
)

const (
	// Two queues have met when their mean depths and losses agree to this share.
	couplingTolerance = 1e-3
	// negligibleLoss is a loss ratio that nobody could tell from 0.
	negligibleLoss = 1e-12
)

// path is the distribution of one queue, period by period.
type path struct {
	now, next []float64
}

func newPath(start []float64) path {
	return path{now: start, next: make([]float64, len(start))}
}

func (p *path) advance(w walk.Walk) {
	w.Advance(p.next, p.now)
	p.now, p.next = p.next, p.now
}

// coupling runs a walk from an empty and from a full buffer. The first only
// grows and the second only shrinks, so from any period on they enclose the
// queue for good, however it started. That holds whether or not they have met.
type coupling struct {
	walk        walk.Walk
	empty, full path
	offered     float64 // bytes per period, the scale of a loss
}

func newCoupling(w walk.Walk, offered float64) *coupling {
	return &coupling{walk: w, empty: newPath(w.At(0)), full: newPath(w.At(w.Steps)), offered: offered}
}

// advance runs both queues for a period, and reports whether they have met.
func (c *coupling) advance() bool {
	w := c.walk
	c.empty.advance(w)
	c.full.advance(w)
	// The two are stochastically ordered, so equal means make them equal.
	shallow, deep := meanSteps(c.empty.now), meanSteps(c.full.now)
	if deep-shallow > couplingTolerance*max(deep, 1) {
		return false
	}
	least, most := w.Lost(c.empty.now), w.Lost(c.full.now)
	return most-least <= couplingTolerance*most+negligibleLoss*c.offered/10
}

// run returns the period in which the queues meet, or 0 if that is past limit.
func (c *coupling) run(limit int) int {
	for period := 1; period <= limit; period++ {
		if c.advance() {
			return period
		}
	}
	return 0
}

func meanSteps(queue []float64) float64 {
	return histogram.Histogram{Step: 1, Shares: queue}.Mean()
}
