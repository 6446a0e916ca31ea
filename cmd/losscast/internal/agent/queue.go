package agent

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/poller"
)

// How long a capture, and a poller, that calls itself up may say nothing.
const (
	silentFor   = 5 * time.Second
	slowestPoll = time.Minute
)

const (
	configured = "configuration"  // as an origin
	starting   = "still starting" // as a source's error
)

// A queue is what one report is about.
type queue struct {
	name  string
	group *group
	// These are guarded by group.mu.
	polls    polls
	lastPoll uint64 // the group's count of polls when one last named this queue

	future future
	latest atomic.Pointer[published]
	lull   atomic.Pointer[lull] // nil unless the queue is idle
	// busy is held by the one worker that is evaluating the queue, and guards what follows.
	busy     atomic.Bool
	reviewer reviewer
	reason   report.Code // as last logged
}

type published struct {
	report   *report.Report
	at       time.Duration
	modelled time.Duration // when its prediction was made
}

func newQueue(g *group, member string) *queue {
	q := &queue{name: g.spec.Name, group: g, polls: polls{window: g.spec.window, interval: g.spec.PollInterval}}
	if member != "" {
		q.name += "/" + member
	}
	q.publish(q.noPrediction(report.Notef(report.WarmingUp, "the agent has only just begun to watch this queue"), &window.Snapshot{Target: g.target}, provenance{}))
	return q
}

func (q *queue) publish(r *report.Report) { q.latest.Store(&published{r, clock.Now(), clock.Now()}) }

// refresh publishes the last prediction again beside the latest counters, if so few
// polls have come since that it still stands. That is what lets one agent watch
// thousands of ports. It reports whether it did.
func (q *queue) refresh(s *window.Snapshot) bool {
	const polls, longest = 6, time.Minute
	last, spec, now := q.latest.Load(), &q.group.spec, clock.Now()
	if spec.SNMP == nil || len(spec.Captures) > 0 || !last.report.Valid() || now-last.modelled >= min(polls*spec.PollInterval, longest) {
		return false
	}
	p, r := q.read(s, false), *last.report
	// A change of loss that could change the state is not left waiting.
	then, loss := r.Observed.Loss.Or(0), s.Polls.Loss.Or(0)
	if p.outage != nil || s.Target != r.Target || s.Link.Rate != r.Link.Rate || loss > 2*then || then > 2*loss || (then > r.Target.Loss) != (loss > r.Target.Loss) {
		return false
	}
	observed := s.Polls.Observed()
	r.Observed.Loss, r.Observed.Depth, r.Sources = observed.Loss, observed.Depth, p.sources
	q.latest.Store(&published{&r, now, last.modelled})
	return true
}

// noPrediction returns a report of what is known without the model.
func (q *queue) noPrediction(reason *report.Note, s *window.Snapshot, p provenance) *report.Report {
	r := &report.Report{
		Link: s.Link, Target: s.Target, Observed: s.Polls.Observed(),
		Notes: []report.Note{}, Models: map[string]report.Model{}, Variance: []report.Variance{},
	}
	r.Withhold(reason)
	return q.sign(r, p)
}

// sign adds what the agent knows and the model does not.
func (q *queue) sign(r *report.Report, p provenance) *report.Report {
	r.Queue, r.At, r.Sources, r.Notes = q.name, time.Now(), p.sources, append(r.Notes, p.notes...)
	r.Observed.OfferedOrigin, r.Observed.DropsOrigin, r.Observed.DepthOrigin = p.origins.Offered, p.origins.Drops, p.origins.Depth
	return r
}

// provenance is what the agent knows of a window beside its contents: where
// they came from, and how far to trust them.
type provenance struct {
	sources []report.Source
	notes   report.Notes
	origins poller.Origins
	outage  *report.Note // why the window cannot be trusted at all
}

// read copies the window into s, reusing its memory. Without the slots, it is cheap.
func (q *queue) read(s *window.Snapshot, withSlots bool) provenance {
	g, now := q.group, clock.Now()
	g.mu.Lock()
	defer g.mu.Unlock()

	var c provenance
	*s = window.Snapshot{
		Target:   g.target,
		Arrivals: window.Arrivals{Bytes: s.Arrivals.Bytes[:0], Segments: s.Arrivals.Segments[:0]},
		Polls:    window.Polls{Depths: s.Polls.Depths[:0], Intervals: s.Polls.Intervals[:0]},
	}
	start := now - g.spec.window
	if g.ring != nil && withSlots {
		start = g.ring.Read(&s.Arrivals)
		s.Arrivals.Start, s.Arrivals.Overhead = clock.Wall(start), g.counting.framing.Overhead
		if g.flows != nil {
			s.Arrivals.Flows = g.flows.Read(start)
		}
	}
	g.readCapturesLocked(&s.Arrivals, &c, now)
	pollerDown := g.spec.poller != "" && !q.readPollerLocked(&s.Polls, &c, start, now)

	s.Link.Discipline = q.polls.latest.Discipline
	packet := s.BufferSize()
	s.Link = q.linkLocked(packet.Or(window.AssumedPacket))
	if !pollerDown {
		q.polls.readDepths(&s.Polls, now, scaleOf(packet.Or(window.AssumedPacket), s.Link.Buffer.Plus(maybe.Of(-s.Link.Burst))))
	}
	if !packet.Known() && (cmp.Or(g.spec.Buffer, q.polls.latest.Limit).Packets > 0 || q.polls.countsPackets()) {
		c.notes.Add(report.Assumed, "the queue counts packets and nothing has measured their size, so each is taken as %d bytes", window.AssumedPacket)
	}
	// A device that has stopped answering probably still has the queue, for a while.
	// The kernel fails to answer only for one that is gone.
	remembered := g.spec.Interface == "" && now-q.polls.readAt < g.spec.window && s.Link.Rate.Known() && s.Link.Buffer.Known()
	described := g.spec.Handle == "" && g.spec.Rate > 0 && g.spec.Buffer != (units.Buffer{})
	if pollerDown && (len(g.feeds) == 0 || !remembered && !described) {
		c.missing(c.sources[len(c.sources)-1])
	}
	return c
}

// missing records that the window cannot do without a source that is not up.
func (c *provenance) missing(source report.Source) {
	switch {
	case c.outage != nil:
	case source.Error == starting:
		c.outage = &report.Note{Code: report.WarmingUp, Text: source.Name + " is " + starting}
	default:
		c.outage = &report.Note{Code: report.SourceDown, Text: source.Name + " is down: " + source.Error}
	}
}

func (g *group) readCapturesLocked(a *window.Arrivals, c *provenance, now time.Duration) {
	for i, f := range g.feeds {
		source := report.Source{Name: g.spec.captureName(i), Method: string(f.Method)}
		if f.Method != "none" { // which counts nothing
			source.Packets, source.Bytes, source.Dropped = maybe.Of(float64(f.packets)), maybe.Of(float64(f.bytes)), maybe.Of(float64(f.missed))
		}
		switch {
		case !f.tried:
			source.Error = starting
		case f.Err != nil:
			source.Error = f.Err.Error()
		case now-f.heard > silentFor+2*g.counting.slot:
			source.Error = silence(now - f.heard)
		default:
			source.Up = true
		}
		c.sources = append(c.sources, source)
		if !source.Up {
			c.missing(source)
		}
		a.Departures = a.Departures || f.Departures
		if f.Fallback != "" {
			c.notes.Add(report.Fallback, "%s", f.Fallback)
		}
	}
	if len(a.Segments) > 1 {
		c.notes.Add(report.Gaps, "%s of the window were not seen, and are left out", units.Seconds(a.Unseen()))
	}
}

func (q *queue) readPollerLocked(out *window.Polls, c *provenance, start, now time.Duration) (up bool) {
	source, p := q.pollerLocked(now), &q.polls
	c.sources = append(c.sources, source)
	if source.Up {
		p.readCounters(out, start, now)
		c.origins, c.notes = p.latest.Origins, append(c.notes, p.latest.Notes...)
	}
	return source.Up
}

// pollerLocked returns the state of the queue's poller.
func (q *queue) pollerLocked(now time.Duration) report.Source {
	g, p := q.group, &q.polls
	source := report.Source{Name: g.spec.poller}
	switch {
	case p.read && now-g.polledAt > slowestPoll+2*g.spec.PollInterval:
		source.Error = silence(now - g.polledAt)
	case !p.down():
		source.Up = true
	case p.err != nil:
		source.Error = p.err.Error()
	default:
		source.Error = starting
	}
	return source
}

func silence(lasted time.Duration) string {
	return "it has not reported for " + units.Seconds(lasted.Seconds())
}

// linkLocked returns the queue's description: as configured, or else as last polled.
func (q *queue) linkLocked(packet float64) report.Link {
	settings, polled := &q.group.spec, &q.polls.latest
	link := report.Link{
		Rate: polled.Rate, RateOrigin: polled.Origins.Rate, Framing: polled.Framing, SizeTable: polled.SizeTable,
		BufferOrigin: polled.Origins.Limit, Burst: cmp.Or(settings.Burst, polled.Burst), Discipline: polled.Discipline,
	}
	if settings.Rate > 0 {
		link.Rate, link.RateOrigin = maybe.Of(settings.Rate), configured
	}
	if link.Rate != polled.Rate && !link.SizeTable {
		link.Framing = report.Framing{} // which belongs to the rate that was overridden
	}
	if settings.Overhead != 0 {
		link.Framing.Overhead = float64(settings.Overhead)
	}
	link.Buffer = maybe.Positive(polled.Limit.InBytes(link.Rate.Or(0), packet))
	if settings.Discipline != "" { // an error would be worded at every poll
		if named, err := report.NamedDiscipline(settings.Discipline); err == nil {
			link = link.Under(named, packet)
		}
	}
	if settings.Buffer != (units.Buffer{}) {
		link.Buffer, link.BufferOrigin = maybe.Positive(settings.Buffer.InBytes(link.Rate.Or(0), packet)), configured
	}
	link.Burst = min(link.Burst, link.Buffer.Or(0))
	return link
}
