package discipline

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/sched"
	"github.com/losscast/losscast/model/internal/traffic"
)

// Scheduler is every queue that is no single FIFO: CoDel with or without flow
// queueing, and any tree of shapers and classes above it. It predicts by a replay.
type Scheduler struct {
	traffic   *traffic.Traffic
	described Link
	layout    layout
	// A search makes dozens of replays, in coarse steps. Delay takes one, in fine ones.
	coarse, fine replayer
	outcomes     map[question][]outcome
	shortcuts    shortcuts
	dealt        []dealt // the memory of a leaf's
}

type question struct {
	Link
	growth float64
}

// An outcome is what one class met in a replay.
type outcome struct {
	sched.Tally
	polled sched.Tally // in the part of the window that the counters cover
	parts  []float64   // the bytes lost in each part of the window
}

// Serve implements Discipline.
func (d *Scheduler) Serve(t *traffic.Traffic, described, measured report.Link) Response {
	if len(described.Discipline.Leaves()) > 1 {
		described.Buffer = cmp.Or(measured.Buffer, described.Buffer)
	}
	d.traffic, d.described, d.layout, d.outcomes = t, LinkOf(described), layOut(t, described), map[question][]outcome{}
	for i := range d.layout.leaves[:d.layout.predicted] {
		if leaf := &d.layout.leaves[i]; t.Flows != nil && leaf.takesSample() {
			d.dealt = deal(d.dealt, t)
			leaf.dealt = d.dealt
		}
	}
	coarse, fine := d.layout.widths(t, d.described)
	d.coarse.load(t, d.layout, coarse)
	d.fine.width, d.fine.queues = fine, d.fine.queues[:0]
	d.shortcuts = shortcuts{}

	all := make([]int, d.layout.predicted)
	for i := range all {
		all[i] = i
	}
	r := d.response(all, d.layout.unqueued)
	r.Notes, r.Signals, r.Terms = d.layout.notes, d.signals, append(d.roughTerms(all), d.worst(all, d.lostAnywhere))
	for i, leaf := range d.layout.leaves[:len(all)] {
		if leaf.name != "" {
			r.Classes = append(r.Classes, Class{leaf.name, d.response([]int{i}, rest{})})
		}
	}
	return r
}

// response answers for some of the leaves together, and for the rest of the traffic.
func (d *Scheduler) response(leaves []int, others rest) Response {
	r := Response{
		Mean:    d.layout.shaped * d.traffic.Mean(),
		Terms:   d.roughTerms(leaves),
		Total:   func(l Link, growth float64) float64 { return d.lost(l, growth, leaves, others) },
		Delay:   func(l Link) report.Distribution { return d.delay(l, leaves) },
		Predict: func(l Link, _ Outlook) report.Prediction { return d.predict(l, leaves, others) },
	}
	for _, i := range leaves {
		r.Managed = r.Managed || d.layout.leaves[i].AQM != (report.AQM{})
	}
	return r
}

func (d *Scheduler) replay(l Link, growth float64) []outcome {
	key := question{l, growth}
	if known, ok := d.outcomes[key]; ok {
		return known
	}
	tree := d.coarse.tree(d.layout, d.described, l, growth)
	from, to := d.traffic.Polled()
	from, to, steps := from/d.coarse.width, to/d.coarse.width, len(d.coarse.queues[0].Offered)
	stops := []int{from, to}
	for part := range partCount {
		stops = append(stops, steps*(part+1)/partCount)
	}
	slices.Sort(stops)
	outcomes, done := make([]outcome, len(d.coarse.queues)), 0
	for i := range outcomes {
		outcomes[i].parts = make([]float64, partCount)
	}
	for _, stop := range stops {
		tree.Run(min(stop, steps))
		for i, q := range d.coarse.queues {
			o := &outcomes[i]
			o.Tally = o.Plus(q.Tally, 1)
			o.parts[min(done*partCount/steps, partCount-1)] += q.Lost
			if done >= from && stop <= to {
				o.polled = o.polled.Plus(q.Tally, 1)
			}
			q.Tally = sched.Tally{}
		}
		done = stop + 1
	}
	tree.EndEpisode()
	d.outcomes[key] = outcomes
	d.shortcuts.remember(key, tree.Episodes)
	return outcomes
}

// lost returns the share of these leaves' bytes, and the others', that is lost.
func (d *Scheduler) lost(l Link, growth float64, leaves []int, others rest) float64 {
	outcomes := d.replay(l, growth)
	lost, share := others.lost, others.share
	for _, i := range leaves {
		own := d.layout.leaves[i].share
		lost, share = lost+own*max(outcomes[i].Lost/max(outcomes[i].Arrived, 1), d.layout.leaves[i].oversized), share+own
	}
	return min(lost/cmp.Or(share, 1), 1)
}

// overload returns what a leaf must lose in the long run, or with wholePort its port if that is more. A deep
// buffer, or marks that nobody heeds, can hide that for a whole window.
func (d *Scheduler) overload(l Link, growth float64, i int, wholePort bool) float64 {
	leaf := &d.layout.leaves[i]
	mean, rate := d.traffic.Mean()*growth/quicker(l.Ease(leaf.name)), l.Rate
	for _, node := range leaf.path[1:] {
		rate = min(rate, cmp.Or(node.Ceil*l.Rate/cmp.Or(d.layout.root.Ceil, l.Rate), rate))
	}
	if wholePort {
		rate = min(rate, l.Rate*leaf.share/d.layout.shaped)
	}
	return max(1-rate/(mean*leaf.share), 0)
}

// marks returns the share of a leaf's packets that is marked.
func (d *Scheduler) marks(i int, t sched.Tally) float64 {
	leaf := &d.layout.leaves[i]
	return t.Marked / leaf.buffer * leaf.packet / max(t.Arrived, 1)
}

func (d *Scheduler) signals(l Link) map[string]float64 {
	signals := map[string]float64{}
	for i, o := range d.replay(l, 1)[:d.layout.predicted] {
		leaf := &d.layout.leaves[i]
		signals[leaf.name] = max(o.polled.Lost/max(o.polled.Arrived, 1), leaf.oversized) + d.marks(i, o.polled)
	}
	return signals
}

func (d *Scheduler) predict(l Link, leaves []int, others rest) report.Prediction {
	outcomes, loss := d.replay(l, 1), d.lost(l, 1, leaves, others)
	p := report.Prediction{Loss: maybe.Of(loss), Replayed: maybe.Of(loss), Basis: "replay"}
	parts := make([]float64, partCount)
	var arrived, packets, marked, busiest, unseen float64
	for _, i := range leaves {
		o, leaf := &outcomes[i], &d.layout.leaves[i]
		floats.Add(parts, o.parts)
		arrived, unseen = arrived+o.Arrived, max(unseen, 3*leaf.buffer)
		packets, marked = packets+o.Arrived/leaf.packet, marked+o.Arrived/leaf.packet*d.marks(i, o.Tally)
		if leaf.AQM.ECN {
			p.Marks = maybe.Of(0)
		}
		if leaf.FlowQueues && o.Arrived > busiest {
			// While the class has a backlog, it gets only its share of the link.
			rate := maybe.Positive(o.BusySent / o.Busy / d.coarse.seconds).Or(l.Rate)
			busy := min(d.traffic.Mean()/l.Rate, 1)
			if l.Burst >= leaf.buffer { // a token bucket holds nothing up until it is empty
				busy = o.Busy / float64(len(d.coarse.queues[i].Offered))
			}
			busiest, p.SparseDelay = o.Arrived, sparseDelay(busy, afterBursts(leaf.Discipline, leaf.polls), turnOf(leaf.Discipline, leaf.polls, leaf.buffer), rate)
		}
	}
	p.Marks = p.Marks.Plus(maybe.Of(marked / max(packets, 1)))
	low, high := interval(parts, unseen)
	if lost := floats.Sum(parts); lost > 0 {
		p.LossLow, p.LossHigh = maybe.Of(loss*min(low/lost, 1)), maybe.Of(min(loss*max(high/lost, 1), 1))
	} else {
		p.LossLow, p.LossHigh = p.Loss, maybe.Of(min(loss+high/max(arrived, 1), 1))
	}
	return p
}

// delay returns the delay of these leaves' packets together.
func (d *Scheduler) delay(l Link, leaves []int) report.Distribution {
	// Fine steps matter only where every wait is short.
	const short = 0.05 // seconds
	outcomes, r := d.replay(l, 1), &d.coarse
	if !slices.ContainsFunc(outcomes, func(o outcome) bool { return o.Longest*d.coarse.seconds > short }) {
		r = &d.fine
	}
	if len(r.queues) == 0 {
		r.load(d.traffic, d.layout, r.width)
	}
	if r.measured != l {
		tree := r.tree(d.layout, d.described, l, 1)
		r.delays = r.delays[:0]
		for i, q := range r.queues {
			q.Delays, q.DelayBin = make([]float64, delayBins), (outcomes[i].Longest+2)*d.coarse.seconds/r.seconds/(delayBins-1)
			r.delays = append(r.delays, report.Distribution{Step: q.DelayBin * r.seconds, Shares: q.Delays})
		}
		tree.Run(len(r.queues[0].Offered))
		r.measured = l
	}
	var bin float64
	var parts []report.Distribution
	for _, i := range leaves {
		leaf := &d.layout.leaves[i]
		part := r.delays[i]
		if len(leaf.dealt) == 0 {
			part = apart(part, flowsOf(leaf.Discipline, leaf.polls))
		}
		parts = append(parts, part)
		bin = max(bin, parts[len(parts)-1].Step)
	}
	shares := make([]float64, delayBins)
	shares[0] = math.SmallestNonzeroFloat32 // for leaves that sent nothing
	for _, part := range parts {
		for j, bytes := range part.Shares {
			shares[int(float64(j)*part.Step/bin+0.5)] += bytes
		}
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return report.Distribution{Start: d.traffic.Packet / l.Rate, Step: cmp.Or(bin, r.seconds), Shares: shares}
}
