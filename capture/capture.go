// Package capture turns packets into bytes per time slot: live, through libpcap
// or an eBPF counter, and from files. It reads headers only and keeps no payload.
package capture

import (
	"time"

	"github.com/losscast/losscast/config"
)

// Spec describes one live capture.
type Spec struct {
	config.Capture
	Slot     time.Duration
	Overhead int // bytes added to each frame
}

// Batch is a run of slots that a capture saw whole. Slot n begins when
// CLOCK_MONOTONIC reads n × Spec.Slot. Batches come in order and never overlap;
// a slot that is in none of them is a gap.
type Batch struct {
	First   int64
	Bytes   []uint64 // for each slot; valid only during the call
	Packets uint64   // frames on the wire, so a GSO packet counts as several
	Largest uint64   // the largest frame, as nearly as the method can tell
	Missed  uint64   // packets that the capture itself dropped since the last batch
}

// State is how a live capture is doing.
type State struct {
	Err        error         // why it is down, with the fix; nil when it is up
	Method     config.Method // Pcap or EBPF
	Departures bool          // it sits behind the qdisc, and cannot see arrivals
	Fallback   string        // why Auto could not have eBPF, and what that costs
}

// Sink receives a live capture's output, from one goroutine.
type Sink interface {
	// Count is called a few times a second while the capture is up, on a silent link too.
	Count(Batch)
	// Changed is called after the first attempt to open, and when the state changes.
	Changed(State)
}
