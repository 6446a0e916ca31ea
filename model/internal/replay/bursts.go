package replay

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/model/internal/fifo"
)

// Burst is one busy period of the queue.
type Burst struct {
	First, Slots int
	Largest      float64 // the bytes of its fullest slot
	Outcome
}

// Bursts returns the n busy periods that lost most or, failing that, queued
// most; the worst comes first.
func Bursts(slots []float32, q fifo.Queue, n int) []Burst {
	worst := make([]Burst, 0, n+1)
	var least Outcome
	keep := func(first, end int, outcome Outcome) {
		burst := Burst{first, end - first, float64(slices.Max(slots[first:end])), outcome}
		at, _ := slices.BinarySearchFunc(worst, burst, func(a, b Burst) int {
			return cmp.Or(cmp.Compare(b.Lost, a.Lost), cmp.Compare(b.Peak, a.Peak))
		})
		if at < n {
			worst = slices.Insert(worst, at, burst)[:min(len(worst)+1, n)]
			least = worst[len(worst)-1].Outcome
		}
	}

	// The min and max of floats are avoided, since they are slowed by allowing for NaN.
	var first int
	var outcome Outcome
	for i, bytes := range slots {
		depth := outcome.End + float64(bytes) - q.Service
		if depth <= 0 {
			// Most are not among the worst, and that is plain from the last of those.
			if i > first && (len(worst) < n || outcome.Lost >= least.Lost && (outcome.Lost > least.Lost || outcome.Peak >= least.Peak)) {
				keep(first, i, outcome)
			}
			first, outcome = i+1, Outcome{}
			continue
		}
		if depth > q.Buffer {
			outcome.Lost += depth - q.Buffer
			depth = q.Buffer
		}
		// Floats above 0 are ordered like their bits.
		outcome.End, outcome.Peak = depth, math.Float64frombits(max(math.Float64bits(outcome.Peak), math.Float64bits(depth)))
	}
	if first < len(slots) {
		keep(first, len(slots), outcome)
	}
	return worst
}
