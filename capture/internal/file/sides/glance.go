package sides

import (
	"encoding/binary"
	"math/bits"

	"github.com/losscast/losscast/capture/internal/file/record"
)

// GlanceSize is how much of an Ethernet frame a Glance reads.
const GlanceSize = 40

// A Glance is a Rule for the usual Ethernet frames, whose addresses are at fixed places.
// Its methods are inlined, and have no branch.
type Glance struct {
	source, destination uint8  // where the addresses are
	mask, near          uint64 // of the 8 bytes there, with the first as the lowest
	typeMask, wanted    uint32 // likewise, of the EtherType and the IP version
}

// Glance sets g, or reports false if the rule goes by something other than addresses.
func (r *Rule) Glance(g *Glance) bool {
	switch {
	case r.by == byNothing:
		*g = Glance{} // both ends are near
	case r.by == byStation:
		*g = Glance{source: 6, mask: 1<<48 - 1, near: bits.ReverseBytes64(r.station << 16)}
	case r.by == byNetwork && r.mask4 != 0:
		*g = Glance{
			source: 26, destination: 30, mask: uint64(bits.ReverseBytes32(r.mask4)), near: uint64(bits.ReverseBytes32(r.network4)),
			typeMask: 0xf0ffff, wanted: 0x400008,
		}
	default:
		return false
	}
	return true
}

// Suffices reports whether Lane is right for a frame.
func (g *Glance) Suffices(frame *[GlanceSize]byte) bool {
	return binary.LittleEndian.Uint32(frame[12:])&g.typeMask == g.wanted
}

// Lane returns the way that a frame goes.
func (g *Glance) Lane(frame *[GlanceSize]byte) Lane {
	return lane(binary.LittleEndian.Uint64(frame[g.source&31:])&g.mask == g.near, binary.LittleEndian.Uint64(frame[g.destination&31:])&g.mask == g.near)
}

// Sort gives the lane of each packet in a batch. It does what Lane would for those that are Ethernet frames.
func (r *Rule) Sort(batch []record.Packet, lanes []Lane) {
	lanes = lanes[:len(batch)]
	if r.by == byNothing {
		clear(lanes)
		return
	}
	var glance Glance
	ok := r.Glance(&glance)
	for i := range batch {
		if d := batch[i].Data; ok && len(d) >= GlanceSize && glance.Suffices((*[GlanceSize]byte)(d)) {
			lanes[i] = glance.Lane((*[GlanceSize]byte)(d))
		} else {
			lanes[i] = r.Lane(new(PacketOf(&batch[i])))
		}
	}
}
