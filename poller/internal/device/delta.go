package device

import (
	"cmp"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
)

// delta completes a step with what the device does not count, and says where
// offered and dropped came from. It only ever adds: a device's byte counters may
// take in different headers, so their difference is no loss.
func (t *target) delta(step counter.Step, values snmp.Values) (d poll.Delta, offeredFrom, dropsFrom string) {
	moved, objects := step.Moved, &t.queue.Counters
	d = poll.Delta{
		Elapsed:   step.Elapsed,
		SentBytes: moved[counter.SentBytes], SentPackets: moved[counter.SentPackets],
		DroppedBytes: moved[counter.DroppedBytes], DroppedPackets: moved[counter.DroppedPackets],
		OfferedBytes: moved[counter.OfferedBytes], OfferedPackets: moved[counter.OfferedPackets],
	}
	for _, size := range []maybe.Float{d.OfferedBytes.Over(d.OfferedPackets), d.SentBytes.Over(d.SentPackets)} {
		t.packetSize = cmp.Or(size.Or(0), t.packetSize)
	}

	hasDroppedBytes := t.has(counter.DroppedBytes)
	switch {
	case hasDroppedBytes:
		dropsFrom = objects[counter.DroppedBytes].Name
	case t.has(counter.DroppedPackets) && t.countsPacketSize():
		hasDroppedBytes, dropsFrom = true, objects[counter.DroppedPackets].Name+poll.EstimatedBytes
		if d.DroppedPackets == maybe.Of(0) || t.packetSize > 0 {
			d.DroppedBytes = d.DroppedPackets.Times(t.packetSize)
		}
	case t.has(counter.DroppedPackets):
		dropsFrom = objects[counter.DroppedPackets].Name + " (packets)"
	}

	if t.believes(counter.OfferedBytes, counter.SentBytes, values) {
		offeredFrom = objects[counter.OfferedBytes].Name
	} else if t.has(counter.SentBytes) {
		d.OfferedBytes, offeredFrom = d.SentBytes, objects[counter.SentBytes].Name+" (sent, without the drops)"
		if hasDroppedBytes {
			d.OfferedBytes, offeredFrom = d.SentBytes.Plus(d.DroppedBytes), objects[counter.SentBytes].Name+" + "+dropsFrom
		}
	}
	if !t.believes(counter.OfferedPackets, counter.SentPackets, values) {
		d.OfferedPackets = d.SentPackets
		if t.has(counter.DroppedPackets) {
			d.OfferedPackets = d.SentPackets.Plus(d.DroppedPackets)
		}
	}
	return d, offeredFrom, dropsFrom
}

func (t *target) countsPacketSize() bool {
	return t.has(counter.SentBytes) && t.has(counter.SentPackets) || t.has(counter.OfferedBytes) && t.has(counter.OfferedPackets)
}

// believes reports whether the device counts what is offered. Some have the
// column, and leave it at 0 while they send.
func (t *target) believes(offered, sent counter.Kind, values snmp.Values) bool {
	if !t.has(offered) || !t.has(sent) {
		return t.has(offered)
	}
	offeredValue, sentValue := values.Of(t.queue.Counters[offered].OIDs[0]), values.Of(t.queue.Counters[sent].OIDs[0])
	return offeredValue.Count > 0 || sentValue.Usable() && sentValue.Count == 0
}
