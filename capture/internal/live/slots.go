//go:build cgo

package live

import (
	"math"
	"math/bits"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/internal/report"
)

// openSlots holds the slots whose packets may not all have been delivered yet.
type openSlots struct {
	slot   time.Duration
	start  int64      // the capture's first whole slot
	next   int64      // the first that is still open
	ring   []openSlot // slot n is at n modulo its length, a power of two
	missed uint64
	closed []uint64 // the memory of Batch.Bytes

	overhead int // that the packets' sizes include
	framing  report.Framing
	framed   bool

	// The last packet's slot and its start, which spare most packets a division.
	current *openSlot
	from    time.Duration
}

type openSlot struct {
	bytes                  uint64
	frames, largest        uint32
	buffers, largestBuffer uint32
	charged                uint64
}

// newOpenSlots makes room for at least span of open slots.
func newOpenSlots(spec Spec, start int64, span time.Duration) *openSlots {
	return &openSlots{
		slot: spec.Slot, start: start, next: start, ring: make([]openSlot, 1<<bits.Len64(uint64(span/spec.Slot+1))),
		overhead: spec.Overhead, framing: spec.Framing, framed: spec.Framing != report.Framing{},
	}
}

// holds reports whether the packet that was last added, at the given time, found its slot open.
func (o *openSlots) holds(at time.Duration) bool {
	return o.current != nil && uint64(at-o.from) < uint64(o.slot)
}

func (o *openSlots) add(at time.Duration, wire frame.Wire) {
	if !o.holds(at) && !o.seek(at) {
		return
	}
	o.current.bytes += uint64(wire.Bytes)
	o.current.frames += uint32(wire.Frames)
	o.current.largest = max(o.current.largest, uint32(wire.Largest))
	if wire.Frames == 0 {
		return
	}
	buffer := max(wire.Bytes-wire.Frames*o.overhead, 0)
	o.current.buffers++
	o.current.largestBuffer = max(o.current.largestBuffer, uint32(buffer))
	if o.framed {
		// All frames but the last are of the largest size.
		full, largest := float64(wire.Frames-1), float64(wire.Largest-o.overhead)
		o.current.charged += uint64(math.Round(full*o.framing.Charge(largest) + o.framing.Charge(float64(buffer)-full*largest)))
	}
}

// seek finds a packet's slot. If that is not open, the packet is missed rather than misfiled.
func (o *openSlots) seek(at time.Duration) bool {
	n := int64(at / o.slot)
	if n < o.next || n >= o.next+int64(len(o.ring)) {
		if n >= o.start {
			o.missed++
		}
		return false
	}
	o.current, o.from = o.at(n), time.Duration(n)*o.slot
	return true
}

func (o *openSlots) at(n int64) *openSlot { return &o.ring[n&int64(len(o.ring)-1)] }

// closeBefore returns the open slots that ended by the given time.
func (o *openSlots) closeBefore(limit time.Duration) Batch {
	batch := Batch{First: o.next, Bytes: o.closed[:0], Missed: o.missed}
	for end := min(int64(limit/o.slot), o.next+int64(len(o.ring))); o.next < end; o.next++ {
		slot := o.at(o.next)
		batch.Bytes = append(batch.Bytes, slot.bytes)
		batch.Packets += uint64(slot.frames)
		batch.Largest = max(batch.Largest, uint64(slot.largest))
		batch.Buffers += uint64(slot.buffers)
		batch.LargestBuffer = max(batch.LargestBuffer, uint64(slot.largestBuffer))
		batch.Charged += slot.charged
		*slot = openSlot{}
	}
	o.closed, o.missed, o.current = batch.Bytes, 0, nil
	return batch
}
