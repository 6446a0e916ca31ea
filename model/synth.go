package model

import (
	"fmt"
	"iter"
	"math"

	"github.com/losscast/losscast/model/internal/methods/semimarkov"
)

// SynthSources lists the sources that Synthesize knows.
func SynthSources() (names []string) {
	for _, kind := range semimarkov.Kinds() {
		names = append(names, string(kind))
	}
	return names
}

// Synthesize fits the named source to the arrivals, and returns that many
// seconds of look-alike traffic: each packet's time in seconds and size in bytes,
// in the order of time. One seed always gives the same packets.
func Synthesize(arrivals Arrivals, source string, seed uint64, seconds float64) (iter.Seq2[float64, int], error) {
	fitted, err := semimarkov.Fit(arrivals.Bytes, semimarkov.Kind(source))
	if err != nil {
		return nil, err
	}
	slots := math.Round(seconds / arrivals.Slot)
	// Beyond 2^53 a float64 cannot tell one slot from the next.
	if !(slots >= 1 && slots <= 1<<53) {
		return nil, fmt.Errorf("cannot make %g s of traffic in slots of %g s: the duration must be from 1 to 2^53 slots", seconds, arrivals.Slot)
	}
	framing := semimarkov.NewFraming(arrivals.Bytes, arrivals.Packets, arrivals.LargestFrame)
	packets := framing.Packets(fitted.Slots(int64(slots), seed), seed)
	return func(yield func(float64, int) bool) {
		for slot, size := range packets {
			if !yield(slot*arrivals.Slot, size) {
				return
			}
		}
	}, nil
}
