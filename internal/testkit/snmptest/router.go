package snmptest

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// The made-up router's ports and queues.
const (
	PortSpeed  = 1e9 / 8 // bytes per second
	QueueLimit = 1_000_000
	PacketSize = 1000
)

// QueueState is a queue at one moment, in bytes.
type QueueState struct {
	Depth, Sent, Dropped uint64
}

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
		3:  func(s QueueState) uint64 { return (s.Sent + s.Dropped) / PacketSize },
		5:  func(s QueueState) uint64 { return s.Sent + s.Dropped },
		7:  func(s QueueState) uint64 { return s.Sent / PacketSize },
		9:  func(s QueueState) uint64 { return s.Sent },
		53: func(s QueueState) uint64 { return s.Dropped / PacketSize },
		55: func(s QueueState) uint64 { return s.Dropped },
		58: func(s QueueState) uint64 { return s.Depth },
		60: func(QueueState) uint64 { return QueueLimit },
	} {
		a.SetFunc(QueueOID(column, ifIndex, queue), func(uptime time.Duration) Value { return Counter64(figure(traffic(uptime))) })
	}
}
