package device

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
)

// target is one queue of a device that is being polled.
type target struct {
	member string
	err    error // why it cannot be polled

	port  *inventory.Interface // nil for a queue given by OIDs alone
	queue inventory.Queue      // with the configuration's overrides
	speed float64              // the most that its link carries, as far as is known
	notes report.Notes         // those that hold for every poll

	history
}

// history is what a target keeps from one poll to the next.
type history struct {
	counters      counters
	meter         counter.Meter
	provenDepth   int // the place, from 1, of the best source of depth that has been above 0
	watermark     watermark
	packetSize    float64 // lately; 0 until a packet has been counted
	discontinuity maybe.Float
	breaks        int
	brokeAt       time.Duration
}

func newTarget(configured config.Queue, port *inventory.Interface, queue inventory.Queue) *target {
	s := configured.SNMP
	t := &target{port: port, queue: queue, speed: configured.Rate}
	if port != nil {
		t.speed = max(t.speed, port.Speed)
	}
	if configured.Rate > 0 && configured.Rate != queue.Rate {
		t.queue.Framing = report.Framing{} // the bottleneck is not the port's line
	}
	t.overrideDepth(s)
	for kind, oid := range counterOIDs(s) {
		if oid != "" {
			t.queue.Counters[kind] = []inventory.Object{{Name: oid, OIDs: []string{oid}}}
		}
	}
	t.counters = newCounters(t.queue.Counters)
	t.noteLimits(configured)
	return t
}

// polledBy adds what follows from how the device is polled.
func (t *target) polledBy(device config.Device) {
	t.meter.Interval = device.PollInterval
	if t.port != nil && device.Version == "1" && device.Profile == "" {
		t.notes.Add(report.DeviceLimit, "SNMPv1 cannot carry 64-bit counters, so most vendors' queue tables were not tried: set version to 2c or 3")
	}
}

// continues reports whether the target reads the same objects of the same interface as an earlier one.
func (t *target) continues(earlier *target) bool {
	return slices.EqualFunc(t.queue.Depths, earlier.queue.Depths, inventory.Object.Same) && t.counters.same(&earlier.counters) &&
		(t.port == nil || earlier.port != nil && t.port.Name == earlier.port.Name)
}

// request appends the OIDs that the next poll asks for.
func (t *target) request(oids []string) []string {
	add := func(oid string) {
		if oid != "" {
			oids = append(oids, oid)
		}
	}
	if t.port != nil {
		add(t.port.NameOID)
		add(t.port.DiscontinuityOID)
		if t.counters.still {
			add(t.port.StatusOID)
		}
	}
	for _, depth := range t.polledDepths() {
		add(depth.OIDs[0])
	}
	return t.counters.request(append(oids, t.queue.Peak.OIDs...))
}

// renumbered reports whether the interface's index now belongs to another.
func (t *target) renumbered(values snmp.Values) bool {
	if t.port == nil {
		return false
	}
	name := values.Of(t.port.NameOID).Text
	return name != "" && name != t.port.RawName
}

// switched reports whether the interface has gone up or down since it was looked up.
func (t *target) switched(values snmp.Values) bool {
	if t.port == nil {
		return false
	}
	status := values.Of(t.port.StatusOID)
	return status.Usable() && status.Count != t.port.Status
}

// read makes a reading of a poll's values, and reports whether they were all
// there. They are fresh if the device is known to have just refreshed them.
func (t *target) read(values snmp.Values, fresh bool) (reading poll.Reading, complete bool) {
	if t.err != nil {
		return poll.Reading{Member: t.member, Err: t.err}, true
	}
	q, depth := &t.queue, t.chooseDepth(values)
	reading = poll.Reading{
		Member: t.member, HasDepth: depth.Exists(), Limit: q.Buffer(), Rate: maybe.Positive(q.Rate), Framing: q.Framing,
		Origins: poll.Origins{Rate: q.RateOrigin, Limit: q.LimitSource.Name, Depth: depth.Name},
		Notes:   slices.Clone(t.notes),
	}
	if replaced := t.counters.observe(values); replaced {
		t.meter.Interrupt()
	}
	at, problem := t.check(depth, values)
	if at == 0 {
		t.meter.Interrupt()
		return poll.Reading{Member: t.member, Err: problem}, false
	}
	if problem != nil {
		reading.Notes = append(reading.Notes, *report.Notef(report.DeviceLimit, "%v", problem))
	}
	sample := counter.Sample{At: at, Fresh: fresh, Speed: t.speed, Depth: gauge(depth, values), Terms: t.counters.terms(values)}
	if t.meter.Uncached {
		sample.Speed = 0 // a cache that is not looked for may deliver more than the link could have carried
	}
	step := t.count(sample, values)
	if step.FreshDepth {
		reading.Depth = depthIn(depth.Unit, sample.Depth)
	}
	reading.Peak = depthIn(q.Peak.Unit, t.watermark.next(gauge(q.Peak, values), step.Elapsed > 0))
	reading.Delta, reading.Origins.Offered, reading.Origins.Drops = t.delta(step)
	if t.wrapsUnseen() && t.mayHaveWrapped(reading.Delta) {
		reading.Delta = poll.Delta{}
	}
	reading.Notes = append(reading.Notes, t.counterNotes(at)...)
	return reading, problem == nil
}

// check returns when the figures in use were read, which is 0 if none was, and why the first to fail did.
func (t *target) check(depth inventory.Object, values snmp.Values) (at time.Duration, problem error) {
	examine := func(oids []string) {
		for _, oid := range oids {
			if value := values.Of(oid); value.Usable() {
				at = cmp.Or(at, value.At)
			} else if problem == nil {
				problem = fmt.Errorf("reading %s: %w", oid, value.Problem())
			}
		}
	}
	for kind := range counter.Kinds {
		examine(t.counters.best(kind).OIDs)
	}
	examine(depth.OIDs)
	return at, problem
}

// count returns how far the counters moved.
func (t *target) count(sample counter.Sample, values snmp.Values) counter.Step {
	announced := false
	if t.port != nil {
		if value := values.Of(t.port.DiscontinuityOID); value.Usable() {
			announced = t.discontinuity.Or(value.Number) != value.Number
			t.discontinuity = maybe.Of(value.Number)
		}
	}
	if announced {
		t.meter.Interrupt()
	}
	step := t.meter.Read(sample)
	if step.Broke || announced {
		t.breaks, t.brokeAt = t.breaks+1, sample.At
	}
	return step
}
