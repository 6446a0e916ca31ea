package agent

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
)

// staleSlack is how late, beyond three intervals, a report may be.
const staleSlack = 5 * time.Second

// Reports returns the latest report of each queue, by name, and computes nothing.
func (a *Agent) Reports() []*report.Report {
	g, now := a.current.Load(), clock.Now()
	queues := g.queues()
	reports := make([]*report.Report, len(queues))
	for i, q := range queues {
		latest := q.latest.Load()
		reports[i] = latest.report
		if age := now - latest.at; age > 3*g.Interval+staleSlack {
			var s window.Snapshot
			reason := report.Notef(report.Stale, "the last evaluation was %s ago: the agent is overloaded or stuck", units.Seconds(age.Seconds()))
			reports[i] = q.noPrediction(reason, &s, q.read(&s, false))
		}
	}
	return reports
}

// Status returns the state of the agent as a whole.
func (a *Agent) Status() report.Status {
	g := a.current.Load()
	status := report.Status{
		Ready: g.Setup != nil, Healthy: true, Demo: a.Demo,
		ReloadFailed: a.reloadFailed.Load(), LoadedAt: g.loadedAt, Panics: a.panics.Load(), Storage: a.Store.Status(),
	}
	for i := range a.loops {
		status.Healthy = status.Healthy && !a.loops[i].stuck(a.StuckAfter)
	}
	for _, group := range g.groups {
		ready, healthy := group.status(a.StuckAfter)
		status.Ready, status.Healthy = status.Ready && ready, status.Healthy && healthy
	}
	return status
}

func (a *Agent) find(name string) (*queue, error) {
	queues := a.current.Load().queues()
	i := slices.IndexFunc(queues, func(q *queue) bool { return q.name == name })
	if i < 0 {
		return nil, report.ErrNoQueue
	}
	return queues[i], nil
}

// Explore evaluates a queue's window anew under a scenario.
func (a *Agent) Explore(_ context.Context, name string, scenario report.Scenario) (*report.Report, error) {
	q, err := a.find(name)
	if err != nil {
		return nil, err
	}
	g := a.current.Load()
	options := model.Options{
		Rate: scenario.Rate, Buffer: scenario.Buffer, Growth: scenario.Growth, Discipline: scenario.Discipline,
		Models: g.models(), Horizon: g.OverflowHorizon.Seconds(),
		Bursts: scenario.Detail, Timeline: scenario.Detail, Curves: scenario.Detail,
	}
	if g.Models == nil && scenario.Detail {
		options.Models = append(options.Models, modelname.Markov) // too dear for every interval, but not for one look
	}
	r := a.evaluate(q, new(model.Evaluator), new(window.Snapshot), options)
	r.Review = q.latest.Load().report.Review
	if scenario == (report.Scenario{Detail: scenario.Detail}) {
		q.future.annotate(r) // history says nothing of a what-if
	}
	return r, nil
}

// Window returns a copy of a queue's window.
func (a *Agent) Window(name string) (*window.Snapshot, error) {
	q, err := a.find(name)
	if err != nil {
		return nil, err
	}
	snapshot := new(window.Snapshot)
	if c := q.read(snapshot, true); c.outage != nil {
		return nil, fmt.Errorf("%w: %s", report.ErrNoWindow, c.outage.Text)
	}
	return snapshot, nil
}
