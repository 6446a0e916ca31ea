package walk

import (
	"math"

	"github.com/losscast/losscast/model/internal/methods/histogram"
)

const (
	// leastDrift, as a share of the mean move's size, is how far Balance keeps
	// the load from exactly 100%, where NewGrid would divide 0 by 0.
	leastDrift = 1e-9
	// mostTilt caps the decay per step, so that its exponential stays finite.
	mostTilt = 100
)

// Move is a change of the queue in one period, in bytes, with its probability.
type Move struct {
	Bytes, Share float64
}

// Moves is the distribution of arrivals less service, in rising order. Every
// share is positive.
type Moves []Move

// MovesOf returns the moves that the arrivals make in a queue with that service.
func MovesOf(arrivals histogram.Histogram, service float64) Moves {
	moves := make(Moves, 0, len(arrivals.Shares))
	for i, share := range arrivals.Shares {
		if share > 0 {
			moves = append(moves, Move{Bytes: arrivals.Value(i) - service, Share: share})
		}
	}
	return moves
}

// Least returns the lowest move.
func (m Moves) Least() float64 { return m[0].Bytes }

// Most returns the highest move.
func (m Moves) Most() float64 { return m[len(m)-1].Bytes }

// Drift returns the mean move.
func (m Moves) Drift() float64 {
	drift := 0.0
	for _, move := range m {
		drift += move.Share * move.Bytes
	}
	return drift
}

// Balance tips moves whose drift is lost in rounding into a slight overload.
func (m Moves) Balance() {
	size := 0.0
	for _, move := range m {
		size += move.Share * math.Abs(move.Bytes)
	}
	if least := leastDrift * size; math.Abs(m.Drift()) < least {
		for i := range m {
			m[i].Bytes += 2 * least
		}
	}
}

// Decay returns the θ ≠ 0 at which the mean of exp(θ·move) is 1. The chance of
// a queue deeper than x falls as exp(−θx), and never exceeds it (Kingman's
// bound). In overload θ is negative, and the same holds for the room that is
// left. If the queue moves only one way, θ is infinite.
func (m Moves) Decay() float64 {
	sign := -math.Copysign(1, m.Drift())
	// No single term of the mean exceeds 1, which puts this start beyond the root.
	theta := math.Inf(1)
	for _, move := range m {
		if x := sign * move.Bytes; x > 0 {
			theta = min(theta, -math.Log(move.Share)/x)
		}
	}
	if math.IsInf(theta, 1) {
		return sign * theta
	}
	// Newton's method on (mean − 1)/θ, which rises steadily and has no root at 0.
	// Where a step would leave the bracket, halve that instead.
	low, high := 0.0, theta
	for range 200 {
		excess, slope := 0.0, 0.0
		for _, move := range m {
			x := sign * move.Bytes * theta
			grown := math.Expm1(x)
			excess += move.Share * grown
			slope += move.Share * (x*(grown+1) - grown)
		}
		if excess > 0 {
			high = theta
		} else {
			low = theta
		}
		cut := excess / slope
		if math.Abs(cut) < 1e-10 || high-low < 1e-10*high {
			break
		}
		theta *= 1 - cut
		if !(theta > low && theta < high) {
			theta = (low + high) / 2
		}
	}
	return sign * theta
}

// Grid shares bytes between the two neighbouring steps of a buffer.
//
// Sharing in proportion to distance keeps the drift but adds variance, without
// limit as the steps outgrow the moves, and so overstates loss in a large buffer
// by many orders. Grid instead keeps the mean of exp(θ·move), so the queue's tail
// decays as it should. That speeds the walk up, which Pace undoes. On a fine
// grid the two ways agree.
type Grid struct {
	Buffer float64
	Steps  int
	// Pace is the share of periods in which the walk must move to keep its drift.
	Pace float64
	tilt float64 // θ times the step
}

// NewGrid cuts a buffer into steps for balanced moves with the given decay.
func NewGrid(moves Moves, decay, buffer float64, steps int) Grid {
	g := Grid{Buffer: buffer, Steps: steps, Pace: 1}
	if math.IsInf(decay, 0) {
		return g
	}
	step := buffer / float64(steps)
	g.tilt = min(max(decay*step, -mostTilt), mostTilt)
	added := 0.0
	for _, move := range moves {
		if math.Abs(move.Bytes) < buffer {
			below, up := g.Place(move.Bytes)
			added += move.Share * ((float64(below)+up)*step - move.Bytes)
		}
	}
	g.Pace = 1 / (1 + max(0, added/moves.Drift()))
	return g
}

// Place returns the step below bytes, and the share that goes to the one above.
// Whatever lies a whole buffer or more from 0 goes to the last step on its side.
func (g Grid) Place(bytes float64) (below int, up float64) {
	if bytes >= g.Buffer {
		return g.Steps - 1, 1
	}
	if bytes <= -g.Buffer {
		return -g.Steps, 0
	}
	at := bytes / g.Buffer * float64(g.Steps)
	below = min(int(math.Floor(at)), g.Steps-1)
	up = at - float64(below)
	if math.Abs(g.tilt) > Negligible {
		up = math.Expm1(g.tilt*up) / math.Expm1(g.tilt)
	}
	return below, up
}

// Fit returns the walk that the moves make on the grid.
func (g Grid) Fit(moves Moves) Walk {
	w := New(g.Buffer, g.Steps)
	w.Moves[g.Steps] = 1 - g.Pace
	for _, move := range moves {
		share := move.Share * g.Pace
		below, up := g.Place(move.Bytes)
		w.Moves[g.Steps+below] += share * (1 - up)
		w.Moves[g.Steps+below+1] += share * up
		w.Excess += share * max(0, move.Bytes-g.Buffer)
	}
	return w
}
