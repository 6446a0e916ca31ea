package culprit

import (
	"cmp"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

// An Outcome is the loss and the headroom of the whole queue.
type Outcome struct {
	Loss, Headroom maybe.Float
}

// Pacing must save this share of the loss, or add this to the headroom, to be worth anyone's trouble.
const leastSaving, leastGain = 0.1, 0.03

// Culprits returns those of the suspects whose pacing would help, the worst first. It
// calls pace with the slots that are left without each. A queue that loses goes by
// its loss, and any other by its headroom.
func (f *Finder) Culprits(suspects []Party, today Outcome, loses bool, pace func(others []float32) Outcome) []report.Culprit {
	culprits := []report.Culprit{}
	for _, suspect := range suspects {
		paced := pace(f.without(suspect))
		if loses && paced.Loss.Over(today.Loss).Below(1-leastSaving) || !loses && paced.Headroom.Over(today.Headroom).Above(1+leastGain) {
			culprits = append(culprits, report.Culprit{Share: f.all.share(suspect, f.mask), LossIfPaced: paced.Loss, HeadroomIfPaced: paced.Headroom})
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

// without returns the slots less a party's bytes. The slots' totals are exact, so the
// sample only has to give its share of each. The slots between two that were
// sampled go to those two, in proportion to the bytes that their samples stand for.
func (f *Finder) without(party Party) []float32 {
	f.paced = append(f.paced[:0], f.traffic.Bytes...)
	done := 0
	var lastOthers, lastWeight float32
	for run := range f.all.runs(bySlot) {
		var all, others float32
		for _, p := range run {
			all += p.Bytes
			if !party.has(&p.Key) {
				others += p.Bytes
			}
		}
		slot, weight := int(run[0].slot), all/float32(len(run))
		left := float32(window.Total(f.paced[done:slot])) * lastWeight / (lastWeight + weight)
		for ; done < slot && f.paced[done]/2 < left; done++ {
			left -= f.paced[done]
			f.paced[done] *= lastOthers
		}
		lastOthers, lastWeight = others/all, weight
		for ; done <= slot; done++ {
			f.paced[done] *= lastOthers
		}
	}
	for ; done < len(f.paced); done++ {
		f.paced[done] *= lastOthers
	}
	return f.paced
}
