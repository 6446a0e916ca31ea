// Package device polls the queues of a switch or router over SNMP.
package device

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
)

const (
	// A device that fails is left alone for twice as many polls each time, up to both of these.
	maxSkipped = 32
	maxBackoff = 30 * time.Second

	// Queues are looked up again after this many polls, and then half as often
	// each time: a router's line cards come up one by one.
	firstLookup = 10
	maxLookup   = 5 * time.Minute
)

// Poll reads the queues from the device at once and then about every
// device.PollInterval, until ctx ends. Each poll gives one Result for each
// queue; while a failing device is left alone, they repeat its error.
func Poll(ctx context.Context, device config.Device, queues []config.Queue, profiles *Profiles, emit func(poll.Result)) {
	if len(queues) == 0 {
		<-ctx.Done()
		return
	}
	p := newDevicePoller(ctx, device, queues, profiles)
	defer p.client.Reset()
	for due := clock.Now(); p.waitUntil(ctx, due); due = poll.Next(due, clock.Now(), device.PollInterval) {
		p.align(ctx)
		for _, result := range p.poll() {
			if ctx.Err() == nil {
				emit(result)
			}
		}
	}
}

type devicePoller struct {
	device   config.Device
	queues   []config.Queue
	profiles inventory.Profiles
	invalid  error // what is wrong with the device's configuration
	client   *snmp.Client

	selections  []selection // one for each queue; nil when they must be looked up
	oids        []string    // all that the last poll asked for
	incomplete  bool        // the last poll lacked something
	sinceLookup int         // in polls, like lookupAfter
	lookupAfter int

	uptime    snmp.Value
	lookedAt  time.Duration // when the counters were last read, in a poll or a glance
	alignment alignment

	failing       bool // the last request went unanswered
	failure       error
	backoff, skip int // in polls
}

func newDevicePoller(ctx context.Context, device config.Device, queues []config.Queue, profiles *Profiles) *devicePoller {
	p := &devicePoller{device: device, queues: queues, client: snmp.NewClient(ctx, device)}
	p.profiles, p.invalid = profiles.forDevice(device)
	return p
}

func (p *devicePoller) poll() []poll.Result {
	if p.skip > 0 {
		p.skip--
		return p.failAll(p.failure)
	}
	values, err := p.fetch()
	p.failing, p.lookedAt = err != nil, clock.Now()
	if err != nil {
		p.client.Reset()
		p.alignment = alignment{}
		p.backoff = min(max(2*p.backoff, 1), maxSkipped, int(maxBackoff/p.device.PollInterval))
		p.failure, p.skip = err, p.backoff-1
		for t := range p.targets {
			t.meter.Interrupt()
		}
		return p.failAll(err)
	}
	p.backoff = 0
	return p.results(values)
}

func (p *devicePoller) failAll(err error) []poll.Result {
	results := make([]poll.Result, len(p.queues))
	for i, queue := range p.queues {
		results[i] = poll.Result{Queue: queue.Name, Err: err}
	}
	return results
}

// fetch returns values whose indexes are known to mean what they did when they were looked up.
func (p *devicePoller) fetch() (snmp.Values, error) {
	if p.invalid != nil {
		return nil, p.invalid
	}
	p.sinceLookup++
	for range 2 {
		if p.selections == nil || p.sinceLookup >= p.lookupAfter {
			if err := p.lookUp(); err != nil {
				return nil, err
			}
		}
		values, err := p.client.Get(p.request())
		if err != nil {
			return nil, err
		}
		restarted := p.restarted(values.Of(snmp.SysUpTime))
		if !restarted && !p.renumbered(values) {
			return values, nil
		}
		p.sinceLookup, p.lookupAfter = 0, 0
		if restarted {
			p.selections, p.uptime = nil, snmp.Value{}
		}
	}
	return nil, errors.New("the device's interfaces change their numbers faster than they can be looked up")
}

// targets yields every queue that is being polled.
func (p *devicePoller) targets(yield func(*target) bool) {
	for _, s := range p.selections {
		for _, t := range s.targets {
			if !yield(t) {
				return
			}
		}
	}
}

func (p *devicePoller) request() []string {
	p.oids = append(p.oids[:0], snmp.SysUpTime)
	for t := range p.targets {
		p.oids = t.request(p.oids)
	}
	return p.oids
}

// lookUp finds the queues, and carries over the history of those that have not changed.
func (p *devicePoller) lookUp() error {
	selections, err := selectQueues(p.client, p.queues, p.profiles)
	if err != nil {
		return err
	}
	for i, s := range selections {
		earlier := map[string]*target{}
		if p.selections != nil {
			for _, t := range p.selections[i].targets {
				earlier[t.member] = t
			}
		}
		for _, t := range s.targets {
			if before := earlier[t.member]; before != nil && t.continues(before) {
				t.history = before.history
			}
			t.polledBy(p.device)
		}
	}
	p.selections, p.sinceLookup = selections, 0
	p.lookupAfter = max(firstLookup, min(2*p.lookupAfter, int(maxLookup/p.device.PollInterval)))
	return nil
}

// restarted reports whether the device's uptime is at odds with the time that has passed here.
func (p *devicePoller) restarted(uptime snmp.Value) bool {
	before := p.uptime
	if uptime.Err != nil {
		return false
	}
	p.uptime = uptime
	if before.At == 0 {
		return false
	}
	const tick, leeway = 10 * time.Millisecond, time.Minute
	elapsed := uptime.At - before.At
	// Modulo 2^32, the wrap after 497 days is a small step, and a fall a huge one.
	advance := time.Duration(uint32(uptime.Count-before.Count)) * tick
	return advance > elapsed+elapsed/10+leeway || advance > 0 && time.Duration(uptime.Count)*tick < elapsed-leeway
}

func (p *devicePoller) renumbered(values snmp.Values) bool {
	return slices.ContainsFunc(p.selections, func(s selection) bool {
		return slices.ContainsFunc(s.targets, func(t *target) bool { return t.renumbered(values) })
	})
}

func (p *devicePoller) results(values snmp.Values) []poll.Result {
	results := make([]poll.Result, len(p.queues))
	incomplete, switched := false, false
	for i, s := range p.selections {
		result := poll.Result{Queue: p.queues[i].Name, Err: s.err}
		result.Readings = slices.Grow(result.Readings, len(s.targets))
		for _, t := range s.targets {
			reading, complete := t.read(values, p.alignment.refreshed(t))
			incomplete = incomplete || !complete && t.port != nil
			switched = switched || t.switched(values)
			if reading.Err != nil && t.member == "" {
				result.Err, result.Readings = reading.Err, nil
			} else {
				result.Readings = append(result.Readings, reading)
			}
		}
		results[i] = result
	}
	// A row that has gone may have moved, and so may an interface that has gone down.
	if incomplete && !p.incomplete || switched {
		p.lookupAfter = firstLookup
	}
	p.incomplete = incomplete
	return results
}
