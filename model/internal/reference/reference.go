// Package reference is the packet-level queue that the models are judged against.
package reference

import (
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

// Packet is one arrival.
type Packet struct {
	Seconds, Bytes float64
}

// Truth is what a queue did to some packets.
type Truth struct {
	Loss   float64   // the share of bytes
	Delays []float64 // of the packets that got through, in ascending order
}

// Queue starts empty, drains at the rate, and drops a packet that does not fit whole.
func Queue(packets []Packet, rate, buffer float64) Truth {
	var truth Truth
	var depth, last, offered float64
	for _, p := range packets {
		depth, last, offered = max(depth-(p.Seconds-last)*rate, 0), p.Seconds, offered+p.Bytes
		if depth+p.Bytes > buffer {
			truth.Loss += p.Bytes
			continue
		}
		depth += p.Bytes
		truth.Delays = append(truth.Delays, depth/rate)
	}
	truth.Loss /= offered
	slices.Sort(truth.Delays)
	return truth
}

// Delay returns the delay that the share q of the packets did not exceed.
func (t Truth) Delay(q float64) float64 { return t.Delays[int(q*float64(len(t.Delays)-1))] }

// Snapshot returns the window that a capture of the packets, from time start, would give.
func Snapshot(packets []Packet, start, rate, buffer float64) *window.Snapshot {
	a := window.Arrivals{Slot: window.ChooseSlot(buffer/rate, 0).Seconds(), Packets: float64(len(packets))}
	for _, p := range packets {
		slot := int((p.Seconds - start) / a.Slot)
		a.Bytes = append(a.Bytes, make([]float32, max(slot+1-len(a.Bytes), 0))...)
		a.Bytes[slot] += float32(p.Bytes)
		a.LargestFrame = max(a.LargestFrame, p.Bytes)
	}
	return &window.Snapshot{
		Arrivals: a,
		Link:     report.Link{Rate: maybe.Of(rate), Buffer: maybe.Of(buffer)},
		Target:   report.Target{Loss: 1e-4},
	}
}

// Factor returns how many times the larger of two figures is the smaller.
func Factor(a, b float64) float64 { return max(a/b, b/a) }
