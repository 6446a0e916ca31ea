// Package chain finds the stationary distribution of a finite Markov chain by
// state reduction (Grassmann, Taksar and Heyman). The method never subtracts,
// so probabilities of 1e-12 and below keep their digits, and its cost does not
// depend on how slowly the chain mixes.
package chain

import "gonum.org/v1/gonum/floats"

// negligible is a probability below which a transition counts as absent. It
// keeps the arithmetic clear of subnormal numbers, which are very slow.
const negligible = 1e-140

// Stationary fills pi with the stationary distribution of the len(pi)-state
// chain whose transition matrix, row by row, is p. It overwrites p, and ignores
// its diagonal. Transient states get 0. Of several closed classes, it solves
// the one whose lowest state is highest.
func Stationary(p, pi []float64) {
	n := len(pi)
	root := 0
	for k := n - 1; k > 0; k-- {
		down := p[k*n : k*n+k]
		first := 0
		for first < k && down[first] < negligible {
			first++
		}
		if first == k {
			// Nothing below k can be reached from it, so those states are transient.
			root = k
			break
		}
		// A queue's matrix is banded: most rows start well past column 0.
		down = down[first:]
		leave := 1 / floats.Sum(down)
		for i := range k {
			via := p[i*n+k] * leave
			if via < negligible {
				via = 0
			} else {
				floats.AddScaled(p[i*n+first:i*n+k], via, down)
			}
			p[i*n+k] = via
		}
	}

	clear(pi)
	pi[root] = 1
	for k := root + 1; k < n; k++ {
		for i := root; i < k; i++ {
			pi[k] += pi[i] * p[i*n+k]
		}
		// In overload the weights grow geometrically towards the full buffer.
		if pi[k] > 1e100 {
			floats.Scale(1/pi[k], pi[:k+1])
		}
	}
	floats.Scale(1/floats.Sum(pi), pi)
}
