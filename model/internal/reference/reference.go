// Package reference is the packet-level queue that the models are judged against.
package reference

import (
	"math/rand/v2"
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

// A queue starts empty, drains at the rate, and drops a packet that does not fit whole.
type queue struct {
	rate, buffer float64
	depth, now   float64
}

func (q *queue) advance(to float64) { q.depth, q.now = max(q.depth-(to-q.now)*q.rate, 0), to }

func (q *queue) admit(p Packet) bool {
	if q.advance(p.Seconds); q.depth+p.Bytes > q.buffer {
		return false
	}
	q.depth += p.Bytes
	return true
}

// Queue offers the packets to a queue.
func Queue(packets []Packet, rate, buffer float64) Truth {
	q := queue{rate: rate, buffer: buffer}
	var truth Truth
	for _, p := range packets {
		if q.admit(p) {
			truth.Delays = append(truth.Delays, q.depth/rate)
		} else {
			truth.Loss += p.Bytes
		}
	}
	truth.Loss /= Total(packets)
	slices.Sort(truth.Delays)
	return truth
}

// Total returns the packets' bytes.
func Total(packets []Packet) (bytes float64) {
	for _, p := range packets {
		bytes += p.Bytes
	}
	return bytes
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
	s := empty(rate, buffer)
	s.Arrivals = a
	return s
}

// Polled returns the window that n jittered polls of the queue's depth, and a
// counter of offered bytes, would give.
func Polled(packets []Packet, rate, buffer float64, n int) *window.Snapshot {
	seconds, bytes := packets[len(packets)-1].Seconds, Total(packets)
	s := empty(rate, buffer)
	s.Polls = window.Polls{
		HasDepth: true, PacketSize: maybe.Of(bytes / float64(len(packets))),
	}
	readings := min(n, int(seconds)+1) // about one a second
	s.Polls.Intervals = slices.Repeat([]window.Interval{{Seconds: seconds / float64(readings)}}, readings)
	for _, p := range packets {
		s.Polls.Intervals[min(int(p.Seconds/seconds*float64(readings)), readings-1)].Bytes += p.Bytes
	}
	q, jitter := queue{rate: rate, buffer: buffer}, rand.New(rand.NewPCG(1, 0))
	for i := range n {
		at := (float64(i) + jitter.Float64()) * seconds / float64(n)
		for ; len(packets) > 0 && packets[0].Seconds <= at; packets = packets[1:] {
			q.admit(packets[0])
		}
		q.advance(at)
		s.Polls.Depths = append(s.Polls.Depths, q.depth)
	}
	return s
}

func empty(rate, buffer float64) *window.Snapshot {
	return &window.Snapshot{Link: report.Link{Rate: maybe.Of(rate), Buffer: maybe.Of(buffer)}, Target: report.Target{Loss: 1e-4}}
}

// Factor returns how many times the larger of two figures is the smaller.
func Factor(a, b float64) float64 { return max(a/b, b/a) }
