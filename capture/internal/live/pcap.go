//go:build cgo

package live

import (
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/capture/internal/live/counter"
	"github.com/losscast/losscast/capture/internal/live/iface"
	"github.com/losscast/losscast/capture/internal/live/sniff"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
)

// snifferLag is how long after its end a slot closes: the kernel's longest hold, and as much to spare.
const snifferLag = 4 * sniff.Hold

// openSpan is the most time that may be waiting in open slots.
const openSpan = longestStall + snifferLag + batchInterval

const ethernetHeader = 14

// CheckFilter tells whether a capture filter is valid on an Ethernet interface.
func CheckFilter(filter string) error { return sniff.CheckFilter(filter) }

// snifferSource bins the packets that libpcap delivers.
type snifferSource struct {
	handle *sniff.Handle
	watch  *iface.Watch
	sizer  frame.Sizer
	wall   wallClock
	bins   *openSlots
	mirror *liveMirror // nil unless the interface is fed by one
	flows  *flowFeed   // nil without Spec.Flows
	draw   counter.Draw
}

func openSniffer(spec Spec, watch *iface.Watch, flows *flowFeed) (liveSource, error) {
	options := sniff.Options{
		Interface: spec.Interface, Filter: spec.Filter, Promiscuous: spec.Promiscuous,
		// On loopback a packet goes both ways, and libpcap shows it only coming in.
		In:  spec.Direction != config.Out || watch.Loopback,
		Out: spec.Direction != config.In && !watch.Loopback,
	}
	mirror := newLiveMirror(spec)
	if mirror == nil && flows == nil {
		options.PlainUpTo = watch.MTU + ethernetHeader
	}
	handle, err := sniff.Open(options)
	if err != nil {
		return nil, err
	}
	return &snifferSource{
		handle: handle,
		watch:  watch,
		sizer:  frame.Sizer{MTU: watch.MTU, Overhead: spec.Overhead},
		mirror: mirror,
		flows:  flows,
		wall:   newWallClock(readWallOffset),
		bins:   newOpenSlots(spec, nextWholeSlot(spec.Slot), openSpan),
	}, nil
}

func (s *snifferSource) read(deadline time.Duration) (Batch, error) {
	seen, err := s.binUntil(deadline)
	if err != nil {
		return Batch{}, err
	}
	// A new ring is the sure way to be rid of stamps from before the step.
	if s.wall.stepped() {
		return Batch{}, errGap
	}
	dropped, err := s.handle.Dropped()
	if s.mirror != nil {
		// What the capture dropped leaves holes too, so the two counts are not added.
		dropped = max(dropped, s.mirror.lost())
		if s.mirror.beganToCopy() {
			// The open slots hold copies that were not yet known for such, so they become a gap.
			s.bins = newOpenSlots(s.mirror.spec, nextWholeSlot(s.mirror.spec.Slot), openSpan)
		}
	}
	batch := s.bins.closeBefore(seen - snifferLag)
	batch.Missed += dropped
	return batch, err
}

// binUntil returns the time up to which the ring has been read. That is the
// deadline if the ring was empty then, but earlier for a reader that lags.
func (s *snifferSource) binUntil(deadline time.Duration) (seen time.Duration, err error) {
	for now := clock.Now(); now < deadline; now = clock.Now() {
		if !s.handle.Wait(deadline - now) {
			return deadline, nil
		}
		for more := true; more; more = more && clock.Now() < deadline {
			var packets []sniff.Packet
			packets, err = s.handle.Read()
			if err != nil {
				return 0, err
			}
			if len(packets) > 0 {
				s.bin(packets)
				seen = s.wall.monotonic(packets[len(packets)-1].Stamp)
			}
			more = len(packets) == sniff.BatchSize
		}
	}
	return min(seen, deadline), nil
}

// binWithHeaders is for mirrors and flows, which may look into any packet.
func (s *snifferSource) binWithHeaders(packets []sniff.Packet) {
	for i, packet := range packets {
		f, counts := frame.Frame{Link: s.handle.Link, Header: s.handle.Header(i), Length: int(packet.Length)}, true
		if s.mirror != nil {
			f, counts = s.mirror.original(packet.Stamp, f)
		}
		if !counts {
			continue
		}
		at, wire := s.wall.monotonic(packet.Stamp), s.sizer.Size(f.Link, f.Header, f.Length)
		s.bins.add(at, wire)
		if s.flows == nil || !s.bins.holds(at) {
			continue
		}
		if weight := s.draw.Weight(at, wire.Bytes); weight > 0 {
			s.flows.add(at, f, wire.Bytes, weight)
		}
	}
}

func (s *snifferSource) bin(packets []sniff.Packet) {
	if s.mirror != nil || s.flows != nil {
		s.binWithHeaders(packets)
		return
	}
	for i, packet := range packets {
		length := int(packet.Length)
		wire := s.sizer.Whole(length)
		if !s.sizer.Ordinary(s.handle.Link, length) {
			wire = s.sizer.Size(s.handle.Link, s.handle.Header(i), length)
		}
		s.bins.add(s.wall.monotonic(packet.Stamp), wire)
	}
}

func (s *snifferSource) recheck() error {
	if s.watch.MTU != s.sizer.MTU {
		return errGap // packets since the change have been split wrongly
	}
	return nil
}

func (s *snifferSource) close() { s.handle.Close() }
