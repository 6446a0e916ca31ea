// Package agent is the daemon's loop. It runs each queue's captures and poller,
// keeps their windows, and has the model turn them into reports.
package agent

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/cmd/losscast/internal/history"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/poller"
)

// surveyInterval is how often the host is asked for its interfaces, where all are watched.
const surveyInterval = 5 * time.Second

// Options holds what the agent needs beside its configuration.
type Options struct {
	Log *slog.Logger
	// Store keeps the history, by default in memory. Whoever opened it closes it.
	Store *history.Store
	// Past, if set, makes up a queue's history from its first prediction.
	Past func(*report.Report) []report.Point
	// Capture runs one capture until its context ends, like capture.Run.
	Capture func(context.Context, capture.Spec, capture.Sink)
	// PollKernel reads one qdisc until its context ends. Left nil, it is poller.PollKernel.
	PollKernel func(context.Context, config.Queue, func(poller.Result))
	// Evaluate turns a window into a report, like model.Evaluator.Evaluate.
	Evaluate func(*model.Evaluator, *window.Snapshot, model.Options) *report.Report
	// StuckAfter is how long a loop may make no progress before the agent is unhealthy.
	StuckAfter time.Duration
	Demo       bool
}

// Agent watches the queues of one configuration at a time. Its methods are safe
// for concurrent use.
type Agent struct {
	Options
	reloads chan *Setup
	// current is replaced whole, and only by Run.
	current atomic.Pointer[generation]

	loops        []heartbeat // the scheduler's, then each worker's
	reloadFailed atomic.Bool
	panics       atomic.Uint64
	denied       chan error
}

// A generation is what one configuration set running.
type generation struct {
	*Setup
	loadedAt time.Time
	replaced chan struct{} // closed when the next configuration is in force
	groups   map[string]*group
	devices  map[string]*device
}

// New returns an agent that does nothing until Run.
func New(options Options) *Agent {
	if options.PollKernel == nil {
		options.PollKernel = poller.PollKernel
	}
	a := &Agent{Options: options, reloads: make(chan *Setup), denied: make(chan error, 1), loops: make([]heartbeat, 1+workerCount())}
	a.Store = cmp.Or(a.Store, history.Open(history.Options{}))
	a.current.Store(&generation{replaced: make(chan struct{})})
	return a
}

// Run watches the queues until ctx ends. It gives up at once if a capture of the
// first configuration lacks the rights to start, since waiting cannot mend that.
func (a *Agent) Run(ctx context.Context, setup *Setup) error {
	ctx, cancel := context.WithCancel(ctx)
	a.apply(ctx, setup, true)
	go a.schedule(ctx) // not waited for: a stuck model must not hold up the exit
	go a.foresee(ctx)
	go a.keepHistory(ctx)
	defer func() {
		cancel()
		a.current.Load().stop()
	}()

	denied, survey := a.denied, time.NewTicker(surveyInterval)
	defer survey.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-denied:
			return err
		case setup := <-a.reloads:
			denied = nil
			a.apply(ctx, setup, true)
			a.Log.Info("configuration reloaded", "queues", len(setup.Queues))
		case <-survey.C:
			if setup, changed := a.current.Load().following(); changed {
				a.apply(ctx, setup, false)
				a.Log.Info("the host's interfaces changed", "queues", len(setup.Queues))
			}
		}
	}
}

// Reload replaces the configuration by what load returns, and keeps the windows
// of the queues that it leaves unchanged. If load fails, the old one stands.
func (a *Agent) Reload(ctx context.Context, load func() (*Setup, error)) {
	setup, err := load()
	if err != nil {
		a.reloadFailed.Store(true)
		a.Log.Error("reload refused; the old configuration stays in force", "err", err)
		return
	}
	applied := a.current.Load().replaced
	select {
	case a.reloads <- setup:
		<-applied
		a.reloadFailed.Store(false)
	case <-ctx.Done():
	}
}

// apply puts a setup in force. Unless it was loaded anew, the schedule runs on undisturbed.
func (a *Agent) apply(ctx context.Context, setup *Setup, loaded bool) {
	old := a.current.Load()
	next := &generation{Setup: setup, loadedAt: time.Now(), replaced: make(chan struct{}), groups: map[string]*group{}, devices: map[string]*device{}}
	if !loaded {
		next.loadedAt, next.replaced = old.loadedAt, old.replaced
	}
	retired := &generation{groups: maps.Clone(old.groups), devices: maps.Clone(old.devices)}

	var fresh []*group
	for _, queue := range setup.Queues {
		spec := setup.specOf(queue)
		g := old.groups[queue.Name]
		if g != nil && reflect.DeepEqual(g.spec, spec) {
			delete(retired.groups, queue.Name)
		} else {
			g = newGroup(a, spec, queue)
			fresh = append(fresh, g)
		}
		g.setTarget(queue)
		next.groups[queue.Name] = g
	}
	for _, settings := range setup.Devices {
		d := newDevice(settings, setup, next.groups)
		if running := old.devices[settings.Name]; running != nil && running.same(d) {
			delete(retired.devices, settings.Name)
			d = running
		}
		next.devices[settings.Name] = d
	}

	retired.stop()
	for _, g := range fresh {
		g.start(ctx)
	}
	for name, d := range next.devices {
		if d != old.devices[name] {
			d.start(ctx)
		}
	}
	a.current.Store(next)
	if loaded {
		close(old.replaced)
	}
}

// stop ends every source, all at once, and waits for them.
func (g *generation) stop() {
	var wait sync.WaitGroup
	for _, group := range g.groups {
		wait.Go(group.stop)
	}
	for _, device := range g.devices {
		wait.Go(device.stop)
	}
	wait.Wait()
}

// queues returns every queue, by name.
func (g *generation) queues() (all []*queue) {
	for _, group := range g.groups {
		all = group.appendQueues(all)
	}
	// A pattern can arrive at a name that is also configured; the configured one wins.
	slices.SortFunc(all, func(a, b *queue) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(b.group.spec.Name, a.group.spec.Name))
	})
	return slices.CompactFunc(all, func(a, b *queue) bool { return a.name == b.name })
}

func (g *generation) models() []string {
	if g.Models == nil {
		return []string{modelname.Replay, modelname.HD, modelname.HBSP, modelname.Gaussian}
	}
	return g.Models
}

// A task is a set of goroutines that end together.
type task struct {
	cancel context.CancelFunc
	wait   sync.WaitGroup
}

func (t *task) begin(ctx context.Context) context.Context {
	ctx, t.cancel = context.WithCancel(ctx)
	return ctx
}

func (t *task) stop() {
	t.cancel()
	t.wait.Wait()
}

// A device is the one poller of an SNMP agent, and the groups that it feeds.
type device struct {
	task
	settings config.Device
	profiles *poller.Profiles
	groups   map[string]*group
}

func newDevice(settings config.Device, setup *Setup, groups map[string]*group) *device {
	d := &device{settings: settings, profiles: setup.profiles, groups: map[string]*group{}}
	for _, queue := range setup.queuesOf(settings) {
		d.groups[queue.Name] = groups[queue.Name]
	}
	return d
}

func (d *device) same(other *device) bool {
	return d.settings == other.settings && maps.Equal(d.groups, other.groups) && reflect.DeepEqual(d.profiles, other.profiles)
}

func (d *device) start(ctx context.Context) {
	ctx = d.begin(ctx)
	var queues []config.Queue
	for _, name := range slices.Sorted(maps.Keys(d.groups)) {
		queues = append(queues, d.groups[name].spec.Queue)
	}
	if len(queues) > 0 {
		d.wait.Go(func() {
			poller.PollDevice(ctx, d.settings, queues, d.profiles, func(r poller.Result) { d.groups[r.Queue].polled(r) })
		})
	}
}
