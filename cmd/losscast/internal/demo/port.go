package demo

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller"
)

const (
	pollInterval = 500 * time.Millisecond
	mbit         = 1e6 / 8
)

// A port is a link with a qdisc, which is simulated so that it has counters.
type port struct {
	name  string
	qdisc *report.Discipline // with its leaves in order of priority
	// traffic holds what each leaf is offered, whatever becomes of it.
	traffic []link
	// downloading says when TCP takes the rest of the first leaf's rate. It may be nil.
	downloading func(seconds float64) bool
}

func steady(rate, spread float64) link {
	return link{rate: rate, hurst: 0.75, spread: spread, load: func(float64) float64 { return 1 }}
}

func class(name string, priority int, rate, ceil, limit float64) *report.Discipline {
	return &report.Discipline{Kind: "bfifo", Name: name, Priority: priority, Rate: rate, Weight: rate, Ceil: ceil, Limit: units.Buffer{Bytes: limit}}
}

var ports = []port{
	{
		name: "demo-cake",
		qdisc: &report.Discipline{
			Kind: "cake", Rate: 40 * mbit, Ceil: 40 * mbit, Limit: units.Buffer{Bytes: 4 << 20}, Memory: 4 << 20, AQM: report.DefaultAQM, FlowQueues: true,
		},
		traffic:     []link{steady(6*mbit, 0.5)},
		downloading: func(seconds float64) bool { return math.Mod(seconds+history.Seconds(), 50) < 20 },
	},
	{
		name: "demo-classes",
		qdisc: &report.Discipline{Kind: "htb", Rate: 50 * mbit, Ceil: 50 * mbit, Children: []*report.Discipline{
			class("1:10", 0, 10*mbit, 10*mbit, 30_000), class("1:20", 1, 30*mbit, 50*mbit, 250_000), class("1:30", 2, 10*mbit, 15*mbit, 60_000),
		}},
		traffic: []link{steady(2*mbit, 0.1), steady(16*mbit, 0.4), steady(12*mbit, 0.5)},
	},
}

func portNamed(name string) int {
	return slices.IndexFunc(ports, func(p port) bool { return p.name == name })
}

// A simulation runs a port slot by slot. Every run of a port is the same, which
// is how its capture and its poller agree without sharing anything.
type simulation struct {
	port
	leaves []leaf
	tcp    downloads
}

type leaf struct {
	*report.Discipline
	arrivals func(n int64) uint64
	backlog  float64
	counts
}

// counts holds the bytes since the last poll.
type counts struct{ offered, sent, dropped float64 }

func simulate(index int) *simulation {
	s := &simulation{port: ports[index]}
	for i, settings := range s.qdisc.Leaves() {
		s.leaves = append(s.leaves, leaf{Discipline: settings, arrivals: s.traffic[i].arrivals(uint64(100*(index+1) + i))})
	}
	return s
}

// step runs slot n, and returns the packets that arrived in it, and those of them that were TCP's.
func (s *simulation) step(n int64) (packets, tcp uint64) {
	if first := &s.leaves[0]; s.downloading != nil && s.downloading(secondsAt(n)) {
		var drop bool
		tcp, drop = s.tcp.step(first.backlog / s.qdisc.Ceil)
		first.take(tcp)
		if drop {
			first.backlog, first.dropped = first.backlog-packet, first.dropped+packet
		}
	} else {
		s.tcp = downloads{}
	}
	for i := range s.leaves {
		arrived := s.leaves[i].arrivals(n)
		s.leaves[i].take(arrived)
		packets += arrived
	}

	// Each leaf gets the rate that it is sure of, and then what is spare, up to its ceiling.
	spare := s.qdisc.Ceil * slot.Seconds()
	for i := range s.leaves {
		spare -= s.leaves[i].send(s.leaves[i].Rate * slot.Seconds())
	}
	for i := range s.leaves {
		l := &s.leaves[i]
		spare -= l.send(min(spare, (l.Ceil-l.Rate)*slot.Seconds()))
	}
	return packets + tcp, tcp
}

func (l *leaf) take(packets uint64) {
	bytes := float64(packets * packet)
	admitted := min(bytes, math.Floor((l.Limit.Bytes-l.backlog)/packet)*packet)
	l.offered, l.dropped, l.backlog = l.offered+bytes, l.dropped+bytes-admitted, l.backlog+admitted
}

func (l *leaf) send(allowed float64) (sent float64) {
	sent = min(max(allowed, 0), l.backlog)
	l.backlog, l.sent = l.backlog-sent, l.sent+sent
	return sent
}

// downloads is a few TCP flows under CoDel's control law.
type downloads struct {
	window, credit float64 // in packets, of all the flows together
	above          float64 // the seconds for which the delay has been above its target, since the last drop
	drops          float64 // in that spell
}

const flows, roundTrip = 4, 0.03

// step returns the packets that the flows send in a slot, and whether the queue drops one.
func (d *downloads) step(delay float64) (packets uint64, drop bool) {
	trips := slot.Seconds() / (roundTrip + delay)
	d.window = max(d.window, 20*flows) + flows*trips
	d.credit += d.window * trips
	packets = uint64(d.credit)
	d.credit -= float64(packets)

	d.above += slot.Seconds()
	switch aqm := report.DefaultAQM; {
	case delay < aqm.Target:
		d.above, d.drops = 0, 0
	case d.above >= aqm.Interval/math.Sqrt(d.drops+1):
		d.above, d.drops, drop = 0, d.drops+1, true
		d.window *= 1 - 0.5/flows // one flow halves its share
	}
	return packets, drop
}

// read returns the counters as they stand before slot n, and starts them anew.
func (s *simulation) read(n int64) poller.Reading {
	var classes []poller.Reading
	var total counts
	var backlog, limit float64
	for i := range s.leaves {
		l := &s.leaves[i]
		classes = append(classes, l.reading(l.backlog, l.Limit.Bytes, n))
		classes[i].Member = l.Name
		total = counts{total.offered + l.offered, total.sent + l.sent, total.dropped + l.dropped}
		backlog, limit, l.counts = backlog+l.backlog, limit+l.Limit.Bytes, counts{}
	}
	r := total.reading(backlog, limit, n)
	r.Rate, r.Discipline = maybe.Of(s.qdisc.Ceil), s.qdisc
	r.Origins = poller.Origins{Rate: generated, Limit: generated, Depth: generated, Offered: generated, Drops: generated}
	if len(classes) > 1 {
		r.Classes = classes
	}
	if s.tcp.window > 0 {
		r.Flows, r.EqualFlows = maybe.Of(flows), maybe.Of(flows)
	}
	return r
}

func (c counts) reading(backlog, limit float64, n int64) poller.Reading {
	return poller.Reading{
		At: time.Duration(n) * slot, HasDepth: true, Depth: poller.Depth{Bytes: maybe.Of(backlog)}, Limit: units.Buffer{Bytes: limit},
		Delta: poller.Delta{
			Elapsed:      pollInterval,
			OfferedBytes: maybe.Of(c.offered), OfferedPackets: maybe.Of(c.offered / packet),
			SentBytes: maybe.Of(c.sent), SentPackets: maybe.Of(c.sent / packet),
			DroppedBytes: maybe.Of(c.dropped), DroppedPackets: maybe.Of(c.dropped / packet),
		},
	}
}

// Poll stands in for poller.PollKernel. Like Capture, it begins with a whole window of history.
func Poll(ctx context.Context, queue config.Queue, emit func(poller.Result)) {
	s := simulate(portNamed(queue.Interface))
	follow(ctx, pollInterval, func(from, to int64) {
		for n := from; n < to; n++ {
			s.step(n)
		}
		emit(poller.Result{Queue: queue.Name, Readings: []poller.Reading{s.read(to)}})
	})
}
