package infer

import (
	"math"

	"github.com/losscast/losscast/internal/window"
)

// drops is what the drop counter says.
type drops struct {
	known bool
	loss  float64 // the share of the bytes
	// doubt is the standard deviation of the logarithm of the loss that such traffic has in the long run.
	doubt float64
}

const (
	// leastDoubt stands for the model's own error, which no number of drops removes.
	leastDoubt = 0.05
	// mostLoss keeps the rate that a loss proves finite.
	mostLoss = 0.999
)

// countDrops reads the counter from the intervals, or else from the window's total.
func countDrops(s *series, polls *window.Polls) drops {
	var bytes, dropped float64
	for _, p := range s.polls {
		if p.counted {
			bytes, dropped = bytes+p.bytes, dropped+p.dropped
		}
	}
	if bytes == 0 {
		loss, known := polls.Loss.Get()
		// Without their times, the drops may all have come at once.
		return drops{known: known, loss: min(max(loss, 0), mostLoss), doubt: 1}
	}
	d := drops{known: true, loss: min(dropped/bytes, mostLoss)}
	if dropped > 0 {
		// Drops that fell in a few intervals are a few events, however many packets they took.
		squares := dropped * s.packet
		for _, p := range s.polls {
			if p.counted {
				squares += (p.dropped - d.loss*p.bytes) * (p.dropped - d.loss*p.bytes)
			}
		}
		d.doubt = min(math.Hypot(math.Sqrt(squares)/dropped, leastDoubt), 1)
	}
	return d
}
