package record

import (
	"fmt"

	"github.com/losscast/losscast/capture/internal/frame"
)

// The layout is that of Endace's "ERF Types Reference Guide".
const (
	erfHeader    = 16
	erfExtension = 8
	erfMore      = 0x80 // in a type: an extension header follows
	erfMetadata  = 27
	erfPadding   = 48

	linkERF frame.Link = 197 // stands for the types that have no link type here
)

// erfType says what a type of record holds, how many bytes come before that,
// and whether the header counts lost packets, where others have a colour.
func erfType(kind byte) (link frame.Link, pad int, countsLoss bool) {
	switch kind {
	case 1, 10, 15, 19:
		return frame.CiscoHDLC, 0, kind == 1
	case 2, 11, 16, 20:
		return frame.Ethernet, 2, kind == 2
	case 22, 23:
		return frame.Raw, 0, true
	}
	return linkERF, 0, false
}

// isERF goes by whether the first records make sense, since ERF has no magic number.
func isERF(head []byte) bool {
	const year1995, day = 788918400, 86400
	if len(head) < erfHeader {
		return false
	}
	// In text, neither a loss counter nor the top of a length would be a control character.
	if head[10] >= '\t' && head[12] >= '\t' && head[14] >= '\t' {
		return false
	}
	start := int64(littleEndian.u32(head[4:]))
	for i := 0; i < 4 && len(head) >= erfHeader; i++ {
		kind, size := head[8]&^erfMore, int(bigEndian.u16(head[10:]))
		elapsed := int64(littleEndian.u32(head[4:])) - start
		switch {
		case i > 1 && kind == 0 && size == 0: // zeros after a crash
			return true
		case kind == 0 || kind > erfMetadata+1 && kind != erfPadding || size < erfHeader:
			return false
		case kind != erfPadding && start > year1995 && (elapsed < -day || elapsed > 365*day):
			return false
		case i == 0 && size > len(head) && len(head) < HeadSize:
			return false
		}
		head = head[min(size, len(head)):]
	}
	return true
}

func (w *walker) erf() error {
	var ports [4][erfPadding]*Interface // a card's ports, by the type of record
	var ahead []byte
	for {
		var err error
		if len(ahead) < erfHeader || w.held == BatchSize {
			ahead, err = w.need(erfHeader)
			if err != nil {
				return err
			}
		}
		kind, port, size := ahead[8]&^erfMore, ahead[9]&3, int(bigEndian.u16(ahead[10:]))
		switch {
		case kind == 0 && size == 0:
			return w.endsInZeros()
		case size < erfHeader || kind > erfPadding:
			return w.damaged(fmt.Sprintf("no ERF record has type %d and length %d", kind, size))
		case size > len(ahead):
			ahead, err = w.need(size)
			if err != nil {
				return err
			}
		}
		switch kind {
		case erfPadding:
		case erfMetadata:
			w.Metadata++
		default:
			if ports[port][kind] == nil {
				link, _, _ := erfType(kind)
				ports[port][kind] = &Interface{Link: link, Number: int(port)}
				w.Interfaces = append(w.Interfaces, ports[port][kind])
			}
			w.erfPacket(ahead[:size], ports[port][kind])
		}
		w.in.Skip(size)
		ahead = ahead[size:]
	}
}

func (w *walker) erfPacket(record []byte, source *Interface) {
	_, pad, countsLoss := erfType(record[8] &^ erfMore)
	if countsLoss {
		source.droppedBetween += uint64(bigEndian.u16(record[12:]))
	}
	start := erfHeader
	for more := record[8]&erfMore != 0; more && start < len(record); start += erfExtension {
		more = record[start]&erfMore != 0
	}
	// The time is in seconds, with a binary fraction of 32 bits.
	fraction := (uint64(littleEndian.u32(record))*1e9 + 1<<31) >> 32
	w.batch[w.held] = Packet{
		Time:      int64(littleEndian.u32(record[4:]))*1e9 + int64(fraction),
		Data:      record[min(start+pad, len(record)):],
		Interface: source,
		Length:    int32(bigEndian.u16(record[14:])),
	}
	w.held++
}
