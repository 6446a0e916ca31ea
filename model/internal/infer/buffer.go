package infer

import (
	"math"

	"github.com/losscast/losscast/internal/window"
)

// Buffers is the bytes that one queue of a port may be able to hold.
type Buffers struct{ Low, Typical, High float64 }

// bySpeed rests on the figures that docs/counters.md lists with their sources. From a
// gigabit up, Low is a port's even share of a switch chip's memory, Typical is about a
// quarter of that memory, and High is a router's 50 ms.
var bySpeed = []struct {
	bitsPerSecond float64
	Buffers
}{
	{1e6, Buffers{24e3, 60e3, 96e3}},
	{10e6, Buffers{24e3, 60e3, 1.5e6}},
	{100e6, Buffers{60e3, 170e3, 1.5e6}},
	{1e9, Buffers{80e3, 500e3, 6.25e6}},
	{10e9, Buffers{190e3, 3e6, 62.5e6}},
	{100e9, Buffers{1e6, 8e6, 625e6}},
	{400e9, Buffers{4e6, 33e6, 2.5e9}},
}

// TypicalBuffers returns what to assume of a port of this many bytes a second that reports no limit.
func TypicalBuffers(rate float64) Buffers {
	for i, above := range bySpeed {
		if 8*rate >= above.bitsPerSecond {
			continue
		}
		if i == 0 {
			return above.Buffers
		}
		below := bySpeed[i-1]
		part := math.Log(8*rate/below.bitsPerSecond) / math.Log(above.bitsPerSecond/below.bitsPerSecond)
		between := func(a, b float64) float64 { return a * math.Pow(b/a, part) }
		return Buffers{between(below.Low, above.Low), between(below.Typical, above.Typical), between(below.High, above.High)}
	}
	return bySpeed[len(bySpeed)-1].Buffers
}

// atLeast returns the buffers, raised to hold some bytes.
func (b Buffers) atLeast(bytes float64) Buffers {
	return Buffers{max(b.Low, bytes), max(b.Typical, bytes), max(b.High, bytes)}
}

// deepest returns the most bytes that the queue was seen to hold.
func deepest(p *window.Polls) (bytes float64) {
	for _, depth := range p.Depths {
		if depth > bytes && !math.IsInf(depth, 0) {
			bytes = depth
		}
	}
	for _, i := range p.Intervals {
		bytes = max(bytes, i.Peak.Or(0))
	}
	return bytes
}
