package culprit

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/report"
)

// byBytes returns a working copy of some packets, in which the harm is simply the bytes.
func (f *Finder) byBytes(some packets) packets {
	f.work = append(f.work[:0], some...)
	for i := range f.work {
		p := &f.work[i]
		p.harm, p.nearHarm = p.Bytes, p.Bytes
	}
	return f.work
}

// Senders returns the ten hosts that sent most.
func (f *Finder) Senders() (senders []report.Share) {
	for _, g := range f.byBytes(f.all).worst(source, 10) {
		senders = append(senders, f.all.share(Party{g.packets[0].Key, source}, f.traffic.Flows.Mask))
	}
	return senders
}

// In returns who was in a burst, the largest first: the suspects, and whoever else had a fair part in it.
func (f *Finder) In(burst report.Burst, suspects []Party) []report.Share {
	const most, leastShare = 4, 0.1
	t := f.traffic
	from := int(math.Round(t.Index(burst.Offset)))
	members := f.byBytes(f.all.during(from, from+int(math.Round(burst.Duration/t.Slot))))
	total, _ := members.harm()
	shares := []report.Share{}
	list := func(party Party) {
		if share := members.share(party, f.traffic.Flows.Mask); share.Ratio >= leastShare {
			shares = append(shares, share)
			members.claim(party)
		}
	}
	for _, suspect := range suspects {
		list(suspect)
	}
	for _, by := range []field{source, destination} {
		for _, g := range members.worst(by, most) {
			if g.score >= leastShare*total {
				list(narrow(g, by))
			}
		}
	}
	slices.SortStableFunc(shares, func(a, b report.Share) int { return cmp.Compare(b.Bytes, a.Bytes) })
	return shares[:min(len(shares), most)]
}
