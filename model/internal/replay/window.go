package replay

import (
	"slices"
	"sort"

	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/scales"
)

// An idle slot is kept once in longestGap, and no service is above fastest, so
// that the service of a gap always fits an integer.
const (
	longestGap = 256
	fastest    = ceiling / longestGap
)

// Window replays one run of slots through many queues, as a search does. It gives
// the answers of Run several times as fast: it steps over idle slots, and looks for
// loss only where a survey allows any. Its zero value is ready for Reset.
type Window struct {
	slots    int
	arrivals []arrival
	surveys  []survey // by rising service
}

// An arrival is a slot that is not idle.
type arrival struct {
	slot  int32
	bytes float32
}

// Reset turns to new slots, reusing the memory of the last.
func (w *Window) Reset(slots []float32) {
	arrivals, n := slices.Grow(w.arrivals[:0], len(slots))[:len(slots)], 0
	for first := 0; first < len(slots); first += longestGap {
		arrivals[n] = arrival{int32(first), slots[first]}
		n++
		for i, bytes := range slots[first+1 : min(first+longestGap, len(slots))] {
			arrivals[n] = arrival{int32(first + 1 + i), bytes}
			n += scales.Busy(bytes)
		}
	}
	w.slots, w.arrivals, w.surveys = len(slots), arrivals[:n], w.surveys[:0]
}

// index returns the number of arrivals before a slot.
func (w *Window) index(slot int) int {
	return sort.Search(len(w.arrivals), func(i int) bool { return int(w.arrivals[i].slot) >= slot })
}

// A state is a queue part of the way through a replay, in fixed point.
type state struct {
	service, buffer int64
	slot            int32 // the last that was replayed
	depth           int64 // after that slot; below 0 by the service that it left unused
	lost, peak      int64
}

// startOf returns q before the first slot.
func startOf(q fifo.Queue) state {
	return state{service: min(fixed(q.Service), fastest), buffer: fixed(q.Buffer), slot: -1}
}

// depthAfter returns the depth after a later slot, if nothing arrives until then.
func (s *state) depthAfter(slot int32) int64 { return max(s.depth-int64(slot-s.slot)*s.service, 0) }

func (s *state) run(arrivals []arrival) {
	drain, slot, depth, peak := -s.service, s.slot, s.depth, s.peak
	for _, a := range arrivals {
		depth = max(depth+int64(a.slot-slot)*drain, drain) + int64(a.bytes*perByte)
		slot = a.slot
		if depth > peak {
			s.lost += max(depth-s.buffer, 0)
			depth = min(depth, s.buffer)
			peak = depth
		}
	}
	s.slot, s.depth, s.peak = slot, depth, peak
}

// Parts returns the outcomes of n consecutive parts of equal length, each starting where the last left off.
func (w *Window) Parts(q fifo.Queue, n int) (parts []Outcome) {
	s := startOf(q)
	for from := 0; n > 0; n-- {
		to := from + (w.slots-from)/n
		s.lost, s.peak = 0, 0
		if from < to && s.depth > 0 { // the part's first slot may be its deepest, though idle
			s.peak = s.depthAfter(int32(from))
		}
		s.run(w.arrivals[w.index(from):w.index(to)])
		parts = append(parts, Outcome{Lost: inBytes(s.lost), Peak: inBytes(s.peak), End: inBytes(s.depthAfter(int32(to - 1)))})
		from = to
	}
	return parts
}

// Seen adds to shares[i] the bytes that are admitted while the queue holds about
// i·step bytes. Bursts meet a deeper queue than an observer with a clock does.
func (w *Window) Seen(q fifo.Queue, step float64, shares []float64) {
	s := startOf(q)
	service, buffer, slot, depth := s.service, s.buffer, s.slot, s.depth
	perStep := 1 / (step * perByte)
	for _, a := range w.arrivals {
		depth = max(depth-int64(a.slot-slot-1)*service, 0)
		rise := int64(a.bytes*perByte) - service
		// Each slot is looked at once, at a moment that the golden ratio spreads evenly.
		moment := uint32(a.slot+1) * 0x9e3779b9
		seen, admitted := max(depth+rise>>8*int64(moment>>24), 0), float64(a.bytes)
		if seen > buffer {
			seen, admitted = buffer, q.Service
		}
		shares[min(int(float64(seen)*perStep+0.5), len(shares)-1)] += admitted
		slot, depth = a.slot, min(depth+rise, buffer)
	}
}
