// Package culprit finds whose bursts make a queue lose, from a sample of its packets.
// The largest sender is seldom the one. It goes by the bytes that a party sends above
// its own mean while the queue is filling to overflow, and then tries pacing it.
package culprit

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/traffic"
)

// A packet is a sample in its place among the traffic's slots.
type packet struct {
	*flow.Sample
	slot int32
	// harm is what it adds to its party's score. nearHarm is the same for an easier test, which guards a party's narrowing.
	harm, nearHarm float32
	claimed        bool // by a party that has been named
}

// packets is a set of them. Groups are found by sorting, which takes the same memory however many there are.
type packets []packet

// Finder holds the sample of one window, in memory that it reuses. Its zero value is ready.
type Finder struct {
	traffic *traffic.Traffic
	all     packets // in the order of their slots
	work    packets
	paced   []float32
}

// Load turns to a window whose flows were sampled.
func (f *Finder) Load(t *traffic.Traffic) {
	f.traffic, f.all = t, slices.Grow(f.all[:0], flow.Capacity)
	for slot, sample := range t.Samples() {
		f.all = append(f.all, packet{Sample: sample, slot: int32(slot)})
	}
	slices.SortFunc(f.all, bySlot)
}

func bySlot(a, b packet) int { return cmp.Compare(a.slot, b.slot) }

// during returns the packets of the slots [from, to). They must be in the order of their slots.
func (p packets) during(from, to int) packets {
	first, _ := slices.BinarySearchFunc(p, packet{slot: int32(from)}, bySlot)
	last, _ := slices.BinarySearchFunc(p, packet{slot: int32(to)}, bySlot)
	return p[first:last]
}

// runs yields each run of neighbours that compare as equal.
func (p packets) runs(compare func(a, b packet) int) iter.Seq[packets] {
	return func(yield func(packets) bool) {
		for rest := p; len(rest) > 0; {
			n := 1
			for n < len(rest) && compare(rest[0], rest[n]) == 0 {
				n++
			}
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

// harm returns the two scores of the packets that no party has claimed.
func (p packets) harm() (harm, near float64) {
	for i := range p {
		if !p[i].claimed {
			harm, near = harm+float64(p[i].harm), near+float64(p[i].nearHarm)
		}
	}
	return harm, near
}

// A group is packets that agree in some field, with their harm.
type group struct {
	packets
	score float64
}

// worst sorts the packets by a field, and returns the n groups that do most harm, the
// worst first. Packets without addresses belong to none.
func (p packets) worst(by field, n int) []group {
	slices.SortFunc(p, by.compare)
	var worst []group
	for run := range p.runs(by.compare) {
		score, _ := run.harm()
		at := len(worst)
		for at > 0 && worst[at-1].score < score {
			at--
		}
		if at < n && score > 0 && run[0].Key != (flow.Key{}) {
			worst = slices.Insert(worst, at, group{run, score})[:min(len(worst)+1, n)]
		}
	}
	return worst
}

// claim takes a party's packets out of all later scores.
func (p packets) claim(party Party) {
	for i := range p {
		p[i].claimed = p[i].claimed || party.Has(&p[i].Key)
	}
}

// share returns a party's part in the packets' bytes.
func (p packets) share(party Party, mask flow.Mask) report.Share {
	var own, all, variance float64
	for i := range p {
		bytes := float64(p[i].Bytes)
		all += bytes
		if !party.Has(&p[i].Key) {
			continue
		}
		own += bytes
		if p[i].Estimated {
			variance += bytes * bytes // the true term is less by the chance that it had of being kept
		}
	}
	return report.Share{Party: party.describe(mask), Bytes: math.Round(own), Error: math.Round(2 * math.Sqrt(variance)), Ratio: own / max(all, 1)}
}
