package culprit

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// An Outcome is the loss and the headroom of the whole queue.
type Outcome struct {
	Loss, Headroom maybe.Float
}

// Pacing must save this share of the loss, or add this to the headroom, to be worth anyone's trouble.
const leastSaving, leastGain = 0.1, 0.05

// Culprits returns those of the suspects whose pacing would help, the worst first. It
// calls pace with the slots that are left without each. A queue that loses goes by
// its loss, and any other by its headroom.
func (f *Finder) Culprits(suspects []Party, today Outcome, loses bool, pace func(suspect Party, others []float32) Outcome) []report.Culprit {
	culprits := []report.Culprit{}
	for _, suspect := range suspects {
		paced := pace(suspect, f.without(suspect))
		if loses && paced.Loss.Over(today.Loss).Below(1-leastSaving) || !loses && paced.Headroom.Over(today.Headroom).Above(1+leastGain) {
			culprits = append(culprits, report.Culprit{Share: f.all.share(suspect, f.traffic.Flows.Mask), LossIfPaced: paced.Loss, HeadroomIfPaced: paced.Headroom})
		}
	}
	// Where two would each end nearly all the loss, the headroom tells them apart.
	left := func(c report.Culprit) float64 { return max(c.LossIfPaced.Over(today.Loss).Or(0), 0.01) }
	slices.SortStableFunc(culprits, func(a, b report.Culprit) int {
		byHeadroom := cmp.Compare(b.HeadroomIfPaced.Or(0), a.HeadroomIfPaced.Or(0))
		if !loses {
			return byHeadroom
		}
		return cmp.Or(cmp.Compare(left(a), left(b)), byHeadroom)
	})
	return culprits
}

// without returns the slots less a party's bytes. The slots' totals are exact, so the sample only
// has to give its share of each.
func (f *Finder) without(party Party) []float32 {
	f.paced = append(f.paced[:0], f.traffic.Bytes...)
	f.work = append(f.work[:0], f.all...)
	f.work.claim(party)
	sizeOf := func(slot int32) int { return bits.Len32(uint32(f.traffic.Bytes[slot])) }
	bySize := func(a, b packet) int { return cmp.Compare(sizeOf(a.slot), sizeOf(b.slot)) }
	slices.SortFunc(f.work, func(a, b packet) int { return cmp.Or(bySize(a, b), bySlot(a, b)) })
	var peers [33]witnesses
	for run := range f.work.runs(bySize) {
		peers[sizeOf(run[0].slot)] = witnesses{ahead: run, near: run, share: run[:min(len(run), enoughWitnesses)].unclaimedShare(), worth: run.neighboursWorth()}
	}
	for slot := range int32(len(f.paced)) {
		if w := &peers[sizeOf(slot)]; len(w.near) > 0 {
			f.paced[slot] *= w.shareOf(slot)
		}
	}
	return f.paced
}

// enoughWitnesses is how many samples tell a share. With fewer, their noise passes for bursts that pacing would leave.
const enoughWitnesses = 24

// witnesses walks through the packets of slots that are of one size, within a factor of two. A slot with
// few samples borrows from those alone, because the slots of a burst are unlike the quiet ones around it.
type witnesses struct {
	ahead packets // from the present slot on
	near  packets // beginning with the nearest enoughWitnesses
	share float32 // of those
	worth float32 // the number of a slot's own samples that they count for
}

// neighboursWorth returns how many of a slot's own samples its neighbours' are worth. That is many where the
// packets of one slot differ as often as those of near ones, and next to none where each burst has its own sender.
func (p packets) neighboursWorth() float32 {
	const apart = enoughWitnesses / 2
	var within, between float32
	for i := apart; i < len(p); i++ {
		if p[i].slot != p[i-1].slot {
			continue
		}
		if p[i].claimed != p[i-1].claimed {
			within++
		}
		if p[i].claimed != p[i-apart].claimed {
			between++
		}
	}
	// This is the weight of a beta-binomial prior. The 1 keeps a few pairs from deciding it.
	return min((within+1)/max(between-within, 1.0/enoughWitnesses), enoughWitnesses)
}

// shareOf returns the unclaimed share of the next slot of this size.
func (w *witnesses) shareOf(slot int32) float32 {
	n, whole := 0, true
	for ; n < len(w.ahead) && w.ahead[n].slot == slot; n++ {
		whole = whole && !w.ahead[n].Estimated
	}
	own := w.ahead[:n]
	w.ahead = w.ahead[n:]
	if n > 0 && whole || n >= enoughWitnesses {
		return own.unclaimedShare()
	}
	before := len(w.near)
	for len(w.near) > enoughWitnesses && w.near[enoughWitnesses].slot-slot < slot-w.near[0].slot {
		w.near = w.near[1:]
	}
	if len(w.near) < before {
		w.share = w.near[:enoughWitnesses].unclaimedShare()
	}
	if n == 0 {
		return w.share
	}
	return (float32(n)*own.unclaimedShare() + w.worth*w.share) / (float32(n) + w.worth)
}

func (p packets) unclaimedShare() float32 {
	var all, unclaimed float32
	for i := range p {
		all += p[i].Bytes
		if !p[i].claimed {
			unclaimed += p[i].Bytes
		}
	}
	return unclaimed / all
}
