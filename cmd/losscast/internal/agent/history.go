package agent

import (
	"cmp"
	"context"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/forecast"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

const (
	// forecastEvery is how often a queue's whole history is forecast anew.
	forecastEvery = time.Hour
	// shortHistory is so cheap to forecast, and changes so fast, that each window does it.
	shortHistory = 6 * time.Hour
	// Forecasts get this share of a core however many queues there are, with so much in hand.
	forecastShare  = 0.05
	forecastCredit = 2 * time.Second
)

// A future is what a queue's history says of it. It is small, since there may be
// thousands: the hours and sentences of a forecast are made when someone asks.
type future struct {
	windowEnds time.Duration // guarded by the queue's busy; 0 before the first evaluation
	grown      atomic.Bool   // a point was added that latest has not seen
	latest     atomic.Pointer[lessons]

	// These belong to the forecaster.
	due     time.Duration  // of the next whole forecast
	whole   report.Outlook // from the last one
	wanting bool           // that one lacked recent load, or had little history
	seeded  bool
}

// lessons are what the workers add to a report. They never change once stored.
type lessons struct {
	outlook report.Outlook
	alike   forecast.Alike
}

// annotate adds to an unpublished report what history has taught. It never waits.
func (f *future) annotate(r *report.Report) {
	if l := f.latest.Load(); l != nil {
		r.Forecast, r.Prediction = &l.outlook, l.alike.Narrow(r)
	}
}

// endsWindow reports whether an evaluation stands for the window. They come once an interval, and the one nearest to its end does.
func (f *future) endsWindow(now, interval time.Duration) bool { return now >= f.windowEnds-interval/2 }

// remember leaves a point if the queue's latest report ends a window. It never touches the disk.
func (a *Agent) remember(g *generation, q *queue) {
	f, now := &q.future, clock.Now()
	if f.windowEnds == 0 {
		f.windowEnds = now + g.Window
	}
	if !f.endsWindow(now, g.Interval) {
		return
	}
	f.windowEnds += g.Window
	if f.windowEnds < now+g.Window/2 {
		f.windowEnds = now + g.Window
	}
	a.Store.Add(q.name, report.PointOf(q.latest.Load().report, time.Now(), g.Window))
	f.grown.Store(true)
}

// foresee keeps each queue's future up to date until ctx ends. It reads the disk, so
// the watchdog does not watch it: a disk that hangs must not restart the agent.
func (a *Agent) foresee(ctx context.Context) {
	credit := rate.NewLimiter(forecastShare*1e6, int(forecastCredit.Microseconds()))
	paced := func(q *queue, step func(*queue)) {
		start := time.Now()
		defer func() {
			if cause := recover(); cause != nil {
				a.panics.Add(1)
				q.future.latest.Store(nil)
				a.Log.Error("the forecast panicked", "queue", q.name, "panic", cause, "stack", string(debug.Stack()))
			}
			_ = credit.WaitN(ctx, int(min(time.Since(start), forecastCredit).Microseconds())) // fails only as ctx ends
		}()
		step(q)
	}
	for clock.Sleep(ctx, min(a.current.Load().Interval, 2*time.Second)) {
		g := a.current.Load()
		queues := g.queues()
		for _, q := range queues {
			a.seed(q)
			if ctx.Err() == nil && q.future.grown.Swap(false) {
				paced(q, a.forecastWindow)
			}
		}
		// The longest overdue go first, and give way in time to the next windows.
		queues = slices.DeleteFunc(queues, func(q *queue) bool { return q.future.due > clock.Now() })
		slices.SortStableFunc(queues, func(a, b *queue) int { return cmp.Compare(a.future.due, b.future.due) })
		until := clock.Now() + g.Interval
		for _, q := range queues {
			if ctx.Err() != nil || clock.Now() > until {
				break
			}
			paced(q, a.forecastWhole)
		}
	}
}

// seed gives a queue its made-up past, once it has a prediction to base that on.
func (a *Agent) seed(q *queue) {
	r := q.latest.Load().report
	if a.Past == nil || q.future.seeded || !r.Valid() {
		return
	}
	for _, p := range a.Past(r) {
		a.Store.Add(q.name, p)
	}
	q.future.seeded, q.future.due = true, 0
}

func (a *Agent) forecastWhole(q *queue) {
	q.future.due = clock.Now() + forecastEvery
	points := a.Store.Points(q.name)
	f := makeForecast(q.name, points)
	q.future.whole = f.Outlook()
	q.future.wanting = f.History < shortHistory.Seconds() || slices.ContainsFunc(f.Notes, func(n report.Note) bool { return n.Code == report.Stale })
	q.future.learn(points)
}

func (a *Agent) forecastWindow(q *queue) {
	recent := a.Store.Recent(q.name)
	if n := len(recent); q.future.wanting && n > 0 && recent[n-1].Load.Known() {
		q.future.due = min(q.future.due, clock.Now())
	}
	q.future.learn(recent)
}

// learn joins what the newest points say to the last whole forecast.
func (f *future) learn(points []report.Point) {
	if len(points) == 0 {
		return
	}
	l := &lessons{outlook: f.whole, alike: forecast.FindAlike(points)}
	o, last := &l.outlook, points[len(points)-1]
	o.NextWindow = forecast.NextWindow(points, o.Capacity.Load)
	if time.Since(last.At).Seconds() > 2*last.Seconds {
		o.NextWindow.Probability = maybe.Float{} // the window after that point passed while the agent was away
	}
	forecast.Nest(o.NextWindow, &o.NextDay, &o.NextWeek)
	f.latest.Store(l)
}

func makeForecast(name string, points []report.Point) *report.Forecast {
	return forecast.Make(name, points, forecast.Options{Zone: time.Local, Now: time.Now()})
}

// History returns a queue's points. It reads the disk.
func (a *Agent) History(name string) *report.History {
	return &report.History{Queue: name, Points: a.Store.Points(name)}
}

// Forecast forecasts a queue's whole history anew. It reads the disk.
func (a *Agent) Forecast(name string) *report.Forecast {
	return makeForecast(name, a.Store.Points(name))
}

// keepHistory writes the store in the agent's rhythm until ctx ends.
func (a *Agent) keepHistory(ctx context.Context) {
	a.Store.Run(ctx, func() time.Duration { return a.current.Load().Window })
}
