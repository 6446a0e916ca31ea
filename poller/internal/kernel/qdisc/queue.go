package qdisc

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

const ethernetHeader = 14

// ethernet is what the wire adds to a frame as the kernel counts it: checksum,
// preamble and gap, after padding to 60 bytes.
var ethernet = report.Framing{Overhead: 24, MPU: 84}

// Counters is the account of a queue, or of one of its classes.
type Counters struct {
	Name     string // the class that it is or fills, or "root"
	Identity uint64 // changes when it, or a part of it, is replaced
	Stats    Stats
	Counts   Counts
	IsTin    bool
}

// Queue is a qdisc or class, with all that lies below it.
type Queue struct {
	Counters
	Origin string // such as "tbf 8001:"
	Holds  bool   // false for noqueue, whose Stats mean nothing

	Rate        float64 // in bytes per second; 0 if unknown
	RateOrigin  string
	Framing     report.Framing
	SizeTable   bool         // the queue's own counts include the framing
	Limit       units.Buffer // includes Burst
	LimitOrigin string
	Burst       float64
	Notes       report.Notes

	Discipline *report.Discipline
	Classes    []Counters // one for each leaf of Discipline, if it has several

	opaque bool // it may be shaped in a way that is not read
}

func (n *node) String() string {
	switch {
	case n.isClass:
		return n.Kind + " class " + n.handle.String()
	case n.handle == 0 && n.parent != nil:
		return n.Kind + " of " + n.parentID.String()
	}
	return n.Kind + " " + n.handle.String()
}

// queue describes the node, within the bounds of what lies above it.
func (n *node) queue(link Link) Queue {
	q := n.describe(link)
	q.Name, q.Origin, q.Holds = n.slot().String(), n.String(), n.Kind != "noqueue"
	if n.parent == nil {
		q.Name = "root" // its handle changes whenever it is replaced
	}
	q.Identity = q.Identity*31 + uint64(link.Index)
	if len(q.Discipline.Leaves()) == 1 {
		q.Classes = nil
	}
	if !q.Holds {
		q.Notes.Add(report.DeviceLimit, "%s has no queue in the kernel (noqueue), so no limit, depth or drops: set `buffer`, or watch the interface below it", link.Name)
	}
	for _, target := range link.Redirects {
		q.Notes.Add(report.Redirected, "this is what %s sends; what it receives is redirected to %s and shaped there: watch `interface: %[2]s` for the download", link.Name, target)
	}
	if n.Kind == "htb" && q.Rate > n.Rate && n.hasRivals() {
		q.Notes.Add(report.NotFIFO, "%s is sure of %s and borrows up to %s, which is taken as its rate: watch the whole interface to predict the borrowing",
			n, units.Rate(n.Rate), units.Rate(q.Rate))
	}
	n.bound(&q, link)
	if q.Rate == 0 && !q.opaque {
		q.Notes.Add(report.DeviceLimit, "%s has no shaper, and %s: set `rate`", link.Name, link.WhyNoSpeed)
	}
	if q.Limit == (units.Buffer{}) {
		q.Burst, q.LimitOrigin = 0, ""
	}
	q.Limit.Bytes += q.Burst
	q.Discipline.Ceil = q.Rate
	return q
}

// bound holds the queue to the shapers above it, and to the link's speed.
func (n *node) bound(q *Queue, link Link) {
	shared := false
	limit := func(rate float64, framing report.Framing, origin string) {
		if rate > 0 && (q.Rate == 0 && !q.opaque || rate < q.Rate) {
			q.Rate, q.Framing, q.RateOrigin = rate, framing, origin
			if shared {
				q.Notes.Add(report.NotFIFO, "the queue shares the %s of %s with others, and gets less while they are busy: watch the whole interface, or set `rate` to its share", units.Rate(rate), origin)
			}
		}
	}
	table := n.sizeTable
	for above := n.parent; above != nil; above = above.parent {
		shared, table = shared || len(above.children) > 1, cmp.Or(above.sizeTable, table)
		q.judge(above.Kind, true)
		limit(above.capacity(), above.framing(link), above.String())
	}
	limit(link.Speed, ethernet, link.Name+"'s link speed")
	if table != (report.Framing{}) {
		table.Overhead += q.Framing.Overhead
		q.Framing, q.SizeTable = table, true
	}
}

// framing returns what the node charges beyond the kernel's length of a frame.
func (n *node) framing(link Link) report.Framing {
	framing := n.Framing
	if n.fromIP && link.Ethernet {
		framing.Overhead -= ethernetHeader
	}
	return framing
}

// judge notes a kind of qdisc that has no model of its own.
func (q *Queue) judge(kind string, isAbove bool) {
	if standIn, ok := nearest[kind]; ok && !isAbove {
		q.Notes.Add(report.NotFIFO, "%s is predicted as %s, fitted to its counters", kind, standIn)
	}
	if kinds[kind] == nil {
		q.opaque = true
		if !isAbove || q.Rate == 0 {
			q.Notes.Add(report.NotFIFO, "the settings of %s are not read, so it is predicted as a FIFO, fitted to its counters: set `rate` and `buffer`", kind)
		}
	}
}

// describe gathers what is at and below the node. Its Limit lacks the Burst.
func (n *node) describe(link Link) Queue {
	own := n.Discipline
	own.Name, own.Ceil, own.Framing = n.slot().String(), n.capacity(), n.framing(link)
	if n.Kind == "pfifo_fast" {
		own.Limit.Packets = float64(link.QueueLength)
	}
	if n.parent != nil && n.parent.Kind == "prio" {
		own.Priority = int(n.parentID & minorBits)
	}
	var q Queue
	if len(n.children) == 0 {
		q = n.leaf(&own, link)
	} else {
		q = n.aggregate(&own, link)
	}
	q.Discipline, q.Identity = &own, q.Identity*31+uint64(n.handle)
	q.judge(n.Kind, false)
	if own.Ceil > 0 && (q.Rate == 0 || own.Ceil < q.Rate) {
		q.Rate, q.RateOrigin, q.Burst, q.Framing = own.Ceil, n.String(), n.Burst, own.Framing
	}
	if n.Kind == "htb" && !n.isClass && (n.direct || !n.hasLeafClass(n.fallback)) {
		own.Children = append(own.Children, &report.Discipline{Kind: report.Direct, Name: report.Direct})
	}
	return q
}

// leaf describes a node that holds packets itself.
func (n *node) leaf(own *report.Discipline, link Link) Queue {
	own.Name = n.withShaper().slot().String()
	q := Queue{Counters: Counters{Name: own.Name, Identity: uint64(n.handle), Stats: n.stats, Counts: n.counts}, Limit: own.Limit, LimitOrigin: n.String()}
	if n.Kind == "pfifo_fast" {
		q.LimitOrigin = link.Name + "'s txqueuelen"
	}
	for i, tin := range n.tins {
		settings := tin.Discipline
		settings.Name = fmt.Sprint("tin", i)
		if n.withShaper().parent != nil {
			settings.Name = own.Name + "/" + settings.Name
		}
		own.Children = append(own.Children, &settings)
		q.Classes = append(q.Classes, Counters{Name: settings.Name, Identity: q.Identity, Stats: tin.stats, Counts: tin.counts, IsTin: true})
	}
	if n.tins == nil {
		q.Classes = []Counters{q.Counters}
	}
	return q
}

// aggregate adds up the queues below a node.
func (n *node) aggregate(own *report.Discipline, link Link) Queue {
	q := Queue{RateOrigin: "the shapers below " + n.String(), LimitOrigin: "the queues below " + n.String()}
	allShaped, allLimited := true, true
	for _, child := range n.children {
		part := child.describe(link)
		own.Children, q.Classes = append(own.Children, part.Discipline), append(q.Classes, part.Classes...)
		q.Stats.Bytes += part.Stats.Bytes
		q.Stats.Packets += part.Stats.Packets
		q.Stats.Drops += part.Stats.Drops
		q.Stats.Backlog += part.Stats.Backlog
		q.Stats.Length += part.Stats.Length
		q.Stats.addEvents(part.Stats)
		q.Rate += part.Rate
		q.Burst += part.Burst
		q.Limit.Bytes += part.Limit.Bytes
		q.Limit.Packets += part.Limit.Packets
		q.Identity, q.opaque = q.Identity*31+part.Identity, q.opaque || part.opaque
		q.Framing, q.Counts = cmp.Or(q.Framing, part.Framing), cmp.Or(q.Counts, part.Counts)
		allShaped, allLimited = allShaped && part.Rate > 0, allLimited && part.Limit != (units.Buffer{})
		for _, note := range part.Notes {
			q.Notes.Add(note.Code, "%s", note.Text)
		}
		if len(n.children) == 1 {
			q.RateOrigin, q.LimitOrigin, q.Stats.Delay = part.RateOrigin, part.LimitOrigin, part.Stats.Delay
		}
	}
	if !allShaped {
		q.Rate, q.RateOrigin, q.Burst, q.Framing = 0, "", 0, report.Framing{}
	}
	if !allLimited {
		q.Limit = units.Buffer{}
	}
	// A qdisc counts all below it. A class misses what its queue drops on the way
	// out, and an inner one has no drops or backlog at all.
	if s := n.stats; !n.isClass {
		q.Stats.Bytes, q.Stats.Packets, q.Stats.Drops, q.Stats.Backlog, q.Stats.Length = s.Bytes, s.Packets, s.Drops, s.Backlog, s.Length
	}
	return q
}

// capacity returns the most that a shaper lets through, or 0 if the node is none.
func (n *node) capacity() float64 {
	if !n.isClass || n.Kind != "htb" {
		return n.Ceil
	}
	// An htb class always gets its own rate, even beyond its parent's, and borrows only from a parent.
	most, promised := n.Rate, 0.0
	if n.parent != nil && n.parent.isClass {
		most = max(most, n.parent.capacity())
	}
	for _, child := range n.children {
		if child.isClass {
			promised += child.Rate
		}
	}
	return max(min(most, n.Ceil), promised)
}

// hasLeafClass reports whether the class is below the node, and has no classes below it.
func (n *node) hasLeafClass(handle Handle) bool {
	isClass := func(c *node) bool { return c.isClass }
	return slices.ContainsFunc(n.flatten(nil), func(c *node) bool {
		return c.isClass && c.handle == handle && !slices.ContainsFunc(c.children, isClass)
	})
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
