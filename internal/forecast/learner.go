package forecast

import "math"

const (
	// stiffness is about how many hours of evidence the given weights are worth.
	stiffness = 50
	// forgetting is the share of its evidence that a learner keeps from day to day.
	forgetting = 0.97
)

// A learner finds the weights of the clues that would have made the least absolute error. It is
// a ridge regression toward given weights, in which a case counts less the further it was missed.
type learner struct {
	products [clues]vector
	targets  vector
	// logMisses over cases is the logarithm of the usual size of an error.
	logMisses, cases float64
}

func (l *learner) usualMiss() float64 { return math.Exp(l.logMisses / l.cases) }

func (l *learner) add(x *vector, target, miss float64) {
	// A miss of many times the usual is a holiday or a step, and teaches nothing about ordinary days.
	const farOff = 10
	miss = max(math.Abs(miss), 1e-4)
	l.logMisses, l.cases = l.logMisses+math.Log(miss), l.cases+1
	usual := l.usualMiss()
	far := miss / (farOff * usual)
	weight := 1 / max(miss, usual) / (1 + far*far*far*far)
	for i := range x {
		for j := range x {
			l.products[i][j] += weight * x[i] * x[j]
		}
		l.targets[i] += weight * x[i] * target
	}
}

// forget lets a day pass.
func (l *learner) forget() {
	for i := range l.products {
		for j := range l.products[i] {
			l.products[i][j] *= forgetting
		}
		l.targets[i] *= forgetting
	}
	l.logMisses, l.cases = l.logMisses*forgetting, l.cases*forgetting
}

// weights descends one weight at a time, which keeps each within the range where it makes sense.
func (l *learner) weights(prior vector) vector {
	const sweeps = 20
	if l.cases == 0 {
		return prior
	}
	w, pull := prior, stiffness*l.usualMiss()
	for range sweeps {
		for i := range w {
			others := l.products[i].dot(&w) - l.products[i][i]*w[i]
			w[i] = (l.targets[i] - others + pull*prior[i]) / (l.products[i][i] + pull)
			if i == cluePattern {
				w[i] = min(max(w[i], -1), 0.2)
			} else {
				w[i] = min(max(w[i], 0), 1.2)
			}
		}
	}
	return w
}
