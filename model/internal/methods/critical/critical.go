// Package critical solves the histogram-based stochastic process (HBSP) of
// Hernández-Orallo and Vila-Carbó at every time scale, and keeps the scale that
// loses most. One histogram forgets the order of its periods, so no single
// period length suits every traffic and buffer.
package critical

import (
	"slices"

	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/methods/chain"
)

// Steps is the number of steps that the buffer is cut into. Cutting the buffer,
// not the range of arrivals, makes the cost the same for any traffic.
const Steps = 32

const (
	depths = Steps + 1
	moves  = 2*Steps + 1 // from a whole buffer down to a whole buffer up

	// leastRise is the steps that a scale's largest period must add to the
	// queue. Sharing smaller moves between two steps invents more variance than
	// they have, and with it a tail; the longer scales see the same traffic clearly.
	leastRise = 4
)

// Result is the queue at its critical scale.
type Result struct {
	Loss  float64 // the share of bytes lost
	Slots int     // the critical scale; 0 if the queue hardly builds at any
	// Depth[i] is the probability that the queue holds i steps.
	Depth [depths]float64
}

// Solver holds the working memory. Its zero value is ready for use.
type Solver struct {
	// law[(from·levels + to)·moves + move] weighs a period's change of level
	// together with its move of the queue.
	law      []float64
	outright []float64 // for each level, the steps lost even to an empty buffer, weighted likewise
	matrix   []float64
	pi       []float64
}

// Solve returns the queue, fed by the source, at the scale that loses most.
func (s *Solver) Solve(source *Source, q fifo.Queue) Result {
	worst := Result{Depth: [depths]float64{1}}
	perByte := Steps / q.Buffer
	for i := range source.scales {
		scale := &source.scales[i]
		service := q.Service * float64(scale.Slots)
		rise := (scale.Peak - service) * perByte
		if rise <= 0 {
			break // no period exceeds the service, and so no sum of them does
		}
		if rise < leastRise && i < len(source.scales)-1 {
			continue
		}
		s.reset(scale.levels)
		for _, c := range scale.cells {
			law := s.law[(int(c.from)*scale.levels+int(c.to))*moves:]
			s.outright[c.from] += share(law, (c.bytes-service)*perByte, float64(c.count))
		}
		if r := s.solve(scale.levels, scale.Mean*perByte); r.Loss > worst.Loss || worst.Slots == 0 {
			worst, worst.Slots = r, scale.Slots
		}
	}
	return worst
}

func (s *Solver) reset(levels int) {
	states := levels * depths
	s.law = zeroed(s.law, levels*levels*moves)
	s.outright = zeroed(s.outright, levels)
	s.matrix = slices.Grow(s.matrix[:0], states*states)[:states*states]
	s.pi = zeroed(s.pi, states)
}

func zeroed[T float64 | tally](buffer []T, n int) []T {
	buffer = slices.Grow(buffer[:0], n)[:n]
	clear(buffer)
	return buffer
}

// share splits a move of some steps between its two whole neighbours, which
// keeps the mean. It returns the weighted part that exceeds a whole buffer.
func share(law []float64, steps, weight float64) (outright float64) {
	switch {
	case steps >= Steps:
		law[moves-1] += weight
		return weight * (steps - Steps)
	case steps <= -Steps:
		law[0] += weight
		return 0
	}
	below := min(int(steps+Steps), moves-2)
	above := weight * (steps + Steps - float64(below))
	law[below] += weight - above
	law[below+1] += above
	return 0
}

// solve turns the law into a chain whose state is depth·levels + level, an
// order that keeps the matrix banded. offered is a period's mean, in steps.
func (s *Solver) solve(levels int, offered float64) Result {
	states := levels * depths
	var lost [depths * maxLevels]float64 // expected steps lost in a period, by state
	for from := range levels {
		law := s.law[from*levels*moves:][:levels*moves]
		var total float64
		for _, weight := range law {
			total += weight
		}
		// In the matrix's order, each depth's row is a stretch of the same list.
		var row [moves * maxLevels]float64
		for i, weight := range law {
			row[i%moves*levels+i/moves] = weight / total
		}
		rowAt := func(depth int) []float64 { return s.matrix[(depth*levels+from)*states:][:states] }
		for depth := range depths {
			copy(rowAt(depth), row[(Steps-depth)*levels:])
		}
		// The walls take every move that reaches them. One step deeper, each that reached the top loses a step more.
		var emptied, filled [maxLevels]float64
		over := s.outright[from] / total
		for depth := range depths {
			lost[depth*levels+from] = over
			for to := range levels {
				emptied[to] += row[depth*levels+to]
				filled[to] += row[(moves-1-depth)*levels+to]
				rowAt(Steps - depth)[to], rowAt(depth)[Steps*levels+to] = emptied[to], filled[to]
				over += filled[to]
			}
		}
	}

	chain.Stationary(s.matrix, s.pi)
	var result Result
	for state, p := range s.pi {
		result.Loss += p * lost[state] / offered
		result.Depth[state/levels] += p
	}
	result.Loss = min(result.Loss, 1)
	return result
}
