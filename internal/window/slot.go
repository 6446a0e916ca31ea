package window

import "time"

// DefaultSlot is the slot wherever the buffer does not need a finer one.
const DefaultSlot = time.Millisecond

const (
	finestSlot = DefaultSlot / 32
	// SlotsPerDrain is how many slots should fit in the time that a full buffer
	// takes to drain. A burst shorter than a slot is invisible.
	SlotsPerDrain = 5
	// maxChosenSlots bounds the memory and time of a window whose slot nobody set.
	maxChosenSlots = 4_000_000
)

// ChooseSlot returns the slot for a buffer that drains in the given seconds and
// a window of the given length; either may be 0, for unknown. It is DefaultSlot
// times a power of two, so that every queue has the same time scales.
func ChooseSlot(drain float64, length time.Duration) time.Duration {
	slot := DefaultSlot
	for drain > 0 && slot.Seconds()*SlotsPerDrain > drain && slot > finestSlot {
		slot /= 2
	}
	for length/slot > maxChosenSlots {
		slot *= 2
	}
	return slot
}
