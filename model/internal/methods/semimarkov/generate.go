package semimarkov

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"
)

// closeEnough is the error in a run's mean at which the search for its start ends.
const closeEnough = 0.005

// Fill fills slots with the traffic that Slots yields.
func (s *Source) Fill(slots []float32, seed uint64) {
	for run := range s.runs(int64(len(slots)), seed) {
		slots = slots[copy(slots, run):]
	}
}

// Slots yields the bytes in each of n slots, in memory that does not grow with
// n. One seed always gives the same traffic.
func (s *Source) Slots(n int64, seed uint64) iter.Seq[float32] {
	return func(yield func(float32) bool) {
		for run := range s.runs(n, seed) {
			for _, bytes := range run {
				if !yield(bytes) {
					return
				}
			}
		}
	}
}

// runs yields n slots in pieces, each valid until the next.
func (s *Source) runs(n int64, seed uint64) iter.Seq[[]float32] {
	return func(yield func([]float32) bool) {
		random := rand.New(rand.NewPCG(seed, 0))
		ring := make([]float32, 0, s.slots)
		for left := n; left > 0; left -= int64(s.slots) {
			length, start := int(min(left, int64(s.slots))), 0
			// A round of few bursts may hold no typical stretch: draw again, asking less each time.
			for allowed, off := closeEnough, math.Inf(1); off > allowed; allowed *= 1.5 {
				ring = s.appendRound(ring[:0], random)
				start, off = typicalStart(ring, length, s.mean, random.IntN(len(ring)))
			}
			first := min(length, len(ring)-start)
			if !yield(ring[start:start+first]) || !yield(ring[:length-first]) {
				return
			}
		}
	}
}

// appendRound appends traffic as long as the recording, which takes each of its
// transitions and each of its periods once.
func (s *Source) appendRound(slots []float32, random *rand.Rand) []float32 {
	unsent := make([][][]float32, len(s.periods))
	for state, periods := range s.periods {
		unsent[state] = slices.Clone(periods)
		shuffle(unsent[state], random)
	}
	for _, v := range s.tour(random) {
		for _, period := range unsent[v.state][:v.hold] {
			slots = append(slots, period...)
		}
		unsent[v.state] = unsent[v.state][v.hold:]
	}
	return slots
}

// tour returns the visits of one round.
func (s *Source) tour(random *rand.Rand) []visit {
	type exit struct{ hold, next int }
	exits := make([][]exit, len(s.periods))
	n := len(s.visits)
	first := random.IntN(n)
	for i := first; i < first+n; i++ {
		v := s.visits[i%n]
		exits[v.state] = append(exits[v.state], exit{hold: v.hold, next: s.visits[(i+1)%n].state})
	}
	for _, list := range exits {
		// The last exits all lead on to the start. While they stay last, the walk
		// cannot be stranded before it has taken every other one.
		shuffle(list[:len(list)-1], random)
		holds := make([]int, len(list))
		for i := range list {
			holds[i] = list[i].hold
		}
		s.kind.redraw(holds, random)
		for i := range list {
			list[i].hold = holds[i]
		}
	}

	tour := make([]visit, n)
	state := s.visits[first].state
	for i := range tour {
		taken := exits[state][0]
		exits[state] = exits[state][1:]
		tour[i], state = visit{state: state, hold: taken.hold}, taken.next
	}
	return tour
}

// typicalStart searches the ring, from a given slot, for the start of a stretch
// that has the mean rate, and returns it with the share by which it is off. The
// stretch must begin and about end with traffic, as a trace file cannot show
// silence at its ends, and would read as faster.
func typicalStart(ring []float32, length int, mean float64, from int) (int, float64) {
	at := func(i int) float64 { return float64(ring[i%len(ring)]) }
	var bytes float64
	lastBusy := from
	add := func(i int) {
		if b := at(i); b > 0 {
			bytes, lastBusy = bytes+b, i
		}
	}
	for i := range length {
		add(from + i)
	}
	best, least := from, math.Inf(1)
	for start := from; start < from+len(ring) && least > closeEnough; start++ {
		end := start + length
		if at(start) > 0 {
			silence := float64(end - 1 - lastBusy)
			if off := (math.Abs(bytes/mean-float64(length)) + silence) / float64(length); off < least {
				best, least = start, off
			}
		}
		bytes -= at(start)
		add(end)
	}
	return best % len(ring), least
}
