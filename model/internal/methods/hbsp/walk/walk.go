// Package walk is the recursion Q' = min(B, max(0, Q + A − S)) on a grid: a
// random walk between an empty and a full buffer, with independent moves.
package walk

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/model/internal/methods/chain"
)

// Negligible is a probability that counts as 0. Dropping it keeps the
// arithmetic clear of subnormal numbers, which are very slow.
const Negligible = 1e-140

// matrices recycles transition matrices, which would be nearly all the garbage.
var matrices = sync.Pool{New: func() any { return new([]float64) }}

// CheckQueue says what is wrong with a service per period and a finite buffer.
func CheckQueue(service, buffer float64) error {
	if !(service > 0) || math.IsInf(service, 1) {
		return fmt.Errorf("the queue's rate must be positive and finite, but it serves %v bytes a period", service)
	}
	if !(buffer >= 0) || math.IsInf(buffer, 1) {
		return fmt.Errorf("the queue's buffer must be a finite size, not %v bytes", buffer)
	}
	return nil
}

// Walk is a queue whose buffer is cut into equal steps. A distribution of its
// depth is a slice with one share for each of 0 to Steps.
type Walk struct {
	Steps int
	Step  float64 // bytes
	// Moves[Steps+k] is the chance that a period moves the queue by k steps.
	Moves []float64
	// Excess is the mean of the bytes by which a move exceeds the whole buffer.
	// They are lost at any depth.
	Excess float64
}

// New returns a walk with no moves yet.
func New(buffer float64, steps int) Walk {
	return Walk{Steps: steps, Step: buffer / float64(steps), Moves: make([]float64, 2*steps+1)}
}

// At returns the distribution of a queue that is known to be depth steps deep.
func (w Walk) At(depth int) []float64 {
	queue := make([]float64, w.Steps+1)
	queue[depth] = 1
	return queue
}

// Advance sets next to the distribution one period after queue.
func (w Walk) Advance(next, queue []float64) {
	n := w.Steps
	clear(next)
	// A move of k steps takes the k depths nearest the wall to the wall.
	emptied, filled := 0.0, 0.0
	floats.AddScaled(next, w.Moves[n], queue)
	for k := 1; k <= n; k++ {
		emptied += queue[k-1]
		filled += queue[n-k+1]
		if down := w.Moves[n-k]; down > 0 {
			floats.AddScaled(next[:n-k+1], down, queue[k:])
			next[0] += down * emptied
		}
		if up := w.Moves[n+k]; up > 0 {
			floats.AddScaled(next[k:], up, queue[:n-k+1])
			next[n] += up * filled
		}
	}
	for i, share := range next {
		if share < Negligible {
			next[i] = 0
		}
	}
}

// Stationary solves directly for the distribution that an empty queue tends to.
func (w Walk) Stationary() []float64 {
	n := w.Steps
	queue := w.At(0)
	if floats.Sum(w.Moves[n+1:]) == 0 {
		return queue
	}
	matrix := matrices.Get().(*[]float64)
	defer matrices.Put(matrix)
	*matrix = slices.Grow(*matrix, (n+1)*(n+1))
	p := (*matrix)[:(n+1)*(n+1)]
	for i := range n + 1 {
		copy(p[i*(n+1):][:n+1], w.Moves[n-i:])
	}
	// The first and last columns take every move that reaches a wall.
	emptied, filled := 0.0, 0.0
	for i := range n + 1 {
		emptied += w.Moves[i]
		filled += w.Moves[2*n-i]
		p[(n-i)*(n+1)] = emptied
		p[i*(n+1)+n] = filled
	}
	chain.Stationary(p, queue)
	return queue
}

// Lost returns the mean of the bytes lost in a period that starts from queue.
func (w Walk) Lost(queue []float64) float64 {
	// One step deeper, every move that reached the top loses one step more.
	reach, over, lost := 0.0, 0.0, 0.0
	for i, share := range queue {
		lost += share * over
		reach += w.Moves[2*w.Steps-i]
		over += reach
	}
	return lost*w.Step + w.Excess
}
