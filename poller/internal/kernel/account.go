package kernel

import (
	"cmp"
	"math"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/kernel/qdisc"
	"github.com/losscast/losscast/poller/internal/poll"
)

const (
	// linkHeaders is more than any link adds to a packet of its MTU.
	linkHeaders = 64
	// ackSize is a TCP acknowledgement with timestamps, on Ethernet.
	ackSize = 66
)

// An account turns the counters of a queue or a class into how far they moved.
type account struct {
	identity uint64
	meter    counter.Meter
	last     qdisc.Stats

	packetSize      float64 // on the wire, lately
	queued, buffers float64 // fading sums of the backlog in bytes and in the kernel's buffers
}

func (a *account) read(c qdisc.Counters, mtu float64, at time.Duration) poll.Reading {
	stats := c.Stats
	kept := func(counts bool, value uint32) maybe.Float {
		if !counts {
			return maybe.Float{}
		}
		return maybe.Of(float64(value))
	}
	reading := poll.Reading{
		At: at, HasDepth: true, Depth: poll.Depth{Bytes: maybe.Of(float64(stats.Backlog))},
		Buffers: kept(!c.IsTin, uint32(stats.Length)), Flows: maybe.Positive(stats.Flows), EqualFlows: maybe.Positive(cmp.Or(stats.EqualFlows, stats.Flows)), Delay: stats.Delay,
	}
	if stats.Length > 0 {
		a.queued, a.buffers = 0.9*a.queued+float64(stats.Backlog), 0.9*a.buffers+float64(stats.Length)
	}
	step := a.meter.Read(counter.Sample{At: at, Terms: []counter.Term{
		{Kind: counter.SentBytes, Known: true, Value: stats.Bytes},
		// Before Linux 5.5 there is no wider count.
		{Kind: counter.SentPackets, Known: true, Value: stats.Packets, Wraps: stats.Packets <= math.MaxUint32},
		{Kind: counter.DroppedPackets, Known: true, Value: uint64(stats.Drops), Wraps: true},
	}})
	if step.Elapsed > 0 {
		filtered := kept(c.Counts.Filtered, stats.Filtered-a.last.Filtered)
		reading.Events = poll.Events{
			Drops:     maybe.Of(max(step.Moved[counter.DroppedPackets].Or(0)-filtered.Or(0), 0)),
			Overflows: kept(c.Counts.Overflows, stats.Overflows-a.last.Overflows),
			Marks:     kept(c.Counts.Marks, stats.Marks-a.last.Marks),
			Filtered:  filtered,
		}
		reading.Delta = a.delta(step, reading.Events, c, mtu)
	}
	a.last = stats
	return reading
}

// delta leaves filtered ACKs out: they are no loss, and take none of the link.
func (a *account) delta(step counter.Step, events poll.Events, c qdisc.Counters, mtu float64) poll.Delta {
	bytes, packets := step.Moved[counter.SentBytes].Or(0), step.Moved[counter.SentPackets].Or(0)
	if c.IsTin {
		bytes, packets = max(bytes-ackSize*events.Filtered.Or(0), 0), max(packets-events.Filtered.Or(0), 0)
	}
	if packets > 0 {
		a.packetSize = bytes / packets
	}
	// A drop is one of the kernel's buffers, which with GSO holds many packets.
	// The backlog, counted both ways, shows how large those are.
	bufferSize := maybe.Of(a.queued / a.buffers).Or(0)
	packetSize := cmp.Or(a.packetSize, min(bufferSize, mtu), mtu)
	if bufferSize <= mtu+linkHeaders {
		bufferSize = packetSize
	}
	drops, segments := events.Drops.Or(0), bufferSize/packetSize
	// What was offered and not sent was dropped, or is waiting.
	heldBytes := drops*bufferSize + float64(c.Stats.Backlog) - float64(a.last.Backlog)
	heldPackets := (drops + float64(c.Stats.Length) - float64(a.last.Length)) * segments
	if c.IsTin { // which counts on the way in
		bytes, packets = bytes-heldBytes, packets-heldPackets
	}
	return poll.Delta{
		Elapsed:   step.Elapsed,
		SentBytes: maybe.Of(max(bytes, 0)), SentPackets: maybe.Of(max(packets, 0)),
		DroppedBytes: maybe.Of(drops * bufferSize), DroppedPackets: maybe.Of(drops * segments),
		OfferedBytes: maybe.Of(max(bytes+heldBytes, 0)), OfferedPackets: maybe.Of(max(packets+heldPackets, 0)),
	}
}
