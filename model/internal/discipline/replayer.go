package discipline

import (
	"cmp"
	"slices"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/sched"
	"github.com/losscast/losscast/model/internal/traffic"
)

// A replayer holds the leaves' traffic in steps of one length.
type replayer struct {
	width    int // in slots
	seconds  float64
	mean     float64 // the port's bytes in a step
	queues   []*sched.Queue
	measured Link // for which it holds each leaf's delays
	delays   []report.Distribution
}

func (r *replayer) load(t *traffic.Traffic, lay layout, width int) {
	r.width, r.seconds = width, float64(width)*t.Slot
	r.measured, r.mean = Link{}, t.Mean()*r.seconds
	r.queues = slices.Grow(r.queues[:0], len(lay.leaves))[:len(lay.leaves)]
	for i, leaf := range lay.leaves {
		q := cmp.Or(r.queues[i], new(sched.Queue))
		if leaf.name == "" && leaf.polls == &t.Polls {
			q.Offered = scales.Sum(q.Offered[:0], t.Bytes, width)
		} else {
			q.Offered = t.ClassSlots(q.Offered[:0], leaf.polls, leaf.room, width)
		}
		if len(leaf.dealt) == 0 {
			q.Flows = nil
		} else {
			q.Flows = cmp.Or(q.Flows, new(sched.Flows))
			q.Flows.Steady = t.Paced() * float64(width) * leaf.share
			share(q.Flows, leaf.dealt, width, len(q.Offered))
		}
		r.queues[i] = q
	}
}

// tree sets the queues up for a link. Every rate and limit in the description moves with the link's.
func (r *replayer) tree(lay layout, described, l Link, growth float64) *sched.Tree {
	perStep, roomier := r.seconds*l.Rate/cmp.Or(lay.root.Ceil, l.Rate), l.Buffer/described.Buffer
	tree := &sched.Tree{Queues: slices.Clone(r.queues)}
	shapers := map[*report.Discipline]*sched.Shaper{}
	for i, q := range r.queues {
		leaf := &lay.leaves[i]
		ease := l.Ease(leaf.name)
		q.Delays = nil
		q.Growth, q.Rate, q.Priority, q.Weight, q.Shapers = growth/quicker(ease), leaf.assured*perStep, leaf.priority, leaf.weight, q.Shapers[:0]
		narrowest := l.Rate * r.seconds
		for _, d := range leaf.path {
			ceil := d.Ceil * perStep
			if d == lay.root {
				ceil = l.Rate * r.seconds
			}
			if ceil > 0 && shapers[d] == nil {
				shapers[d] = &sched.Shaper{Ceil: ceil, Burst: d.Burst}
				if d == lay.root && d.Burst == 0 {
					shapers[d].Burst = l.Burst
				}
				tree.Shapers = append(tree.Shapers, shapers[d])
			}
			if ceil > 0 {
				q.Shapers, narrowest = append(q.Shapers, shapers[d]), min(narrowest, ceil)
			}
		}
		q.Limit, q.AQM = leaf.limit*roomier, leaf.aqm(r.seconds, ease)
		if len(r.queues) == 1 || leaf.share > 0.9 { // how classes share an overload shows only in the replay
			q.AQM.Excess = max(r.mean*q.Growth*leaf.share-narrowest, 0)
		}
		if q.Flows != nil {
			q.Flows.AQM = leaf.flowAQM(q.AQM, ease)
		}
		if leaf.AQM == (report.AQM{}) {
			q.Limit = max(q.Limit*ease-(min(narrowest, q.Limit)+leaf.packet)/2, q.Limit*ease/2)
		}
	}
	tree.Start()
	return tree
}
