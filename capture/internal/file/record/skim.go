package record

import (
	"encoding/binary"

	"github.com/losscast/losscast/capture/internal/frame"
)

// A Skimmer is offered the records of a little-endian pcap as they lie in the file, which spares
// it the making of Packets. It returns the bytes of those that it took, which must be whole and
// have a length from 1 to MaxSize. If it takes none, some come in a batch before it is asked again.
type Skimmer func(Run) (taken int)

// A Run is the bytes of some records, of which the first is whole.
type Run struct {
	Ahead     []byte
	Interface *Interface
	Tick      int64 // for Header.Time
}

// First returns the first record's frame.
func (r *Run) First() frame.Frame {
	header := (*Header)(r.Ahead)
	return frame.Frame{Link: r.Interface.Link, Header: r.Ahead[HeaderSize:][:header.Captured()], Length: int(header.Length())}
}

// HeaderSize is the length of a Header.
const HeaderSize = pcapHeader

// A Header begins each record of a Run, and is followed by the bytes that were captured.
type Header [HeaderSize]byte

// Time is as in a Packet.
func (h *Header) Time(tick int64) int64 {
	return int64(binary.LittleEndian.Uint32(h[0:]))*1e9 + int64(binary.LittleEndian.Uint32(h[4:]))*tick
}

// Captured returns how many bytes follow.
func (h *Header) Captured() uint32 { return binary.LittleEndian.Uint32(h[8:]) }

// Length returns the packet's original length.
func (h *Header) Length() uint32 { return binary.LittleEndian.Uint32(h[12:]) }
