// Package fifo describes the queue that every model assumes: tail drop, first
// in first out, served at a constant rate.
package fifo

import "math"

// Queue is that queue, in bytes and slots.
type Queue struct {
	Service float64 // bytes served in one slot
	Buffer  float64
}

// Endless returns the queue with this service and a buffer that never overflows.
func Endless(service float64) Queue { return Queue{Service: service, Buffer: math.Inf(1)} }

// Grown returns the queue that loses the same share of today's traffic as q
// would lose of factor times that traffic.
func (q Queue) Grown(factor float64) Queue {
	return Queue{Service: q.Service / factor, Buffer: q.Buffer / factor}
}
