// Package poll holds what the kernel's and the devices' pollers share: their
// readings and their timing.
package poll

import (
	"fmt"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Result is one poll of one configured queue.
type Result struct {
	Queue string // its name in the configuration
	Err   error  // why it could not be read, with the likely cause; then there are no readings
	// Readings has one entry, or for a pattern one for each queue that matches now.
	Readings []Reading
}

// Reading is one queue at one moment. Whatever the device does not report is unknown.
type Reading struct {
	Member string // for a pattern, which queue this is ("ge-1/1/7/best-effort"); otherwise empty
	Err    error  // this member alone could not be read

	// Depth is unknown too when the device repeats a cached value.
	Depth    Depth
	HasDepth bool // the queue reports a depth, though perhaps not this time

	Limit units.Buffer // includes Burst
	Burst float64      // a token bucket's credit in bytes, which Depth does not include
	Rate  maybe.Float  // bytes per second

	// Framing is what Rate charges for a frame beyond the bytes that the counters count.
	Framing report.Framing
	// Peak is the deepest that the queue was since the last reading, where the device keeps that.
	Peak       Depth
	Discipline *report.Discipline // nil unless the source says how the queue is configured

	SizeTable bool // Limit and the counters include the Framing
	// Classes has the counters and depth of each leaf of Discipline, named by Member, if it has several.
	Classes []Reading

	// The rest of this block is for this host's qdiscs.
	At      time.Duration // when the counters were read, on the monotonic clock
	Events  Events
	Buffers maybe.Float // the kernel's, that wait now; each may hold many packets
	Flows   maybe.Float // that have packets waiting now
	// EqualFlows is as many equal flows as the backlogs of those are worth.
	EqualFlows maybe.Float
	Delay      report.OwnDelay

	Delta   Delta
	Origins Origins
	Notes   []report.Note
}

// Depth is a queue's content in the unit that the device gave. At most one field is known.
type Depth struct {
	Bytes   maybe.Float
	Packets maybe.Float
	Share   maybe.Float // of the limit, from 0 to 1
}

// Delta is how far the counters moved in Elapsed. It is the zero value when
// there is nothing sound to subtract: on the first poll, after a gap or a
// reset, and while the device serves a cached value.
type Delta struct {
	Elapsed                      time.Duration
	OfferedBytes, OfferedPackets maybe.Float
	SentBytes, SentPackets       maybe.Float
	DroppedBytes, DroppedPackets maybe.Float
}

// Events is what a qdisc did to how many of the kernel's buffers, in a Delta's time.
type Events struct {
	Drops     maybe.Float // by AQM or by overflow, without the filtered ACKs
	Overflows maybe.Float
	Marks     maybe.Float
	Filtered  maybe.Float
}

// Origins names where each figure came from, such as "ifHighSpeed" or "tbf 8001:".
type Origins struct {
	Rate, Limit, Depth, Offered, Drops string
}

// EstimatedBytes follows the origin of a counter of packets that stands in for one of bytes.
const EstimatedBytes = " (packets; bytes estimated from the mean packet size)"

// MaxMembers bounds the queues of one pattern, each of which costs a window and its series.
const MaxMembers = 1024

// CheckMembers refuses a pattern that matches too many queues.
func CheckMembers(count int) error {
	if count > MaxMembers {
		return fmt.Errorf("the pattern matches %d queues, and one pattern may have %d: narrow it, or split it into several", count, MaxMembers)
	}
	return nil
}
