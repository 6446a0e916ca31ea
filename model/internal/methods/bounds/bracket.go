package bounds

import (
	"math"

	"github.com/losscast/losscast/model/internal/methods/hbsp/walk"
)

// bracket is a pair of walks that enclose the true queue: one with every move
// rounded down, and one with every move rounded up.
type bracket struct {
	lower, upper walk.Walk
	// unbuffered is the mean of the bytes lost per period with no buffer at all.
	unbuffered float64
}

// newBracket rounds arrivals less service, never the two apart, so that there is
// one rounding. The grid ends exactly on the buffer, and bytes beyond a whole
// buffer are counted exactly.
func newBracket(bytes []float32, service, buffer float64, steps int) bracket {
	b := bracket{lower: walk.New(buffer, steps), upper: walk.New(buffer, steps)}
	share, excess := 1/float64(len(bytes)), 0.0
	for _, offered := range bytes {
		move := float64(offered) - service
		at := -float64(steps)
		if move >= buffer {
			at = float64(steps)
			excess += move - buffer
		} else if move > -buffer {
			at = move / buffer * float64(steps)
		}
		b.lower.Moves[steps+int(math.Floor(at))] += share
		b.upper.Moves[steps+int(math.Ceil(at))] += share
		if move > 0 {
			b.unbuffered += move * share
		}
	}
	b.lower.Excess, b.upper.Excess = excess*share, excess*share
	return b
}

// reduce returns a wider bracket, whose walks have at most bins moves, on a grid
// whose steps divide those of b.
func (b bracket) reduce(steps, bins int) bracket {
	merged := b.lower.Steps / steps
	coarsen := func(fine walk.Walk, roundUp int, optimal func([]float64, int) []float64) walk.Walk {
		moves := make([]float64, 2*steps+1)
		for i, share := range fine.Moves {
			moves[(i+roundUp)/merged] += share
		}
		return walk.Walk{Steps: steps, Step: fine.Step * float64(merged), Moves: optimal(moves, bins), Excess: fine.Excess}
	}
	b.lower, b.upper = coarsen(b.lower, 0, Lower), coarsen(b.upper, merged-1, Upper)
	return b
}
