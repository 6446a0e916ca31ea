package culprit

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/search"
)

const (
	// mostSuspects is how many parties are tried. More senders than that, all alike, are a crowd.
	mostSuspects = 4
	// A sender stands out with minorShare of all the harm, and lead times that of the first
	// sender who is not tried. With majorShare it is never taken for one of a crowd.
	minorShare, majorShare, lead = 0.1, 0.25, 2.5
)

// Suspects returns the parties that stand out in the bursts which overflow a FIFO, once the
// traffic has grown or shrunk until that loses this share. It stands in for any
// discipline, and for a queue that would lose only with more traffic.
func (f *Finder) Suspects(standIn fifo.Queue, loss float64) (suspects []Party) {
	t := f.traffic
	mean := t.Sum / float64(len(t.Bytes))
	at := func(service float64) fifo.Queue { return standIn.Grown(standIn.Service / service) }
	lost := func(service float64) float64 { return replay.Run(t.Bytes, at(service), 0).Lost / t.Sum }
	service, _ := search.Least(lost, loss, standIn.Service, mean, max(t.Scales[0].Peak, mean))
	// The search ends on the side that loses less, which may be nothing at all.
	q := at(service * 0.999)
	f.work = append(f.work[:0], f.all...)
	length := f.work.score(t.Bytes, q, func(p *packet) *float32 { return &p.harm })
	f.work.score(t.Bytes, fifo.Queue{Service: (q.Service + mean) / 2, Buffer: q.Buffer / 2}, func(p *packet) *float32 { return &p.nearHarm })
	total, _ := f.work.harm()
	if total <= 0 {
		return nil
	}

	name := func(g group, by field) {
		party := narrow(g, by)
		suspects = append(suspects, party)
		f.work.claim(party)
	}
	nameSenders := func(least float64) {
		senders := f.work.worst(source, mostSuspects+1)
		if len(senders) > mostSuspects {
			least = max(least, lead*senders[mostSuspects].score)
		}
		for _, g := range senders {
			if g.score >= least && g.beyondChance() {
				name(g, source)
			}
		}
	}
	nameSenders(majorShare * total)
	for _, g := range f.work.worst(destination, mostSuspects) {
		if g.score >= minorShare*total && g.beyondChance() && g.isCrowd(t.Bytes, length) {
			name(g, destination)
		}
	}
	nameSenders(minorShare * total)
	return suspects[:min(len(suspects), mostSuspects)]
}

// score gives each packet its part in the excess of its party, and returns the bursts' mean length in slots.
// A byte more between the start of a busy period and its last overflow is a byte more lost. Pacing
// would put the bursts' share of the time of every byte back into them, so that counts against it.
func (p packets) score(slots []float32, q fifo.Queue, harm func(*packet) *float32) (length int) {
	var bursts, inBursts int
	burst := func(from, to int) {
		if from >= to {
			return
		}
		bursts, inBursts = bursts+1, inBursts+to-from
		members := p.during(from, to)
		for i := range members {
			*harm(&members[i]) = members[i].Bytes
		}
	}
	var depth float64
	var from, to int
	for i, bytes := range slots {
		depth += float64(bytes) - q.Service
		if depth > q.Buffer {
			depth, to = q.Buffer, i+1
		} else if depth <= 0 {
			burst(from, to)
			depth, from = 0, i+1
		}
	}
	burst(from, to)
	for i := range p {
		*harm(&p[i]) -= p[i].Bytes * float32(inBursts) / float32(len(slots))
	}
	return max(inBursts/max(bursts, 1), 1)
}

// beyondChance reports whether a group's harm rests on more than a few packets, or recurs in the bursts that nearly overflowed.
func (g group) beyondChance() bool {
	var variance, nearVariance float64
	for _, p := range g.packets {
		variance += float64(p.harm) * float64(p.harm)
		nearVariance += float64(p.nearHarm) * float64(p.nearHarm)
	}
	harm, near := g.harm()
	return harm > 2*math.Sqrt(variance) || near > 4*math.Sqrt(nearVariance)
}

// isCrowd reports whether many senders share a group's harm, and send at the same times. Otherwise a
// receiver would be blamed merely because all traffic goes to it. It measures the covariance among the senders
// in blocks of so many slots. That takes products of different packets only, so sampling does not bias it.
func (g group) isCrowd(slots []float32, width int) bool {
	if senders := g.worst(source, 1); len(senders) == 0 || senders[0].score > g.score/3 {
		return false
	}
	byBlock := func(a, b packet) int { return cmp.Compare(int(a.slot)/width, int(b.slot)/width) }
	bySenderAndBlock := func(a, b packet) int { return cmp.Or(source.compare(a, b), byBlock(a, b)) }
	squares := func(compare func(a, b packet) int) (sum float64) {
		slices.SortFunc(g.packets, compare)
		for run := range g.runs(compare) {
			var bytes float64
			for _, p := range run {
				if !p.claimed {
					bytes += float64(p.Bytes)
				}
			}
			sum += bytes * bytes
		}
		return sum
	}
	blocks := scales.Sum(nil, slots, width)
	count := float64(max(len(blocks), 1))
	independent := (squares(func(_, _ packet) int { return 0 }) - squares(source.compare)) / count
	covariance := squares(byBlock) - squares(bySenderAndBlock) - independent

	var sum, variance float64
	for _, bytes := range blocks {
		sum, variance = sum+float64(bytes), variance+float64(bytes)*float64(bytes)
	}
	variance -= sum * sum / count
	// It must pass the noise of the sample and that of so few blocks, and explain some of the queue's variance.
	return covariance > max(0.05*independent, 4*math.Sqrt(2/count)*variance, minorShare*variance)
}
