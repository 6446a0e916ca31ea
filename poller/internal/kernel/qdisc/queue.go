package qdisc

import (
	"slices"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Queue is a qdisc or class, with all that lies below it taken as one queue.
type Queue struct {
	Name     string // the class that it is or fills, or "root"
	Origin   string // such as "tbf 8001:"
	Identity uint64 // changes when it, or a part of it, is replaced
	Holds    bool   // false for noqueue, whose Stats mean nothing
	Stats    Stats

	Rate        float64 // in bytes per second; 0 if unknown
	RateOrigin  string
	Limit       units.Buffer // includes Burst
	LimitOrigin string
	Burst       float64
	Notes       report.Notes
	Discipline  *report.Discipline

	leaves int
	opaque bool // it may be shaped in a way that is not read
}

type behaviour int

const (
	unread behaviour = iota
	plain            // a FIFO, a shaper that is read, or a set of queues
	managed
	fair
)

var behaviours = map[string]behaviour{
	"noqueue": plain, "pfifo": plain, "bfifo": plain, "pfifo_fast": plain, "pfifo_head_drop": plain,
	"tbf": plain, "htb": plain, "mq": plain, "mqprio": plain, "multiq": plain, "prio": plain, "drr": plain, "ets": plain, "qfq": plain,
	"fq_codel": managed, "codel": managed, "cake": managed, "pie": managed, "fq_pie": managed,
	"red": managed, "gred": managed, "choke": managed, "sfb": managed, "dualpi2": managed,
	"fq": fair, "sfq": fair, "hhf": fair,
}

func (n *node) String() string {
	switch {
	case n.isClass:
		return n.kind + " class " + n.handle.String()
	case n.handle == 0 && n.parent != nil:
		return n.kind + " of " + n.parentID.String()
	}
	return n.kind + " " + n.handle.String()
}

// discipline returns the settings of the node and of all below it.
func (n *node) discipline() *report.Discipline {
	d := &report.Discipline{Kind: n.kind, Name: n.slot().String(), Rate: n.rate, Ceil: n.ceil, Burst: n.burst, Limit: n.limit}
	for _, child := range n.children {
		d.Children = append(d.Children, child.discipline())
	}
	return d
}

// queue describes the node, within the bounds of what lies above it.
func (n *node) queue(link Link) Queue {
	q := n.describe(link)
	q.Name, q.Origin, q.Holds = n.slot().String(), n.String(), n.kind != "noqueue"
	if n.parent == nil {
		q.Name = "root" // its handle changes whenever it is replaced
	}
	q.Identity, q.Discipline = q.Identity*31+uint64(link.Index), n.discipline()
	if !q.Holds {
		q.Notes.Add(report.DeviceLimit, "%s has no queue in the kernel (noqueue), so no limit, depth or drops: set `buffer`, or watch the interface below it", link.Name)
	}
	if q.leaves > 1 {
		q.Notes.Add(report.NotFIFO, "%s has %d queues, taken here as one: set `handle:` to one of them, or to \"*\" for each", q.Origin, q.leaves)
	}
	shared := false
	bound := func(rate float64, origin string) {
		if rate > 0 && (q.Rate == 0 && !q.opaque || rate < q.Rate) {
			q.Rate, q.RateOrigin = rate, origin
			if shared {
				q.Notes.Add(report.NotFIFO, "the queue shares the %s of %s with others, and gets less while they are busy: set `rate` to its share", units.Rate(rate), origin)
			}
		}
	}
	for above := n.parent; above != nil; above = above.parent {
		shared = shared || len(above.children) > 1
		q.judge(above.kind, true)
		if rate := above.capacity(); rate > 0 {
			bound(rate, above.String())
		}
	}
	bound(link.Speed, link.Name+"'s link speed")
	if q.Rate == 0 && !q.opaque {
		q.Notes.Add(report.DeviceLimit, "%s has no shaper, and %s: set `rate`", link.Name, link.WhyNoSpeed)
	}
	if q.Limit == (units.Buffer{}) {
		q.Burst, q.LimitOrigin = 0, ""
	}
	q.Limit.Bytes += q.Burst
	return q
}

// judge notes how a kind of qdisc departs from a tail-drop FIFO.
func (q *Queue) judge(kind string, isAbove bool) {
	switch behaviours[kind] {
	case managed:
		q.Notes.Add(report.NotFIFO, "%s manages its queue (AQM): it drops earlier and delays less than the tail-drop FIFO that is predicted", kind)
	case fair:
		q.Notes.Add(report.NotFIFO, "%s queues each flow apart, unlike the FIFO that is predicted", kind)
	case unread:
		q.opaque = true
		if !isAbove || q.Rate == 0 {
			q.Notes.Add(report.NotFIFO, "the settings of %s are not read, and it may be no FIFO: set `rate` and `buffer`", kind)
		}
	}
}

// describe gathers what is at and below the node. Its Limit lacks the Burst.
func (n *node) describe(link Link) Queue {
	var q Queue
	switch len(n.children) {
	case 0:
		q = Queue{Stats: n.stats, Limit: n.limit, LimitOrigin: n.String(), leaves: 1}
		if n.kind == "pfifo_fast" {
			q.Limit, q.LimitOrigin = units.Buffer{Packets: float64(link.QueueLength)}, link.Name+"'s txqueuelen"
		}
	case 1:
		q = n.children[0].describe(link)
	default:
		q = n.aggregate(link)
	}
	// A qdisc counts all below it. A class misses what its queue drops on the way
	// out, and an inner one has no drops or backlog at all.
	if !n.isClass {
		q.Stats = n.stats
	}
	q.Identity = q.Identity*31 + uint64(n.handle)
	q.judge(n.kind, false)
	if rate := n.capacity(); rate > 0 && (q.Rate == 0 || rate < q.Rate) {
		q.Rate, q.RateOrigin, q.Burst = rate, n.String(), n.burst
		if rate > n.rate && n.parent != nil && n.hasRivals() {
			q.Notes.Add(report.NotFIFO, "%s is sure of %s and borrows up to %s, which is taken as its rate: set `rate` to predict for less", n, units.Rate(n.rate), units.Rate(rate))
		}
	}
	if n.kind == "htb" && !n.isClass && !slices.ContainsFunc(n.flatten(nil), func(c *node) bool { return c.isClass && c.handle == n.fallback }) {
		q.Notes.Add(report.NotFIFO, "%s has no default class, so packets that match no filter pass unshaped", n)
	}
	return q
}

func (n *node) aggregate(link Link) Queue {
	q := Queue{RateOrigin: "the shapers below " + n.String(), LimitOrigin: "the queues below " + n.String()}
	allShaped, allBytes, allPackets := true, true, true
	for _, child := range n.children {
		part := child.describe(link)
		q.Stats.Bytes += part.Stats.Bytes
		q.Stats.Packets += part.Stats.Packets
		q.Stats.Drops += part.Stats.Drops
		q.Stats.Backlog += part.Stats.Backlog
		q.Stats.Length += part.Stats.Length
		q.Rate += part.Rate
		q.Burst += part.Burst
		q.Limit.Bytes += part.Limit.Bytes
		q.Limit.Packets += part.Limit.Packets
		q.leaves += part.leaves
		q.Identity, q.opaque = q.Identity*31+part.Identity, q.opaque || part.opaque
		allShaped, allBytes, allPackets = allShaped && part.Rate > 0, allBytes && part.Limit.Bytes > 0, allPackets && part.Limit.Packets > 0
	}
	for _, below := range n.flatten(nil) {
		q.judge(below.kind, false)
	}
	if !allShaped {
		q.Rate, q.RateOrigin, q.Burst = 0, "", 0
	}
	if !allBytes && !allPackets {
		q.Limit = units.Buffer{}
	}
	return q
}

// capacity returns the most that a shaper lets through, or 0 if the node is none.
func (n *node) capacity() float64 {
	if !n.isClass {
		return n.rate
	}
	// An htb class always gets its own rate, even beyond its parent's, and borrows only from a parent.
	most, promised := n.rate, 0.0
	if n.parent != nil && n.parent.isClass {
		most = max(most, n.parent.capacity())
	}
	for _, child := range n.children {
		if child.isClass {
			promised += child.rate
		}
	}
	return max(min(most, n.ceil), promised)
}

// hasRivals reports whether another class draws on what this one borrows.
func (n *node) hasRivals() bool {
	for above := n.parent; above != nil && above.isClass; above = above.parent {
		if len(above.children) > 1 {
			return true
		}
	}
	return false
}
