package agent

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/poller"
)

// A group is one configured queue with its sources. That is one queue, unless a
// pattern makes it several; a group with captures has no pattern.
type group struct {
	task
	agent *Agent
	spec  spec
	log   *slog.Logger
	// restarts carries how the captures should count, when that changes.
	restarts chan counting
	flows    *flow.Reservoir // nil unless they are asked for

	mu        sync.Mutex // guards what follows, and the measurements of the members
	target    report.Target
	members   map[string]*queue // by the poller's name for them; "" until a pattern has matched
	counting  counting
	ring      *window.Ring
	feeds     []feed
	polledAt  time.Duration // when the poller last reported; 0 until it has
	pollCount uint64
	pollErr   string // as last logged
}

// counting is what a capture has to know of its queue.
type counting struct {
	slot    time.Duration
	framing report.Framing
}

// A feed is the state of one capture.
type feed struct {
	capture.State
	tried                  bool
	heard                  time.Duration // when it last reported
	packets, bytes, missed uint64
	fullest                uint64 // the bytes of its largest batch since the last glance
}

func newGroup(a *Agent, sp spec, settings config.Queue) *group {
	g := &group{agent: a, spec: sp, log: a.Log.With("queue", sp.Name), restarts: make(chan counting, 1), feeds: make([]feed, len(sp.Captures))}
	if sp.Flows {
		g.flows = flow.NewReservoir(sp.window, sp.FlowsMask)
	}
	g.setTarget(settings)
	g.members = map[string]*queue{"": newQueue(g, "")}
	return g
}

func (g *group) start(ctx context.Context) {
	ctx = g.begin(ctx)
	if len(g.spec.Captures) > 0 {
		g.wait.Go(func() { g.superviseCaptures(ctx) })
	}
	if g.spec.Interface != "" {
		// The first reading comes at once, and chooses the slot.
		g.wait.Go(func() { g.agent.PollKernel(ctx, g.spec.Queue, g.polled) })
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.chooseCountingLocked()
}

func (g *group) setTarget(settings config.Queue) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.target = report.Target{Loss: settings.LossTarget, Delay: maybe.Positive(settings.DelayTarget.Seconds())}
}

func (g *group) appendQueues(queues []*queue) []*queue {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.AppendSeq(queues, maps.Values(g.members))
}

// status reports whether every source has been tried once, and whether every
// local one that is up has been heard from within the limit.
func (g *group) status(limit time.Duration) (ready, healthy bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	ready, healthy = g.spec.poller == "" || g.polledAt > 0, true
	// A device may be slow without that being the agent's fault, but the kernel may not.
	if g.spec.Interface != "" && g.polledAt > 0 && clock.Now()-g.polledAt > max(limit, silentFor)+2*g.spec.PollInterval {
		healthy = false
	}
	for _, f := range g.feeds {
		ready = ready && f.tried
		silent := f.tried && f.Err == nil && clock.Now()-f.heard > max(limit, silentFor)+2*g.counting.slot
		healthy = healthy && !silent
	}
	return ready, healthy
}

// polled takes one poll's result.
func (g *group) polled(result poller.Result) {
	now := clock.Now()
	g.mu.Lock()
	defer g.mu.Unlock()
	defer g.chooseCountingLocked()

	g.polledAt = now
	g.pollCount++
	err := result.Err
	if err != nil {
		for _, q := range g.members {
			q.polls.add(now, poller.Reading{Err: err})
		}
	} else {
		for _, reading := range result.Readings {
			q := g.members[reading.Member]
			if q == nil {
				q = newQueue(g, reading.Member)
				g.members[reading.Member] = q
			}
			q.polls.add(now, reading)
			q.lastPoll = g.pollCount
			err = cmp.Or(err, reading.Err)
		}
		maps.DeleteFunc(g.members, func(_ string, q *queue) bool { return q.lastPoll != g.pollCount })
	}

	switch {
	case err != nil && err.Error() != g.pollErr:
		g.pollErr = err.Error()
		g.log.Warn("cannot poll", "from", g.spec.poller, "err", err)
	case err == nil && g.pollErr != "":
		g.pollErr = ""
		g.log.Info("polling again", "from", g.spec.poller)
	}
}

// chooseCountingLocked starts the captures, or restarts them if the queue has come to need
// another framing or a finer slot. A coarser one would not be worth losing the window for.
func (g *group) chooseCountingLocked() {
	if len(g.spec.Captures) == 0 {
		return
	}
	link := g.members[""].linkLocked(window.AssumedPacket)
	how := counting{cmp.Or(g.spec.Slot, window.ChooseSlot(link.Buffer.Over(link.Rate).Or(0), g.spec.window)), link.Framing}
	how.slot = min(how.slot, cmp.Or(g.counting.slot, how.slot))
	if how != g.counting {
		g.counting = how
		select {
		case <-g.restarts:
		default:
		}
		g.restarts <- how
	}
}

func (g *group) superviseCaptures(ctx context.Context) {
	captures := &task{cancel: func() {}}
	defer func() { captures.stop() }()
	for {
		select {
		case <-ctx.Done():
			return
		case how := <-g.restarts:
			captures.stop()
			ring := window.NewRing(g.spec.window, how.slot, len(g.feeds))
			g.mu.Lock()
			g.ring = ring
			g.mu.Unlock()

			captures = &task{}
			ctx := captures.begin(ctx)
			for i, c := range g.spec.Captures {
				captures.wait.Go(func() {
					g.agent.Capture(ctx, capture.Spec{Capture: c, Slot: how.slot, Overhead: int(how.framing.Overhead), Framing: how.framing, Flows: g.flows}, sink{g, i})
				})
			}
		}
	}
}

// sink takes the output of one of a group's captures.
type sink struct {
	*group
	index int
}

func (s sink) Count(batch capture.Batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := &s.feeds[s.index]
	bytes := s.ring.Add(s.index, batch.First, batch.Bytes, window.Counts{
		Packets: batch.Packets, Largest: batch.Largest, Missed: batch.Missed,
		Buffers: batch.Buffers, LargestBuffer: batch.LargestBuffer, Charged: batch.Charged, Responsive: batch.Responsive,
	})
	f.bytes, f.fullest = f.bytes+bytes, max(f.fullest, bytes)
	f.packets += batch.Packets
	f.missed += batch.Missed
	f.heard = clock.Now()
}

func (s sink) Changed(state capture.State) {
	s.mu.Lock()
	f := &s.feeds[s.index]
	f.State, f.tried, f.heard = state, true, clock.Now()
	slot := s.counting.slot
	s.mu.Unlock()

	log := s.log.With("from", s.spec.captureName(s.index))
	if errors.Is(state.Err, capture.ErrPermission) {
		select {
		case s.agent.denied <- state.Err:
		default:
		}
	}
	switch {
	case state.Err != nil:
		log.Warn("cannot capture", "err", state.Err)
	case state.Fallback != "":
		log.Warn("capturing", "method", state.Method, "slot", slot, "fallback", state.Fallback)
	default:
		log.Info("capturing", "method", state.Method, "slot", slot)
	}
}
