package bounds

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/model/internal/methods/hbsp/walk"
	"github.com/losscast/losscast/model/internal/methods/histogram"
	"github.com/losscast/losscast/model/internal/scales"
)

const (
	transientClasses = 256
	transientSteps   = 32
	// The states are the depths 0 to transientSteps, then "has overflowed".
	overflowed = transientSteps + 1
	states     = overflowed + 1
)

type transitions [states][states]float64

// Overflow returns the chance that a queue that now holds depth bytes overflows
// at least once within the given number of periods. It is an estimate on a
// coarse grid, not a bound. Its cost grows with the logarithm of the horizon.
func Overflow(samples histogram.Samples, service, buffer, depth float64, periods int) (float64, error) {
	if err := walk.CheckQueue(service, buffer); err != nil {
		return 0, err
	}
	if !(depth >= 0) {
		return 0, fmt.Errorf("the queue's depth must be a number of bytes, not %v", depth)
	}
	if periods < 1 {
		return 0, fmt.Errorf("the horizon must be at least one period, not %d", periods)
	}
	// A polled depth can exceed a configured buffer.
	depth = min(depth, buffer)
	// A grid blurs time, which would blur these two certainties.
	if depth+float64(periods)*(samples.Max-service) <= buffer {
		return 0, nil
	}
	if depth+float64(periods)*(samples.Min-service) > buffer {
		return 1, nil
	}

	moves := classMeans(samples, service, buffer)
	moves.Balance()
	grid := walk.NewGrid(moves, moves.Decay(), buffer, transientSteps)
	later := overflowWithin(transitionsOf(moves, grid), periods-1)
	// The first period starts from the depth itself, not from the grid.
	chance := 0.0
	for _, move := range moves {
		if next := depth + move.Bytes; next > buffer {
			chance += move.Share
		} else {
			below, up := grid.Place(max(next, 0))
			chance += move.Share * ((1-up)*later[below] + up*later[below+1])
		}
	}
	return min(chance, 1), nil
}

// classMeans sorts the samples into classes that stand for their own means, so
// the drift is exact. Samples that overflow even an empty buffer share a class.
func classMeans(samples histogram.Samples, service, buffer float64) walk.Moves {
	var counts, sums [transientClasses + 1]float64
	top := min(samples.Max, service+buffer)
	width := max(top-samples.Min, walk.Negligible) / transientClasses
	// Idle periods are many, and each would wait for the last one's tally, so they are sifted out first.
	var busy [256]float32
	for part := range slices.Chunk(samples.Bytes, len(busy)) {
		n := 0
		for _, b := range part {
			busy[uint8(n)] = b
			n += scales.Busy(b)
		}
		counts[0] += float64(len(part) - n)
		for _, b := range busy[:n] {
			class := transientClasses
			if offered := float64(b); offered <= top {
				class = min(int((offered-samples.Min)/width), transientClasses-1)
			}
			counts[class]++
			sums[class] += float64(b)
		}
	}
	moves := make(walk.Moves, 0, len(counts))
	for class, count := range counts {
		if count > 0 {
			moves = append(moves, walk.Move{Bytes: sums[class]/count - service, Share: count / float64(len(samples.Bytes))})
		}
	}
	return moves
}

// transitionsOf judges overflow by the moves themselves, before they are rounded.
func transitionsOf(moves walk.Moves, grid walk.Grid) *transitions {
	p := new(transitions)
	p[overflowed][overflowed] = 1
	for _, move := range moves {
		below, up := grid.Place(move.Bytes)
		moving := move.Share * grid.Pace
		for i := range overflowed {
			if move.Bytes > grid.Buffer/transientSteps*float64(transientSteps-i) {
				p[i][overflowed] += move.Share
				continue
			}
			p[i][i] += move.Share - moving
			p[i][min(max(i+below, 0), transientSteps)] += moving * (1 - up)
			p[i][min(max(i+below+1, 0), transientSteps)] += moving * up
		}
	}
	return p
}

// overflowWithin returns, for each state, the chance of overflow within the
// periods, by squaring p, which it overwrites. Nothing is subtracted, so
// small chances keep their digits.
func overflowWithin(p *transitions, periods int) [states]float64 {
	chance := [states]float64{overflowed: 1}
	square := new(transitions)
	for ; periods > 0; periods /= 2 {
		if periods%2 == 1 {
			before := chance
			for i := range p {
				chance[i] = floats.Dot(p[i][:], before[:])
			}
		}
		*square = transitions{}
		for i := range p {
			for j, via := range &p[i] {
				if via > walk.Negligible {
					floats.AddScaled(square[i][:], via, p[j][:])
				}
			}
		}
		p, square = square, p
	}
	return chance
}
