package replay

import (
	"cmp"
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
	keep := func(burst Burst) {
		at, _ := slices.BinarySearchFunc(worst, burst, func(a, b Burst) int {
			return cmp.Or(cmp.Compare(b.Lost, a.Lost), cmp.Compare(b.Peak, a.Peak))
		})
		if at < n {
			worst = slices.Insert(worst, at, burst)[:min(len(worst)+1, n)]
		}
	}

	var burst Burst
	for i, bytes := range slots {
		depth := burst.End + float64(bytes) - q.Service
		if depth <= 0 {
			if burst.Slots > 0 {
				keep(burst)
			}
			burst = Burst{First: i + 1}
			continue
		}
		burst.Slots++
		burst.Largest = max(burst.Largest, float64(bytes))
		burst.End = min(depth, q.Buffer)
		burst.Lost += depth - burst.End
		burst.Peak = max(burst.Peak, burst.End)
	}
	if burst.Slots > 0 {
		keep(burst)
	}
	return worst
}
