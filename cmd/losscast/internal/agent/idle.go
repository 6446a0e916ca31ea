package agent

import (
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

const (
	// idlePackets is the most packets a second of a queue that counts as idle.
	idlePackets = 20
	// idleRoom is how many times its traffic an idle queue can take, and how many times its largest new burst.
	idleRoom = 4
	// idleDrift is the share by which an idle window's bytes may move before it is modelled again.
	idleDrift = 0.25
	// shortestBatch is how much traffic a capture hands over at a time, unless its slot is longer.
	shortestBatch = 250 * time.Millisecond
)

// A glance is what a captured queue shows without a look at its slots.
type glance struct {
	idle   bool // its window is whole, with few packets, no drop or mark, and no new burst that counts
	bytes  float64
	link   report.Link
	target report.Target
}

// A lull is the last report of an idle queue. Modelling costs nearly as much for a few packets
// as for millions, so that report is published again for as long as glances show no change.
type lull struct {
	glance
	setup  *Setup
	report report.Report // without what history adds
}

// glance looks at the queue, and at its bursts since the last glance.
func (q *queue) glance() glance {
	g, now := q.group, clock.Now()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ring == nil {
		return glance{}
	}
	var burst float64
	for i := range g.feeds {
		burst, g.feeds[i].fullest = burst+float64(g.feeds[i].fullest), 0
	}
	bytes, packets, whole := g.ring.Glance()
	link := q.linkLocked(window.AssumedPacket)
	harmless := math.Inf(1) // where the rate is unknown, and so nothing is predicted
	if link.Rate.Known() {
		harmless = link.Rate.Or(0) * min(link.Reaction(), shortestBatch.Seconds(), g.target.Delay.Or(math.Inf(1))) / idleRoom
	}
	idle := whole && packets <= idlePackets*g.spec.window.Seconds() && burst <= harmless && now >= q.polls.calmAt
	return glance{idle, bytes, link, g.target}
}

// lullOf returns the lull that a new report begins, or nil.
func lullOf(r *report.Report, before glance, setup *Setup) *lull {
	roomy := r.State == report.OK && r.Prediction.Headroom.Above(idleRoom)
	nothingToSay := !r.Valid() && slices.Contains([]report.Code{report.NoTraffic, report.RateUnknown, report.BufferUnknown}, r.Reason.Code)
	if !before.idle || !roomy && !nothingToSay {
		return nil
	}
	return &lull{before, setup, *r}
}

// lasts reports whether a lull, which may be nil, goes on.
func (l *lull) lasts(now glance, setup *Setup) bool {
	return l != nil && now.idle && setup == l.setup && now.target == l.target &&
		math.Abs(now.bytes-l.bytes) <= idleDrift*l.bytes && reflect.DeepEqual(now.link, l.link)
}

// repeat returns the lull's report with the present depth and sources, or nil if a source is down.
func (q *queue) repeat(l *lull) *report.Report {
	g, now, r := q.group, clock.Now(), l.report
	g.mu.Lock()
	defer g.mu.Unlock()
	var p provenance
	g.readCapturesLocked(new(window.Arrivals), &p, now)
	if g.spec.poller != "" {
		p.sources = append(p.sources, q.pollerLocked(now))
	}
	if slices.ContainsFunc(p.sources, func(s report.Source) bool { return !s.Up }) {
		return nil
	}
	r.At, r.Sources = time.Now(), p.sources
	if depth := q.polls.latest.Depth.Bytes; depth.Known() {
		r.Observed.Depth = depth
	}
	return &r
}
