// Package replay feeds a window of traffic through the queue itself, starting
// empty. Within a slot the arrivals are taken as a steady flow.
package replay

import (
	"github.com/losscast/losscast/model/internal/fifo"
)

// The searches replay a window dozens of times, so the queue is kept in fixed
// point: integers clamp without a branch, and a power of two converts exactly.
const (
	perByte = 256
	ceiling = 1 << 60
)

func fixed(bytes float64) int64 { return int64(min(bytes*perByte, ceiling)) }

func inBytes(fixed int64) float64 { return float64(fixed) / perByte }

// Outcome is what a run of slots did to the queue, in bytes.
type Outcome struct {
	Lost float64
	Peak float64 // the deepest that the queue got
	End  float64 // its depth after the last slot
}

// Run replays slots through q, from the given depth.
func Run(slots []float32, q fifo.Queue, start float64) Outcome {
	service, buffer := fixed(q.Service), fixed(q.Buffer)
	depth := fixed(start)
	var lost, peak int64
	for _, bytes := range slots {
		depth = max(depth+(int64(bytes*perByte)-service), 0)
		if depth > peak {
			lost += max(depth-buffer, 0)
			depth = min(depth, buffer)
			peak = depth
		}
	}
	return Outcome{Lost: inBytes(lost), Peak: inBytes(peak), End: inBytes(depth)}
}

// Parts replays slots in n consecutive parts of equal length, each starting
// where the last left off, and calls visit with each.
func Parts(slots []float32, q fifo.Queue, n int, visit func(part []float32, outcome Outcome)) {
	var outcome Outcome
	for ; n > 0; n-- {
		part := slots[:len(slots)/n]
		slots = slots[len(part):]
		outcome = Run(part, q, outcome.End)
		visit(part, outcome)
	}
}

// Samples returns the depth of q at n evenly spaced moments.
func Samples(slots []float32, q fifo.Queue, n int) []float64 {
	depths := make([]float64, 0, n)
	Parts(slots, q, min(n, len(slots)), func(_ []float32, outcome Outcome) { depths = append(depths, outcome.End) })
	return depths
}
