package agent

import (
	"context"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
)

// firstRound is the interval after a start or a reload. It doubles up to the
// configured one, so that the first figures do not keep anyone waiting.
const firstRound = 500 * time.Millisecond

// workerCount leaves most of a router's cores to forwarding. With two, one slow
// queue does not hold up the others.
func workerCount() int { return min(max(runtime.GOMAXPROCS(0)/4, 2), 4) }

// A heartbeat holds the time at which a loop's present step began, or 0 while it waits.
type heartbeat struct {
	since atomic.Int64
}

func (h *heartbeat) during(step func()) {
	h.since.Store(int64(clock.Now()))
	defer h.since.Store(0)
	step()
}

func (h *heartbeat) stuck(limit time.Duration) bool {
	since := time.Duration(h.since.Load())
	return since != 0 && clock.Now()-since > limit
}

// A worker evaluates one queue at a time, in memory that it keeps.
type worker struct {
	heartbeat *heartbeat
	evaluator model.Evaluator
	snapshot  window.Snapshot
}

// schedule evaluates every queue once an interval, evenly spread over it.
func (a *Agent) schedule(ctx context.Context) {
	// The worker that rested last is taken first, so a lightly loaded agent only
	// ever fills one worker's memory.
	var idle []*worker
	for i := range a.loops[1:] {
		idle = append(idle, &worker{heartbeat: &a.loops[1+i]})
	}
	rested := make(chan *worker, len(idle))

	var last *generation
	var interval time.Duration
	for {
		g := a.current.Load()
		interval = min(2*interval, g.Interval)
		if last == nil || g.replaced != last.replaced {
			interval, last = min(firstRound, g.Interval), g
		}
		var queues []*queue
		a.loops[0].during(func() { queues = g.queues() })

		start := clock.Now()
		for i := range max(len(queues), 1) {
			due := start + interval/time.Duration(max(len(queues), 1))*time.Duration(i+1)
			// Waking costs more than repeating an idle queue's report, so that goes a little early,
			// when the captures wake. The last queue keeps its time, which ends the interval.
			if i+1 < len(queues) && queues[i].lull.Load() != nil {
				due = due.Truncate(shortestBatch)
			}
			if !g.sleep(ctx, due) {
				break
			}
			if len(queues) == 0 || !queues[i].busy.CompareAndSwap(false, true) {
				continue
			}
			for len(idle) == 0 || len(rested) > 0 {
				select {
				case w := <-rested:
					idle = append(idle, w)
				case <-ctx.Done():
					return
				}
			}
			w := idle[len(idle)-1]
			idle = idle[:len(idle)-1]
			go func() {
				w.heartbeat.during(func() { a.update(w, g, queues[i]) })
				a.remember(g, queues[i])
				queues[i].busy.Store(false)
				rested <- w
			}()
		}
		if ctx.Err() != nil {
			return
		}
	}
}

// sleep waits for the deadline. It returns false early if the agent stops or g is replaced.
func (g *generation) sleep(ctx context.Context, deadline time.Duration) bool {
	select {
	case <-time.After(deadline - clock.Now()):
		return true
	case <-g.replaced:
	case <-ctx.Done():
	}
	return false
}

// update publishes a queue's next report.
func (a *Agent) update(w *worker, g *generation, q *queue) {
	if q.refresh(&w.snapshot) {
		return
	}
	var r *report.Report
	glance := q.glance()
	// History is only ever given a window that was modelled.
	if last := q.lull.Load(); last.lasts(glance, g.Setup) && !q.future.endsWindow(clock.Now(), g.Interval) {
		r = q.repeat(last)
	}
	if r == nil {
		r = a.evaluate(q, &w.evaluator, &w.snapshot, model.Options{Models: g.models(), Horizon: g.OverflowHorizon.Seconds()})
		q.lull.Store(lullOf(r, glance, g.Setup))
	}
	r.Review = q.reviewer.review(r, clock.Now(), g.Window)
	q.future.annotate(r)
	q.publish(r)

	var reason report.Code
	if !r.Valid() {
		reason = r.Reason.Code
	}
	if reason == q.reason {
		return
	}
	q.reason = reason
	switch reason {
	case "":
		a.Log.Info("predicting", "queue", q.name, "verdict", r.AnonymousVerdict)
	case report.WarmingUp, report.NoTraffic, report.SourceDown: // passing, or logged by the source
		a.Log.Info("no prediction", "queue", q.name, "reason", r.Reason.Text)
	default:
		a.Log.Warn("no prediction", "queue", q.name, "reason", r.Reason.Text)
	}
}

// evaluate returns the report for the queue's window, which it reads into s. It
// confines a panic of the model to the queue that caused it.
func (a *Agent) evaluate(q *queue, evaluator *model.Evaluator, s *window.Snapshot, options model.Options) (r *report.Report) {
	p := q.read(s, true)
	if p.outage != nil {
		return q.noPrediction(p.outage, s, p)
	}
	defer func() {
		if cause := recover(); cause != nil {
			a.panics.Add(1)
			a.Log.Error("the model panicked", "queue", q.name, "panic", cause, "stack", string(debug.Stack()))
			r = q.noPrediction(report.Notef(report.InternalError, "the model failed (%v): please report this with the agent's log", cause), s, p)
		}
	}()
	return q.sign(a.Evaluate(evaluator, s, options), p)
}
