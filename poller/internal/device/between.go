package device

import (
	"cmp"
	"context"
	"time"

	"github.com/losscast/losscast/internal/clock"
)

const (
	// likelySpeed stands in for the speed of a link, in bytes per second, when choosing how often to count its wraps.
	likelySpeed    = 1e9 / 8
	shortestGlance = time.Second

	// A cache is watched in this many steps for each poll interval, but in none shorter than shortestStep.
	stepsPerInterval = 25
	shortestStep     = 100 * time.Millisecond
	// No known cache is shorter than this, so faster polls date its refreshes by themselves.
	shortestAligned = time.Second
	longestWatch    = 65 * time.Second // Onyx caches for a minute

	// A counter that has moved at the first step this many times running is live.
	promptRun = 3
	// It is then left alone for this many polls, and one that did not move for that many.
	liveRest, stillRest = 30, 10
)

// waitUntil counts the wraps of 32-bit counters until due, and reports whether ctx still lasts.
func (p *devicePoller) waitUntil(ctx context.Context, due time.Duration) bool {
	var narrow []*target
	every := p.device.PollInterval
	for t := range p.targets {
		if period := t.glancePeriod(); period < p.device.PollInterval {
			narrow, every = append(narrow, t), min(every, period)
		}
	}
	for len(narrow) > 0 && !p.failing && p.lookedAt+every < due && clock.Sleep(ctx, p.lookedAt+every-clock.Now()) {
		p.glance(narrow)
	}
	return clock.Sleep(ctx, due-clock.Now())
}

func (p *devicePoller) glance(targets []*target) {
	var oids []string
	for _, t := range targets {
		oids = append(oids, t.counters.narrowBytes()...)
	}
	p.lookedAt = clock.Now()
	values, err := p.client.Get(oids)
	for _, t := range targets {
		if err != nil {
			t.meter.Interrupt()
		} else {
			t.meter.Glance(t.counters.terms(values))
		}
	}
	if err != nil {
		p.client.Reset()
		p.failing = true
	}
}

// wrapTime returns the least time in which the target's counters of bytes can wrap.
func (t *target) wrapTime() time.Duration {
	if len(t.counters.narrowBytes()) == 0 {
		return never
	}
	return time.Duration(min((1<<32)/cmp.Or(t.speed, likelySpeed), never.Seconds()) * float64(time.Second))
}

// never is longer than any poll interval.
const never = 1000 * time.Hour

func (t *target) glancePeriod() time.Duration { return max(t.wrapTime()/2, shortestGlance) }

// wrapsUnseen reports whether the link can carry 2^32 bytes between two values of a counter.
func (t *target) wrapsUnseen() bool {
	return t.speed > 0 && t.wrapTime() < max(t.meter.Refresh(), min(t.meter.Interval*5/4, t.glancePeriod()))
}

// alignment is what a poller knows of its device's cache.
type alignment struct {
	fresh  *target // its counter, and so those of its profile, have just been refreshed; or nil
	prompt int     // how many times running it moved at the first step
	rest   int     // polls until it is watched again
	tried  bool
}

func (a *alignment) refreshed(t *target) bool {
	return a.fresh != nil && a.fresh.queue.Profile == t.queue.Profile
}

// align holds a poll back until the device has refreshed its counters. A cache of
// 5 s would otherwise put 5, 10 or 15 s of traffic into polls 10 s apart, which
// looks like bursts. Only one busy counter is watched for it.
func (p *devicePoller) align(ctx context.Context) {
	a, interval := &p.alignment, p.device.PollInterval
	if a.rest > 0 {
		a.rest--
		return
	}
	a.fresh = nil
	if interval < shortestAligned || p.failing || p.selections == nil {
		return
	}
	// A lookup would come between the refresh and the poll. Its failure stays with the client.
	if p.sinceLookup+1 >= p.lookupAfter && p.lookUp() != nil {
		return
	}
	sentinel := p.busiest()
	if sentinel == nil || sentinel.meter.Refresh() > 0 {
		return
	}
	steps := p.watch(ctx, sentinel.counters.bytes().OIDs[0])
	switch steps {
	case 0:
		a.prompt, a.rest = 0, stillRest
		return
	case 1:
		a.prompt++
	default:
		a.prompt = 0
	}
	for t := range p.targets {
		// The first baseline was of any age.
		if steps > 1 && !a.tried && t.queue.Profile == sentinel.queue.Profile {
			t.meter.Interrupt()
		}
	}
	a.fresh, a.tried = sentinel, true
	if a.prompt >= promptRun {
		a.rest = liveRest
	}
}

// watch returns the step at which a counter moved, or 0 if it did not within an
// interval and a half. The meter can date the refreshes of a longer cache by itself.
func (p *devicePoller) watch(ctx context.Context, oid string) int {
	step := max(p.device.PollInterval/stepsPerInterval, shortestStep)
	end := clock.Now() + min(p.device.PollInterval*3/2+step, longestWatch)
	first, err := p.client.Get([]string{oid})
	for steps := 1; err == nil && clock.Now() < end && p.waitUntil(ctx, clock.Now()+step); steps++ {
		// A failure stays with the client, and so fails the poll without a second wait.
		values, _ := p.client.Get([]string{oid})
		if !values.Of(oid).Usable() {
			break
		}
		if values.Of(oid).Count != first.Of(oid).Count {
			return steps
		}
	}
	return 0
}

// busiest returns the target whose bytes moved furthest in the last poll, or at first have counted the most.
func (p *devicePoller) busiest() (busiest *target) {
	most := &source{}
	for t := range p.targets {
		if s := t.counters.bytes(); !t.counters.still && cmp.Or(cmp.Compare(s.step, most.step), cmp.Compare(s.total, most.total)) > 0 {
			busiest, most = t, s
		}
	}
	return busiest
}
