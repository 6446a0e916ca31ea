package discipline

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/sched"
)

// shortcuts spares a search most of its replays of the whole window. A search first
// settles on the busiest stretches alone, and then checks its answer on all.
type shortcuts struct {
	busiest []sched.Stretch
	totals  []float64 // of each leaf's offered bytes
	replays []episodes
	lost    map[partial][]float64
}

// episodes is where a replay of the whole window lost anything. On an easier link, only they can.
type episodes struct {
	question
	stretches []sched.Stretch
	steps     int
}

type partial struct {
	question
	busiestOnly bool
}

func (s *shortcuts) remember(q question, stretches []sched.Stretch) {
	e := episodes{question: q, stretches: stretches}
	for _, stretch := range stretches {
		e.steps += stretch.To - stretch.From
	}
	s.replays = append(s.replays, e)
}

// covers reports whether q is at least as easy on the traffic as e's question.
func (e episodes) covers(q question) bool {
	return q.Fit == e.Fit && q.Rate/q.growth >= e.Rate/e.growth && q.Buffer/q.growth >= e.Buffer/e.growth
}

// roughTerms returns the terms that are cheap to search. They are all that a class's own
// headroom rests on, so where its loss is spread over the whole window that reads a little high.
func (d *Scheduler) roughTerms(leaves []int) []Term {
	return []Term{
		func(l Link, growth float64) (worst float64) {
			for _, i := range leaves {
				worst = max(worst, d.overload(l, growth, i, len(leaves) == d.layout.predicted), d.layout.leaves[i].oversized)
			}
			return worst
		},
		d.worst(leaves, d.lostInBusiest),
	}
}

// worst returns the term of whichever of the leaves loses most.
func (d *Scheduler) worst(leaves []int, lost func(question) []float64) Term {
	return func(l Link, growth float64) (worst float64) {
		// Near the target, loss moves by whole drops. A search would chase each jump, so it is
		// given a grid, on the cautious side, whose answers are remembered.
		const grid = 1.015
		round := func(x float64) float64 { return math.Pow(grid, math.Ceil(math.Log(x)/math.Log(grid)-1e-9)) }
		shares := lost(question{l.With(d.described.Rate/round(d.described.Rate/l.Rate), l.Buffer), round(growth)})
		for _, i := range leaves {
			worst = max(worst, shares[i])
		}
		return worst
	}
}

func (d *Scheduler) lostInBusiest(q question) []float64 {
	if d.shortcuts.busiest == nil {
		d.shortcuts.busiest = d.findBusiest()
	}
	return d.lostIn(partial{q, true}, d.shortcuts.busiest)
}

func (d *Scheduler) lostAnywhere(q question) (shares []float64) {
	easier := slices.DeleteFunc(slices.Clone(d.shortcuts.replays), func(e episodes) bool { return !e.covers(q) })
	if _, done := d.outcomes[q]; !done && len(easier) > 0 {
		return d.lostIn(partial{q, false}, slices.MinFunc(easier, func(a, b episodes) int { return cmp.Compare(a.steps, b.steps) }).stretches)
	}
	for _, o := range d.replay(q.Link, q.growth) {
		shares = append(shares, o.Lost/max(o.Arrived, 1))
	}
	return shares
}

// lostIn returns the share of each leaf's bytes, of the whole window, that it loses in some stretches.
func (d *Scheduler) lostIn(key partial, stretches []sched.Stretch) (shares []float64) {
	s := &d.shortcuts
	if known, ok := s.lost[key]; ok {
		return known
	}
	if s.lost == nil {
		s.lost = map[partial][]float64{}
		for _, q := range d.coarse.queues {
			s.totals = append(s.totals, window.Total(q.Offered))
		}
	}
	tree := d.coarse.tree(d.layout, d.described, key.Link, key.growth)
	for _, stretch := range stretches {
		tree.Skip(stretch.From)
		tree.Run(stretch.To)
	}
	for i, q := range d.coarse.queues {
		shares = append(shares, q.Lost/max(s.totals[i]*q.Growth, 1))
	}
	s.lost[key] = shares
	return shares
}

// findBusiest returns the stretches around the fullest moments of the port, and of each leaf.
func (d *Scheduler) findBusiest() (stretches []sched.Stretch) {
	const (
		moment         = 0.128 // seconds; about as long as CoDel tolerates a queue
		ofPort, ofLeaf = 8, 3  // moments
		before, after  = 4, 4  // the moments around each, in which its queue builds and drains
	)
	width, steps := max(int(moment/d.coarse.seconds), 1), len(d.coarse.queues[0].Offered)
	chosen, port := make([]bool, steps/width+1), make([]float32, steps/width)
	choose := func(sums []float32, n int) {
		for ; n > 0 && len(sums) > 0; n-- {
			top := slices.Index(sums, slices.Max(sums))
			for i := max(top-before, 0); i <= min(top+after, len(chosen)-1); i++ {
				chosen[i] = true
			}
			clear(sums[max(top-1, 0):min(top+2, len(sums))])
		}
	}
	for _, q := range d.coarse.queues {
		sums := scales.Sum(nil, q.Offered, width)
		for i, bytes := range sums {
			port[i] += bytes
		}
		choose(sums, ofLeaf)
	}
	choose(port, ofPort)
	for i, is := range chosen {
		if is { // Skip carries on where one stretch follows another
			stretches = append(stretches, sched.Stretch{From: i * width, To: min((i+1)*width, steps)})
		}
	}
	return stretches
}
