package semimarkov

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Kind is the law of the time for which a source stays in a state.
type Kind string

// The paper builds the first two kinds, and proposes the others.
const (
	Markov      Kind = "markov"      // geometric
	Pareto      Kind = "pareto"      // with the fitted shape
	Empirical   Kind = "empirical"   // as recorded in that state
	Conditional Kind = "conditional" // as recorded in that state before the same next state
)

// Kinds lists every Kind.
func Kinds() []Kind { return []Kind{Markov, Pareto, Empirical, Conditional} }

// redraw replaces the holding times of one state's exits. Their total stays,
// which is what keeps the source's mean.
func (k Kind) redraw(holds []int, random *rand.Rand) {
	switch k {
	case Markov:
		geometric(holds, random)
	case Pareto:
		pareto(holds, random)
	case Empirical:
		shuffle(holds, random)
	case Conditional:
		// Each time stays with its exit, and so with its next state.
	}
}

func total(holds []int) (sum int) {
	for _, hold := range holds {
		sum += hold
	}
	return sum
}

// geometric cuts the total at random points, which is the law of independent
// geometric times with that sum.
func geometric(holds []int, random *rand.Rand) {
	periods := total(holds)
	clear(holds)
	visit := 0
	for left := periods - 1; left >= 0; left-- {
		holds[visit]++
		if cuts := len(holds) - 1 - visit; cuts > 0 && random.IntN(left) < cuts {
			visit++
		}
	}
}

// paretoShape is the maximum-likelihood estimate m / (Σ log x − m log k), where
// k is the shortest time. The paper's (4) misprints the minus as a plus.
func paretoShape(holds []int) float64 {
	shortest, sum := float64(slices.Min(holds)), 0.0
	for _, hold := range holds {
		sum += math.Log(float64(hold) / shortest)
	}
	return float64(len(holds)) / sum
}

// pareto draws Pareto times, and stretches their excess over the shortest to
// the total. The fitted law alone has another mean, or none if its shape is 1 or less.
func pareto(holds []int, random *rand.Rand) {
	shortest, shape := slices.Min(holds), paretoShape(holds)
	excess := total(holds) - shortest*len(holds)
	if excess == 0 {
		return
	}
	ends := make([]float64, len(holds))
	for i := range ends {
		ends[i] = math.Expm1(random.ExpFloat64() / shape)
	}
	floats.CumSum(ends, ends)
	given := 0
	for i, end := range ends {
		due := int(math.Round(end / ends[len(ends)-1] * float64(excess)))
		holds[i], given = shortest+due-given, due
	}
}

func shuffle[T any](items []T, random *rand.Rand) {
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}
