package infer

import (
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/replay"
)

// StretchSlots is the length of each stretch of a Sample.
const StretchSlots = 1 << innerSplits

// A Sample is a few short stretches of slots that stand for a whole window. The
// rare, busy ones are far more common here than there, and weigh less for it.
//
// Replay the slots in order through one queue that starts empty. Multiply whatever
// is counted in a stretch (bytes lost, bytes that met some delay) by its weight:
// the sum is the window's. The stretches come in rising order of load, so each
// meets the backlog of one much like itself.
type Sample struct {
	// Arrivals holds the stretches end to end. Its Packets and Total are those of
	// the slots as they stand, without the weights.
	window.Arrivals
	// Weights[i] is how often the window holds a stretch like the i-th.
	Weights []float64
	// Offered is the window's bytes, which is the weighted sum of the slots.
	Offered float64
	// Packet is the mean packet in bytes.
	Packet float64
}

// Stretch returns the slots that Weights[i] applies to.
func (s *Sample) Stretch(i int) []float32 { return s.Bytes[i*StretchSlots : (i+1)*StretchSlots] }

// Loss returns the share of the window's bytes that a tail-drop queue loses.
func (s *Sample) Loss(q fifo.Queue) float64 {
	var lost float64
	var outcome replay.Outcome
	for i, weight := range s.Weights {
		outcome = replay.Run(s.Stretch(i), q, outcome.End)
		lost += weight * outcome.Lost
	}
	return min(lost/s.Offered, 1)
}

// Queue returns the slot-by-slot queue that loses what a link of this rate and
// buffer would. The buffer is smaller by what slots hide: packets bunch within a
// slot, and one is dropped unless it fits whole.
func (s *Sample) Queue(rate, buffer float64) fifo.Queue {
	service := rate * s.Slot
	return fifo.Queue{Service: service, Buffer: max(buffer-(service+s.Packet)/2, buffer/2)}
}

// hasten makes the same bytes come faster by a factor.
func (s *Sample) hasten(factor float64) {
	for i := range s.Bytes {
		s.Bytes[i] *= float32(factor)
	}
	for i := range s.Weights {
		s.Weights[i] /= factor
	}
	s.Packets *= factor
}
