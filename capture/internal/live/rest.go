package live

import "time"

const (
	// A capture that has counted at most restingPackets a second for restAfter is read only every restingInterval.
	restingPackets  = 20
	restAfter       = time.Minute
	restingInterval = 4 * batchInterval
)

// A rest spares a quiet link most of its wake-ups, which are most of what it costs.
// The kernel goes on counting meanwhile, so a burst is only read a little later.
type rest struct {
	busyAt  time.Duration // when the link was last seen busy
	packets uint64        // since then
}

// interval takes a batch, and returns the time until the next should be read.
func (r *rest) interval(now time.Duration, packets uint64) time.Duration {
	const grace = restingPackets * 5 // for a chatter that comes in clumps
	r.packets += packets
	if packets > grace || r.packets > grace+restingPackets*uint64((now-r.busyAt)/time.Second) {
		*r = rest{busyAt: now}
	}
	if now-r.busyAt < restAfter {
		return batchInterval
	}
	// Only the last stretch counts, or a long silence would excuse any traffic after it.
	if now-r.busyAt >= 2*restAfter {
		*r = rest{busyAt: now - restAfter, packets: r.packets / 2}
	}
	return restingInterval
}
