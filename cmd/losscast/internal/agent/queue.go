package agent

import (
	"sync/atomic"
	"time"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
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
	polls polls // guarded by group.mu

	latest atomic.Pointer[published]
	// busy is held by the one worker that is evaluating the queue, and guards what follows.
	busy     atomic.Bool
	reviewer reviewer
	reason   report.Code // as last logged
}

type published struct {
	report *report.Report
	at     time.Duration
}

func newQueue(g *group, member string) *queue {
	q := &queue{name: g.spec.Name, group: g, polls: polls{window: g.spec.window}}
	if member != "" {
		q.name += "/" + member
	}
	q.publish(q.noPrediction(report.WarmingUp, "the agent has only just begun to watch this queue"))
	return q
}

func (q *queue) publish(r *report.Report) { q.latest.Store(&published{r, clock.Now()}) }

// noPrediction returns a report that holds nothing but the reason for that.
func (q *queue) noPrediction(code report.Code, text string) *report.Report {
	reason := &report.Note{Code: code, Text: text}
	return &report.Report{
		Queue: q.name, At: time.Now(), Reason: reason, Verdict: reason.Verdict(),
		Notes: []report.Note{}, Models: map[string]report.Model{}, Variance: []report.Variance{},
	}
}

// provenance is what the agent knows of a window beside its contents: where
// they came from, and how far to trust them.
type provenance struct {
	sources  []report.Source
	notes    report.Notes
	observed report.Observed // the origins only
	outage   *report.Note    // why the window cannot be trusted at all
}

// evaluate returns the report for the queue's window, which it reads into s.
func (q *queue) evaluate(evaluator *model.Evaluator, s *window.Snapshot, options model.Options) *report.Report {
	c := q.read(s)
	var r *report.Report
	if c.outage != nil {
		r = q.noPrediction(c.outage.Code, c.outage.Text)
		r.Link, r.Target, r.Observed.Loss = s.Link, s.Target, s.Polls.Loss
	} else {
		r = q.group.agent.Evaluate(evaluator, s, options)
		r.Queue, r.At = q.name, time.Now()
	}
	r.Sources, r.Notes = c.sources, append(r.Notes, c.notes...)
	r.Observed.OfferedOrigin, r.Observed.DropsOrigin, r.Observed.DepthOrigin = c.observed.OfferedOrigin, c.observed.DropsOrigin, c.observed.DepthOrigin
	return r
}

// read copies the window into s, reusing its memory.
func (q *queue) read(s *window.Snapshot) provenance {
	g, now := q.group, clock.Now()
	g.mu.Lock()
	defer g.mu.Unlock()

	var c provenance
	*s = window.Snapshot{
		Target:   g.target,
		Arrivals: window.Arrivals{Bytes: s.Arrivals.Bytes[:0], Segments: s.Arrivals.Segments[:0]},
		Polls:    window.Polls{Depths: s.Polls.Depths[:0], Intervals: s.Polls.Intervals[:0]},
	}
	if len(g.feeds) > 0 {
		g.readCapturesLocked(&s.Arrivals, &c, now)
	}
	pollerDown := g.spec.poller != "" && !q.readPollerLocked(&s.Polls, &c, now)

	packet := s.PacketSize()
	s.Link = q.linkLocked(packet.Or(window.AssumedPacket))
	if !pollerDown {
		s.Polls.Depths = q.polls.readDepths(s.Polls.Depths, packet.Or(window.AssumedPacket), s.Link.Buffer.Plus(maybe.Of(-s.Link.Burst)))
	}
	if !packet.Known() && (q.bufferLocked().Packets > 0 || q.polls.countsPackets()) {
		c.notes.Add(report.Assumed, "the queue counts packets and nothing has measured their size, so each is taken as %d bytes", window.AssumedPacket)
	}
	if pollerDown && (len(g.feeds) == 0 || !s.Link.Rate.Known() || !s.Link.Buffer.Known()) {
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
	if g.ring != nil {
		start := g.ring.Read(a)
		a.Start = clock.Wall(start)
	}
	for i, f := range g.feeds {
		source := report.Source{
			Name: g.spec.captureName(i), Method: string(f.Method),
			Packets: maybe.Of(float64(f.packets)), Bytes: maybe.Of(float64(f.bytes)), Dropped: maybe.Of(float64(f.missed)),
		}
		switch {
		case !f.tried:
			source.Error = starting
		case f.Err != nil:
			source.Error = f.Err.Error()
		case now-f.heard > silentFor+2*g.slot:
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

func (q *queue) readPollerLocked(out *window.Polls, c *provenance, now time.Duration) (up bool) {
	g, p := q.group, &q.polls
	source := report.Source{Name: g.spec.poller}
	switch {
	case p.read && now-g.polledAt > slowestPoll+2*g.spec.PollInterval:
		source.Error = silence(now - g.polledAt)
	case !p.down():
		source.Up = true
		p.expire(now)
		p.readCounters(out)
		origins := p.latest.Origins
		c.observed = report.Observed{OfferedOrigin: origins.Offered, DropsOrigin: origins.Drops, DepthOrigin: origins.Depth}
		c.notes = append(c.notes, p.latest.Notes...)
	case p.err != nil:
		source.Error = p.err.Error()
	default:
		source.Error = starting
	}
	c.sources = append(c.sources, source)
	return source.Up
}

func silence(lasted time.Duration) string {
	return "it has not reported for " + units.Seconds(lasted.Seconds())
}

func (q *queue) bufferLocked() units.Buffer {
	if buffer := q.group.spec.Buffer; buffer != (units.Buffer{}) {
		return buffer
	}
	return q.polls.latest.Limit
}

// linkLocked returns the queue's rate and buffer: as configured, or else as last polled.
func (q *queue) linkLocked(packet float64) report.Link {
	settings, polled := &q.group.spec, &q.polls.latest
	link := report.Link{Rate: polled.Rate, RateOrigin: polled.Origins.Rate, BufferOrigin: polled.Origins.Limit, Burst: polled.Burst, Discipline: polled.Discipline}
	if settings.Rate > 0 {
		link.Rate, link.RateOrigin = maybe.Of(settings.Rate), configured
	}
	if settings.Buffer != (units.Buffer{}) {
		link.BufferOrigin = configured
	}
	link.Buffer = maybe.Positive(q.bufferLocked().InBytes(link.Rate.Or(0), packet))
	if settings.Burst > 0 {
		link.Burst = settings.Burst
	}
	link.Burst = min(link.Burst, link.Buffer.Or(0))
	return link
}
