package discipline

import (
	"cmp"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/traffic"
)

// A path is a queue's description from the root down to one leaf.
type path []*report.Discipline

// pathsOf returns the path to each leaf. A queue without a description is one FIFO.
func pathsOf(d *report.Discipline) (paths []path) {
	if d == nil {
		d = &report.Discipline{}
	}
	for _, child := range d.Children {
		for _, below := range pathsOf(child) {
			paths = append(paths, append(path{d}, below...))
		}
	}
	if paths == nil {
		return []path{{d}}
	}
	return paths
}

func (p path) leaf() *report.Discipline { return p[len(p)-1] }

// framing returns that of the innermost shaper that has one.
func (p path) framing() (framing report.Framing) {
	for _, d := range p {
		framing = cmp.Or(d.Framing, framing)
	}
	return framing
}

// oversized returns the share of the bytes in packets that a token bucket can never hold.
func (p path) oversized(t *traffic.Traffic) (share float64, notes report.Notes) {
	const (
		small    = 66    // a TCP acknowledgement
		rounding = 1.002 // of a bucket's size, which the kernel gives as a time
	)
	i := slices.IndexFunc(p, func(d *report.Discipline) bool { return d.MaxPacket > 0 && t.LargestFrame > d.MaxPacket*rounding })
	if i < 0 || t.Polls.Loss == maybe.Of(0) {
		return 0, nil
	}
	// Sizes are not kept, so the packets are taken to be either small or the largest.
	share = min(max(t.LargestFrame*(t.Packet-small)/(t.LargestFrame-small)/t.Packet, 0), 1)
	if t.Packet <= p[i].MaxPacket {
		share = min(share, t.Polls.Loss.Or(1)) // the large ones may be few
	}
	notes.Add(report.Oversized, "%s drops every packet above its burst of %s, and frames of %s arrive: raise its `burst`, or its `mtu`, above that",
		p[i].Kind, units.Size(p[i].MaxPacket), units.Size(t.LargestFrame))
	return share, notes
}

// bufferSize returns what the link charges for one of the things that wait, and that AQM drops.
func bufferSize(t *traffic.Traffic, polls *window.Polls) float64 {
	return cmp.Or(polls.BufferSize, polls.PacketSize).Times(t.Room).Or(t.Packet)
}
