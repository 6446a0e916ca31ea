// Package replay feeds a window of traffic through the queue itself, starting
// empty. Within a slot the arrivals are taken as a steady flow.
package replay

import (
	"slices"

	"github.com/losscast/losscast/model/internal/fifo"
)

// The searches replay a window dozens of times, so the queue is kept in fixed
// point: integers clamp without a branch, and a power of two converts exactly.
const (
	perByte = 256
	ceiling = 1 << 60
)

func fixed(bytes float64) int64 { return int64(min(bytes*perByte, ceiling)) }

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
	return Outcome{Lost: float64(lost) / perByte, Peak: float64(peak) / perByte, End: float64(depth) / perByte}
}

// LostUpTo returns the bytes that q loses, or limit as soon as it has lost that many.
func LostUpTo(slots []float32, q fifo.Queue, limit float64) (lost float64) {
	var outcome Outcome
	for part := range slices.Chunk(slots, 4096) {
		outcome = Run(part, q, outcome.End)
		if lost+outcome.Lost >= limit {
			return limit
		}
		lost += outcome.Lost
	}
	return lost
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

// Seen adds to shares[i] the bytes that are admitted while the queue holds about
// i·step bytes. Bursts meet a deeper queue than an observer with a clock does.
func Seen(slots []float32, q fifo.Queue, step float64, shares []float64) {
	service, buffer := fixed(q.Service), fixed(q.Buffer)
	perStep := 1 / (step * perByte)
	var depth int64
	var moment uint32
	for _, bytes := range slots {
		rise := int64(bytes*perByte) - service
		// Each slot is looked at once, at a moment that the golden ratio spreads evenly.
		moment += 0x9e3779b9
		seen, admitted := max(depth+rise>>8*int64(moment>>24), 0), float64(bytes)
		if seen > buffer {
			seen, admitted = buffer, q.Service
		}
		shares[min(int(float64(seen)*perStep+0.5), len(shares)-1)] += admitted
		depth = min(max(depth+rise, 0), buffer)
	}
}
