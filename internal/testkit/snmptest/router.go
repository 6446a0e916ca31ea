package snmptest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// The made-up router's ports and queues.
const (
	PortSpeed  = 1e9 / 8 // bytes per second
	QueueLimit = 1_000_000
	PacketSize = 1000
)

const ifTable, ifXTable = "1.3.6.1.2.1.2.2.1", "1.3.6.1.2.1.31.1.1.1"

// QueueState is a queue at one moment, in bytes.
type QueueState struct {
	Depth, Sent, Dropped uint64
}

func offeredBytes(s QueueState) uint64   { return s.Sent + s.Dropped }
func offeredPackets(s QueueState) uint64 { return offeredBytes(s) / PacketSize }
func sentBytes(s QueueState) uint64      { return s.Sent }
func sentPackets(s QueueState) uint64    { return s.Sent / PacketSize }
func droppedBytes(s QueueState) uint64   { return s.Dropped }
func droppedPackets(s QueueState) uint64 { return s.Dropped / PacketSize }

// Traffic gives a queue's state for the agent's uptime.
type Traffic func(uptime time.Duration) QueueState

// Steady sends at a rate in bytes per second and drops a thousandth more. Half
// the time the queue is empty, and otherwise its depth is exponential.
func Steady(rate float64) Traffic {
	return func(uptime time.Duration) QueueState {
		packets := uint64(uptime.Seconds() * rate / PacketSize)
		random := rand.New(rand.NewPCG(uint64(uptime), packets))
		depth := min(float64(random.IntN(2))*random.ExpFloat64()*QueueLimit/8, QueueLimit)
		return QueueState{Depth: uint64(depth), Sent: packets * PacketSize, Dropped: packets / 1000 * PacketSize}
	}
}

// Varying sends at a mean rate in bytes per second, which swings by up to 60% over
// seconds and minutes. It drops the share loss more, most of it at the peaks.
// Each seed is at another phase.
func Varying(rate, loss float64, seed uint32) Traffic {
	// The integral of a cosine keeps the counters exact at any time, and stateless.
	wave := func(t, period float64) float64 {
		phase := float64(seed) * 2 * math.Pi / period
		return (math.Sin(phase+2*math.Pi*t/period) - math.Sin(phase)) * period / (2 * math.Pi)
	}
	const slow = 47 // seconds
	return func(uptime time.Duration) QueueState {
		t := uptime.Seconds()
		sent := t + 0.3*wave(t, slow) + 0.15*wave(t, 7.3) + 0.15*wave(t, 1.9)
		dropped := t + wave(t, slow) + 0.25*wave(t, slow/2.0) // from a quarter of its mean to over twice that
		whole := func(bytes float64) uint64 { return uint64(max(bytes, 0)/PacketSize) * PacketSize }
		return QueueState{Sent: whole(sent * rate), Dropped: whole(dropped * rate * loss)}
	}
}

// AddSwitchPort adds an Ethernet port that has the counters of IF-MIB, and no queue.
func (a *Agent) AddSwitchPort(ifIndex uint32, name string, traffic Traffic) {
	a.AddPort(ifIndex, name)
	a.Set(fmt.Sprint(ifTable, ".3.", ifIndex), Integer(6))
	a.Set(fmt.Sprint(ifTable, ".8.", ifIndex), Integer(1))
	a.Set(fmt.Sprint(ifXTable, ".19.", ifIndex), Ticks(0))
	for column, value := range map[string]func(QueueState) Value{
		ifTable + ".16.":  func(s QueueState) Value { return Counter32(s.Sent) },
		ifTable + ".17.":  func(s QueueState) Value { return Counter32(offeredPackets(s)) },
		ifTable + ".19.":  func(s QueueState) Value { return Counter32(droppedPackets(s)) },
		ifXTable + ".10.": func(s QueueState) Value { return Counter64(s.Sent) },
		ifXTable + ".11.": func(s QueueState) Value { return Counter64(offeredPackets(s)) },
		ifXTable + ".12.": func(QueueState) Value { return Counter64(0) },
		ifXTable + ".13.": func(QueueState) Value { return Counter64(0) },
	} {
		a.SetFunc(fmt.Sprint(column, ifIndex), func(uptime time.Duration) Value { return value(traffic(uptime)) })
	}
}

// AddPort adds an interface that has a name and a speed.
func (a *Agent) AddPort(ifIndex uint32, name string) {
	a.Set(fmt.Sprint("1.3.6.1.2.1.2.2.1.2.", ifIndex), Text(name))
	a.Set(fmt.Sprint("1.3.6.1.2.1.31.1.1.1.1.", ifIndex), Text(name))
	a.Set(fmt.Sprint("1.3.6.1.2.1.31.1.1.1.15.", ifIndex), Gauge(PortSpeed*8/1e6))
}

// QueueOID returns a column of Juniper's table of queues, for one queue.
func QueueOID(column int, ifIndex, queue uint32) string {
	return fmt.Sprintf("1.3.6.1.4.1.2636.3.15.4.1.%d.%d.%d", column, ifIndex, queue)
}

// AddQueue gives a port a queue in Juniper's table. Its name is its number.
func (a *Agent) AddQueue(ifIndex, queue uint32, traffic Traffic) {
	for column, figure := range map[int]func(QueueState) uint64{
		3: offeredPackets, 5: offeredBytes, 7: sentPackets, 9: sentBytes, 53: droppedPackets, 55: droppedBytes,
		58: func(s QueueState) uint64 { return s.Depth },
		60: func(QueueState) uint64 { return QueueLimit },
	} {
		a.SetFunc(QueueOID(column, ifIndex, queue), func(uptime time.Duration) Value { return Counter64(figure(traffic(uptime))) })
	}
}
