package traffic

import (
	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/scales"
)

// pacing says how a Traffic was made from the one that was measured.
type pacing struct {
	measured []float32
	isPaced  func(*flow.Key) bool
	spread   float32 // the bytes that the paced party has in each slot
}

// Pace returns t with a party's bytes spread evenly over the window. others is the slots without
// them, and it takes over their memory. Of t itself, the scales and histograms are no longer valid.
func (m *Meter) Pace(t *Traffic, isPaced func(*flow.Key) bool, others []float32) *Traffic {
	paced := *t
	paced.Bytes, paced.pacing = others, &pacing{t.Bytes, isPaced, float32((t.Sum - window.Total(others)) / float64(len(others)))}
	for i := range others {
		others[i] += paced.pacing.spread
	}
	m.buildScales(&paced)
	return &paced
}

// Paced returns the bytes in each slot that belong to a paced party, and so to no sample.
func (t *Traffic) Paced() float64 {
	if t.pacing == nil {
		return 0
	}
	return float64(t.pacing.spread)
}

// paceClass spreads the paced party's share of a class's periods. The party is taken to
// have the same share of each class as it has of the port at that time.
func (t *Traffic) paceClass(periods []float32, width int) {
	measured, paced := scales.Sum(nil, t.pacing.measured, width), scales.Sum(nil, t.Bytes, width)
	before := window.Total(periods)
	for i := range periods {
		if measured[i] > 0 {
			periods[i] *= max(paced[i]-t.pacing.spread*float32(width), 0) / measured[i]
		}
	}
	spread := float32((before - window.Total(periods)) / float64(len(periods)))
	for i := range periods {
		periods[i] += spread
	}
}
