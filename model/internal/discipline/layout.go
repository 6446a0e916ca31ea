package discipline

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/sched"
	"github.com/losscast/losscast/model/internal/traffic"
)

// mostLeaves bounds the classes that are predicted one by one, since each costs as much as a queue.
const mostLeaves = 12

// A layout is a description as a replay needs it: the leaves that had traffic.
type layout struct {
	root *report.Discipline
	// The first leaves are predicted. One more may follow, which only takes up the others' share of the link.
	leaves    []leaf
	predicted int
	unqueued  rest
	shaped    float64 // the share of the traffic that passes a shaper
	notes     report.Notes
}

// rest is the part of a port's traffic that no predicted leaf holds, and the part that is lost there.
type rest struct{ share, lost float64 }

type leaf struct {
	*report.Discipline
	name  string // empty for a queue without classes
	path  path
	polls *window.Polls

	share     float64 // of the port's bytes
	oversized float64
	room      float64 // as in traffic.Traffic
	// These are in bytes as the link charges them.
	packet, buffer, limit float64

	assured, weight float64
	priority        int
	// dealt is empty unless its flows are replayed one by one.
	dealt []dealt
}

func layOut(t *traffic.Traffic, described report.Link) layout {
	lay := layout{root: cmp.Or(described.Discipline, &report.Discipline{}), shaped: 1}
	paths := pathsOf(lay.root)
	if len(paths) == 1 {
		only := newLeaf(t, described, paths[0], &t.Polls, &lay.notes)
		only.share, only.limit = 1, min(only.limit, (described.Buffer.Or(0)-described.Burst)*t.Room)
		lay.leaves, lay.predicted = []leaf{only}, 1
		return lay
	}
	total := max(t.Polls.Offered(), 1)
	for _, p := range paths {
		if polls := t.Polls.Classes[p.leaf().Name]; polls != nil && polls.Offered() > 0 {
			l := newLeaf(t, described, p, polls, &lay.notes)
			l.name, l.share = l.Name, min(polls.Offered()/total, 1)
			lay.leaves = append(lay.leaves, l)
		}
	}
	slices.SortStableFunc(lay.leaves, func(a, b leaf) int {
		return cmp.Or(cmp.Compare(b.share*b.polls.Loss.Or(0), a.share*a.polls.Loss.Or(0)), cmp.Compare(b.share, a.share))
	})
	lay.shaped = 0
	for _, l := range lay.leaves {
		lay.shaped += l.share
	}
	lay.predicted = min(len(lay.leaves), mostLeaves)
	lay.unqueued.share = max(1-lay.shaped, 0)
	if lay.unqueued.share > 0.01 && slices.ContainsFunc(paths, func(p path) bool { return p.leaf().Kind == report.Direct }) {
		lay.notes.Add(report.NotFIFO, "%s of the traffic matches no leaf class of the htb, and passes unshaped: check its `default`", units.Percent(lay.unqueued.share))
	}
	lay.gatherOthers()
	return lay
}

// gatherOthers replaces the leaves that are not predicted by one that holds all their traffic.
func (lay *layout) gatherOthers() {
	others := leaf{Discipline: &report.Discipline{}, path: path{lay.root}, polls: &window.Polls{}, room: 1, packet: window.AssumedPacket, limit: math.MaxFloat32}
	byStart := map[maybe.Float]window.Interval{}
	for _, l := range lay.leaves[lay.predicted:] {
		lay.unqueued.share += l.share
		lay.unqueued.lost += l.share * l.polls.Loss.Or(0)
		others.assured, others.weight = others.assured+l.assured, others.weight+l.weight
		for _, interval := range l.polls.Intervals {
			interval.Bytes += byStart[interval.Offset].Bytes - interval.Dropped.Or(0)
			byStart[interval.Offset] = interval
		}
	}
	if left := len(lay.leaves) - lay.predicted; left > 0 {
		lay.notes.Add(report.NotFIFO, "the %d classes that lose or carry most are predicted, and %d more count as their counters say: set `handle: \"*\"` for a queue for each", lay.predicted, left)
	}
	if len(lay.leaves) > lay.predicted || lay.predicted == 0 {
		others.polls.Intervals = slices.SortedFunc(maps.Values(byStart), func(a, b window.Interval) int { return cmp.Compare(a.Offset.Or(0), b.Offset.Or(0)) })
		lay.leaves = append(lay.leaves[:lay.predicted], others)
	}
}

// bookkeeping is about the memory that the kernel spends on a packet beyond its length.
const bookkeeping = 768

func newLeaf(t *traffic.Traffic, described report.Link, p path, polls *window.Polls, notes *report.Notes) leaf {
	l := leaf{Discipline: p.leaf(), path: p, polls: polls, room: t.Room, packet: t.Packet, weight: 1}
	if plain, ok := polls.PacketSize.Get(); ok && polls != &t.Polls {
		l.packet = plain
		if !described.SizeTable {
			l.packet = cmp.Or(p.framing(), described.Framing).Charge(plain)
		}
		l.room = l.packet / plain
	}
	l.buffer = cmp.Or(polls.BufferSize, polls.PacketSize).Times(l.room).Or(l.packet)
	l.limit = cmp.Or(l.Limit.Bytes*l.room+l.Limit.Packets*l.buffer, described.Buffer.Or(0))
	if polls == &t.Polls {
		l.limit = math.Inf(1) // the link's buffer is this leaf's, and may have been changed
	}
	if l.Memory > 0 && polls.Exact {
		l.limit = min(l.limit, l.Memory*l.buffer/(l.buffer+bookkeeping))
	}
	if l.FlowLimit > 0 {
		l.limit = min(l.limit, l.FlowLimit*l.buffer*equalFlowsOf(l.Discipline, polls))
	}
	const levels = 16 // of priority, at each depth of the tree
	for depth, d := range p {
		l.priority += d.Priority * int(math.Pow(levels, float64(max(5-depth, 0))))
		if depth > 0 && d.Weight > 0 {
			l.assured, l.weight = d.Rate, d.Weight
		} else if depth > 0 && d.Kind == "hfsc" {
			l.assured = d.Rate
		}
	}
	var oversized report.Notes
	if polls == &t.Polls || polls.PacketSize.Above(t.LargestFrame/2) {
		own := *t
		own.Packet, own.Polls = l.packet, *polls
		l.oversized, oversized = p.oversized(&own)
	}
	*notes = append(*notes, oversized...)
	return l
}

// aqm returns the leaf's settings for steps of the given seconds.
func (l *leaf) aqm(step, ease float64) sched.AQM {
	if l.AQM == (report.AQM{}) {
		return sched.AQM{}
	}
	a := sched.AQM{
		Target: l.AQM.Target / step, Interval: cmp.Or(l.AQM.Interval, report.DefaultAQM.Interval) / step, Ingress: l.AQM.Ingress,
		Signal: l.buffer * equalFlowsOf(l.Discipline, l.polls) / ease, Least: window.LargeFrame, Cobalt: l.Kind == "cake",
	}
	if a.Cobalt {
		a.Least *= 4
	}
	// The share of the traffic that can be marked shows only in what has been.
	if marks := l.polls.Marks.Or(0); marks > 0 {
		dropped := max(l.polls.Loss.Or(0)-l.polls.Overflowed.Or(0), 0) * l.packet / l.buffer
		a.Marked = marks / (marks + dropped)
	}
	return a
}

// widths returns the slots in a step, for a search and for delay.
func (lay *layout) widths(t *traffic.Traffic, l Link) (coarse, fine int) {
	const (
		longest, shortest = 0.004, 0.001 // seconds; CoDel's target is a little more than the first
		mostSteps         = 1 << 20      // of all leaves together
	)
	step := longest
	for _, leaf := range lay.leaves[:lay.predicted] {
		rate := l.Rate
		for _, d := range leaf.path[1:] {
			rate = min(rate, cmp.Or(d.Ceil, rate))
		}
		step = min(step, leaf.limit/rate/window.SlotsPerDrain, cmp.Or(leaf.AQM.Target, step))
	}
	inSlots := func(seconds float64) int {
		return min(max(int(seconds/t.Slot+0.01), len(t.Bytes)*len(lay.leaves)/mostSteps, 1), max(len(t.Bytes)/partCount, 1))
	}
	return inSlots(step), inSlots(min(step, shortest))
}
