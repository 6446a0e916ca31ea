package device

import (
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/inventory"
)

// breakNoted is how long a reset of the counters is mentioned for.
const breakNoted = 5 * time.Minute

// noteLimits says what the device cannot tell of the queue, unless the configuration makes up for it.
func (t *target) noteLimits(configured config.Queue) {
	q := &t.queue
	if q.Bypassed {
		t.notes.Add(report.DeviceLimit, "switched traffic never enters the software queue that the device reports, so its depth and limit are left out, and drops are the port's")
	}
	if q.LimitSource.UnitAssumed && configured.Buffer == (units.Buffer{}) {
		t.notes.Add(report.Assumed, "%s is taken to count %s: if it does not, set `depth: {unit: ...}` or `buffer`", q.LimitSource.Name, q.LimitSource.Unit)
	}
	if len(q.Depths) > 0 && q.Depths[0].UnitAssumed {
		t.notes.Add(report.Assumed, "%s is taken to count %s: if it does not, set `depth: {unit: ...}`", q.Depths[0].Name, q.Depths[0].Unit)
	}
	if q.Parent {
		t.notes.Add(report.NotFIFO, "the classes below %s are taken as one queue: set `queue` to one of them, or to \"*\" for each", q.Name)
	}
	if q.Whole {
		t.notes.Add(report.NotFIFO, "the port's queues are taken as one, which is served at the port's speed: set `queue` to one of them, or to \"*\" for each")
	}
	if t.port == nil {
		return
	}
	if t.port.UncountedDrops && !q.Whole {
		t.notes.Add(report.DeviceLimit, "the port has discarded packets that none of its queues counts: `queue: %s` watches the port as a whole", inventory.WholeName)
	}
	switch {
	case configured.Rate > 0:
	case q.Rate > 0 && q.Shared:
		t.notes.Add(report.NotFIFO, "the queue shares %s with others, and gets less while they are busy: set `rate` to its share", units.Rate(q.Rate))
	case q.Rate == 0 && t.port.Speed > 0:
		t.notes.Add(report.DeviceLimit, "the port runs at %s, but a shaper that does not report its rate holds the queue back: set `rate`", units.Rate(t.port.Speed))
	case q.Rate == 0 && t.port.SpeedDoubt != "":
		t.notes.Add(report.DeviceLimit, "%s: set `rate`", t.port.SpeedDoubt)
	}
}

// counterNotes says what the counters have shown of themselves so far.
func (t *target) counterNotes(now time.Duration) (notes report.Notes) {
	const qdiscs = "on Linux ifOutDiscards leaves out what qdiscs drop, so %s: run losscast on that host, or serve the qdisc's drops and name their OID in `dropped_packets`"
	hasDrops, partial := t.counters.has(counter.DroppedBytes) || t.counters.has(counter.DroppedPackets), t.counters.best(counter.DroppedPackets).Partial
	switch {
	case partial && !hasDrops:
		notes.Add(report.DeviceLimit, qdiscs, "the observed loss is unknown")
	case partial && !t.counters.has(counter.DroppedBytes):
		notes.Add(report.DeviceLimit, qdiscs, "the observed loss may read low")
	case !hasDrops && t.queue.Profile != "":
		notes.Add(report.DeviceLimit, "the device reports no drops for this queue, so there is no observed loss")
	}
	if t.breaks > 0 && now-t.brokeAt < breakNoted {
		notes.Add(report.Gaps, "the counters were reset, or jumped further than the link could carry, and the interval was left out (%d so far)", t.breaks)
	}
	refresh := t.meter.Refresh()
	if refresh > 2*t.meter.Interval {
		notes.Add(report.DeviceLimit, "the counters move only about every %s, and repeated values are left out", units.Seconds(refresh.Round(time.Second).Seconds()))
	}
	if t.wrapsUnseen() {
		notes.Add(report.DeviceLimit, "%s has 32 bits and can wrap unseen in %s, so busy intervals are left out or read low: use a 64-bit counter and SNMPv2c",
			t.counters.bytes().Name, units.Seconds(t.wrapTime().Seconds()))
	}
	return notes
}
