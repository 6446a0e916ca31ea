package semimarkov

import (
	"iter"
	"math"
	"math/rand/v2"
)

const (
	smallFrame    = 60 // the least Ethernet frame, without its checksum
	ethernetFrame = 1514
	hugeFrame     = 65535 // the most that an IP header can state
)

// Framing cuts slots into packets. The count of packets and the largest frame
// are all that is known of their sizes, so it mixes full frames with small ones,
// as real links do, in the proportion that gives the same count.
type Framing struct {
	largest float64
	extra   float64 // packets per byte, beyond the fewest that could carry each slot
}

// NewFraming returns the framing of a series that had this many packets. A
// largest frame of 0 means that it is unknown.
func NewFraming(series []float32, packets, largest float64) Framing {
	if largest < 1 {
		largest = ethernetFrame
	}
	f := Framing{largest: math.Floor(min(largest, hugeFrame))}
	for _, bytes := range series {
		packets -= math.Ceil(float64(bytes) / f.largest)
	}
	if packets > 0 {
		f.extra = packets / sum(series)
	}
	return f
}

// Packets yields the time, in slots, and the size of each packet of the slots.
func (f Framing) Packets(slots iter.Seq[float32], seed uint64) iter.Seq2[float64, int] {
	return func(yield func(float64, int) bool) {
		random := rand.New(rand.NewPCG(seed, 1))
		var unsent, owed float64 // a part of a byte, and extra packets
		slot := -1.0
		for offered := range slots {
			slot++
			var bytes float64
			bytes, unsent = math.Modf(unsent + float64(offered))
			if bytes == 0 {
				continue
			}
			fewest := math.Ceil(bytes / f.largest)
			owed += bytes * f.extra
			extra := max(math.Floor(min(owed, bytes/smallFrame-fewest)), 0)
			owed -= extra

			count, phase := fewest+extra, random.Float64()
			for i := 0.0; i < count; i++ {
				size := f.next(bytes, count-i, random)
				bytes -= size
				if !yield(slot+(i+phase)/count, int(size)) {
					return
				}
			}
		}
	}
}

// next draws the size of the first of count packets that carry these bytes. All
// but one of them are full or small, and they come in any order.
func (f Framing) next(bytes, count float64, random *rand.Rand) float64 {
	small := min(smallFrame, math.Floor(bytes/count))
	if small == f.largest {
		return small
	}
	beyondSmall := bytes - count*small
	full := math.Floor(beyondSmall / (f.largest - small))
	switch pick := math.Floor(random.Float64() * count); {
	case pick < full:
		return f.largest
	case pick == full:
		return small + beyondSmall - full*(f.largest-small)
	default:
		return small
	}
}
