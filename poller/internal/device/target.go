package device

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
)

// breakNoted is how long a reset of the counters is mentioned for.
const breakNoted = 5 * time.Minute

// target is one queue of a device that is being polled.
type target struct {
	member string
	err    error // why it cannot be polled

	port  *inventory.Interface // nil for a queue given by OIDs alone
	queue inventory.Queue      // with the configuration's overrides
	oids  []string             // of its depth and counters
	speed float64              // the most that its link carries, as far as is known
	notes report.Notes         // those that hold for every poll

	history
}

// history is what a target keeps from one poll to the next.
type history struct {
	meter         counter.Meter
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
	depth := &t.queue.Depth
	if s.DepthOID != "" {
		*depth = inventory.Object{Name: s.DepthOID, OIDs: []string{s.DepthOID}, Unit: config.Bytes, Scale: 1}
	} else if s.UseIfOutQLen && port != nil {
		*depth = port.OutQLen()
		t.notes.Add(report.Assumed, "ifOutQLen is taken for the depth, as configured, though most agents answer 0 or a constant there")
	}
	if s.DepthUnit != "" {
		depth.Unit, depth.Scale = s.DepthUnit, 1
		if s.DepthUnit == config.Cells {
			depth.Unit, depth.Scale = config.Bytes, s.CellSize
		}
		// A limit of doubtful unit is in that of the depth beside it.
		if limit := &t.queue.LimitSource; limit.UnitAssumed && s.DepthOID == "" && depth.Unit != config.Percent {
			limit.Unit, limit.UnitAssumed, t.queue.Limit = depth.Unit, false, t.queue.Limit*depth.Scale
		}
	}
	t.oids = slices.Clone(depth.OIDs)
	for kind, oid := range counterOIDs(s) {
		if oid != "" {
			t.queue.Counters[kind] = inventory.Object{Name: oid, OIDs: []string{oid}}
		}
		t.oids = append(t.oids, t.queue.Counters[kind].OIDs...)
	}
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

// noteLimits says what the device cannot tell of the queue, unless the configuration makes up for it.
func (t *target) noteLimits(configured config.Queue) {
	q := &t.queue
	if !q.Depth.Exists() && len(configured.Captures) == 0 {
		t.notes.Add(report.DeviceLimit, "the device reports counters but no depth for this queue, so bursts between its refreshes go unseen: add a capture from a mirror port")
	}
	if q.Profile != "" && !t.has(counter.DroppedBytes) && !t.has(counter.DroppedPackets) {
		t.notes.Add(report.DeviceLimit, "the device reports no drops for this queue, so there is no observed loss")
	}
	if q.LimitSource.UnitAssumed && configured.Buffer == (units.Buffer{}) {
		t.notes.Add(report.Assumed, "%s is taken to count %s: if it does not, set `depth: {unit: ...}` or `buffer`", q.LimitSource.Name, q.LimitSource.Unit)
	}
	if q.Shared && q.Rate > 0 && configured.Rate == 0 {
		t.notes.Add(report.NotFIFO, "the queue shares %s with others, and gets less while they are busy: set `rate` to its share", units.Rate(q.Rate))
	}
	if q.Rate == 0 && configured.Rate == 0 && t.port != nil && t.port.Speed > 0 {
		t.notes.Add(report.DeviceLimit, "the port runs at %s, but a shaper that does not report its rate holds the queue back: set `rate`", units.Rate(t.port.Speed))
	}
	if q.Parent {
		t.notes.Add(report.NotFIFO, "the classes below %s are taken as one queue: set `queue` to one of them, or to %q for each", q.Name, q.Name+"/*")
	}
}

func (t *target) has(kind counter.Kind) bool { return t.queue.Counters[kind].Exists() }

// continues reports whether the target reads the same objects of the same interface as an earlier one.
func (t *target) continues(earlier *target) bool {
	return slices.Equal(t.oids, earlier.oids) && (t.port == nil || earlier.port != nil && t.port.Name == earlier.port.Name)
}

// request appends the OIDs that each poll asks for.
func (t *target) request(oids []string) []string {
	if t.port != nil {
		oids = append(oids, t.port.NameOID)
		if t.port.DiscontinuityOID != "" {
			oids = append(oids, t.port.DiscontinuityOID)
		}
	}
	return append(oids, t.oids...)
}

// renumbered reports whether the interface's index now belongs to another.
func (t *target) renumbered(values snmp.Values) bool {
	if t.port == nil {
		return false
	}
	name := values.Of(t.port.NameOID).Text
	return name != "" && name != t.port.RawName
}

// read makes a reading of a poll's values, and reports whether they were all there.
func (t *target) read(values snmp.Values) (reading poll.Reading, complete bool) {
	if t.err != nil {
		return poll.Reading{Member: t.member, Err: t.err}, true
	}
	reading = poll.Reading{
		Member: t.member, HasDepth: t.queue.Depth.Exists(), Limit: t.queue.Buffer(), Rate: maybe.Positive(t.queue.Rate),
		Origins: poll.Origins{Rate: t.queue.RateOrigin, Limit: t.queue.LimitSource.Name, Depth: t.queue.Depth.Name},
		Notes:   slices.Clone(t.notes),
	}
	sample := counter.Sample{Speed: t.speed}
	var problem error
	for _, oid := range t.oids {
		if value := values.Of(oid); value.Usable() {
			sample.At = cmp.Or(sample.At, value.At)
		} else if problem == nil {
			problem = fmt.Errorf("reading %s: %w", oid, value.Problem())
		}
	}
	if sample.At == 0 {
		t.meter.Interrupt()
		return poll.Reading{Member: t.member, Err: problem}, false
	}
	if problem != nil {
		reading.Notes = append(reading.Notes, *report.Notef(report.DeviceLimit, "%v", problem))
	}
	if reading.HasDepth {
		if value := values.Of(t.queue.Depth.OIDs[0]); value.Usable() {
			sample.Depth = maybe.Of(value.Number * t.queue.Depth.Scale)
		}
	}
	step := t.count(sample, values)
	if step.FreshDepth {
		reading.Depth = depthIn(t.queue.Depth.Unit, sample.Depth)
	}
	reading.Delta, reading.Origins.Offered, reading.Origins.Drops = t.delta(step, values)
	reading.Notes = append(reading.Notes, t.counterNotes(sample.At, values)...)
	return reading, problem == nil
}

func depthIn(unit config.Unit, depth maybe.Float) poll.Depth {
	switch unit {
	case config.Packets:
		return poll.Depth{Packets: depth}
	case config.Percent:
		return poll.Depth{Share: maybe.Of(min(depth.NaN()/100, 1))}
	}
	return poll.Depth{Bytes: depth}
}

// count adds the counters to the sample, and returns how far they moved.
func (t *target) count(sample counter.Sample, values snmp.Values) counter.Step {
	for kind, object := range t.queue.Counters {
		for _, oid := range object.OIDs {
			value := values.Of(oid)
			sample.Terms = append(sample.Terms, counter.Term{Kind: counter.Kind(kind), Known: value.Usable(), Value: value.Count, Wraps: value.Wraps})
		}
	}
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

func (t *target) counterNotes(now time.Duration, values snmp.Values) (notes report.Notes) {
	if t.breaks > 0 && now-t.brokeAt < breakNoted {
		notes.Add(report.Gaps, "the counters were reset, or jumped further than the link could carry, and the interval was left out (%d so far)", t.breaks)
	}
	refresh := t.meter.Refresh()
	if refresh > 2*t.meter.Interval {
		notes.Add(report.DeviceLimit, "the counters move only about every %s, and repeated values are left out", units.Seconds(refresh.Round(time.Second).Seconds()))
	}
	for _, kind := range []counter.Kind{counter.SentBytes, counter.OfferedBytes} {
		if object := t.queue.Counters[kind]; object.Exists() && values.Of(object.OIDs[0]).Wraps {
			if wrap := (1 << 32) / t.speed; wrap < max(refresh, t.meter.Interval*5/4).Seconds() {
				notes.Add(report.DeviceLimit, "%s has 32 bits and can wrap unseen in %s: poll more often, or use a 64-bit counter and SNMPv2c", object.Name, units.Seconds(wrap))
			}
		}
	}
	return notes
}
