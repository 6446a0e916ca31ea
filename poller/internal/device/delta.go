package device

import (
	"cmp"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/poll"
)

const (
	jumboMTU = 9216 // stands in for an MTU that is not known
	// beyondMTU is room for a frame's header, tags and labels, and for the line's own framing.
	beyondMTU = 64
)

// delta completes a step with what the device does not count, and says where
// offered and dropped came from. It never subtracts bytes: a device's byte
// counters may take in different headers, so their difference is no loss.
func (t *target) delta(step counter.Step) (d poll.Delta, offeredFrom, dropsFrom string) {
	moved, has := step.Moved, t.counters.has
	name := func(kind counter.Kind) string { return t.counters.best(kind).Name }
	d = poll.Delta{
		Elapsed:   step.Elapsed,
		SentBytes: moved[counter.SentBytes], SentPackets: t.sentPackets(step),
		DroppedBytes: moved[counter.DroppedBytes], DroppedPackets: moved[counter.DroppedPackets],
		OfferedBytes: moved[counter.OfferedBytes], OfferedPackets: moved[counter.OfferedPackets],
	}
	for _, size := range []maybe.Float{d.OfferedBytes.Over(d.OfferedPackets), d.SentBytes.Over(d.SentPackets)} {
		t.packetSize = cmp.Or(size.Or(0), t.packetSize)
	}

	hasDroppedBytes := has(counter.DroppedBytes)
	countsPacketSize := has(counter.SentBytes) && has(counter.SentPackets) || has(counter.OfferedBytes) && has(counter.OfferedPackets)
	switch {
	case hasDroppedBytes:
		dropsFrom = name(counter.DroppedBytes)
	case has(counter.DroppedPackets) && countsPacketSize:
		hasDroppedBytes, dropsFrom = true, name(counter.DroppedPackets)+poll.EstimatedBytes
		if d.DroppedPackets == maybe.Of(0) || t.packetSize > 0 {
			d.DroppedBytes = d.DroppedPackets.Times(t.packetSize)
		}
	case has(counter.DroppedPackets):
		dropsFrom = name(counter.DroppedPackets) + " (packets)"
	}

	if has(counter.OfferedBytes) {
		offeredFrom = name(counter.OfferedBytes)
	} else if has(counter.SentBytes) {
		d.OfferedBytes, offeredFrom = d.SentBytes, name(counter.SentBytes)+" (sent, without the drops)"
		if hasDroppedBytes {
			d.OfferedBytes, offeredFrom = d.SentBytes.Plus(d.DroppedBytes), name(counter.SentBytes)+" + "+dropsFrom
		}
	}
	switch {
	case has(counter.OfferedPackets):
	case has(counter.DroppedPackets):
		d.OfferedPackets = d.SentPackets.Plus(d.DroppedPackets)
	default:
		d.OfferedPackets = d.SentPackets.Plus(maybe.Of(d.DroppedBytes.Over(maybe.Of(t.packetSize)).Or(0)))
	}
	return d, offeredFrom, dropsFrom
}

// sentPackets takes the drops out of a counter that includes them. Some devices
// leave them out against the MIB, which shows when too few packets remain for the bytes.
func (t *target) sentPackets(step counter.Step) maybe.Float {
	counted := step.Moved[counter.SentPackets]
	if !t.counters.best(counter.SentPackets).IncludesDrops {
		return counted
	}
	sent := counted.Plus(maybe.Of(-step.Moved[counter.DroppedPackets].Or(0)))
	if sent.Times(t.largestFrame()).Below(step.Moved[counter.SentBytes].Or(0)) {
		return counted
	}
	return sent
}

// mayHaveWrapped reports whether a delta's packets could have carried 2^32 bytes more than it has.
func (t *target) mayHaveWrapped(d poll.Delta) bool {
	return d.OfferedPackets.Times(t.largestFrame()).Above(d.OfferedBytes.Or(0) + 1<<32)
}

func (t *target) largestFrame() float64 {
	if t.port == nil || t.port.MTU == 0 {
		return jumboMTU + beyondMTU
	}
	return t.port.MTU + beyondMTU
}
