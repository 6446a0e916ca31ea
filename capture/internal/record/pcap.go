package record

import (
	"github.com/losscast/losscast/capture/internal/frame"
)

// The layout is that of Harris and Richardson, "PCAP Capture File Format".
const (
	magicMicro    = 0xa1b2c3d4
	magicNano     = 0xa1b23c4d
	magicModified = 0xa1b2cd34 // written by AVM's routers, with 8 more bytes in each record

	pcapFileHeader = 24
	pcapHeader     = 16
)

type pcapFormat struct {
	order  order
	tick   int64 // nanoseconds in a unit of the second's fraction
	header int
}

func pcapFormatOf(head []byte) (pcapFormat, bool) {
	for _, o := range [...]order{littleEndian, bigEndian} {
		switch o.u32(head) {
		case magicMicro:
			return pcapFormat{o, 1000, pcapHeader}, true
		case magicNano:
			return pcapFormat{o, 1, pcapHeader}, true
		case magicModified:
			return pcapFormat{o, 1000, pcapHeader + 8}, true
		}
	}
	return pcapFormat{}, false
}

func isPcap(head []byte) bool {
	_, ok := pcapFormatOf(head)
	return ok
}

// pcap walks one file, or several that were joined with cat.
func (w *walker) pcap() error {
	for {
		head, err := w.need(pcapFileHeader)
		if err != nil {
			return err
		}
		format, _ := pcapFormatOf(head)
		// The upper half of the link type's field tells of checksums.
		source := &Interface{Link: frame.Link(format.order.u32(head[20:])), Number: -1}
		if err := w.addInterface(source); err != nil {
			return err
		}
		w.in.Skip(pcapFileHeader)
		if err := w.pcapRecords(format, source); err != nil {
			return err
		}
	}
}

// pcapRecords returns nil when it meets another file's header.
func (w *walker) pcapRecords(format pcapFormat, source *Interface) error {
	for want := format.header; ; {
		ahead, err := w.need(want)
		if err != nil {
			return err
		}
		want = format.header
		if used := w.pcapBatch(ahead, format, source); used > 0 {
			w.in.Skip(used)
			continue
		}
		captured, length := format.order.u32(ahead[8:]), format.order.u32(ahead[12:])
		switch {
		case length == 0 && isPcap(ahead):
			return nil
		case [pcapHeader]byte(ahead) == [pcapHeader]byte{}:
			return w.endsInZeros()
		case captured > MaxSize || length > MaxSize:
			return w.tooLarge(max(captured, length))
		}
		want += int(captured)
	}
}

// pcapBatch fills the batch from the whole and sound records at the start of
// ahead, and returns their size.
func (w *walker) pcapBatch(ahead []byte, format pcapFormat, source *Interface) int {
	o, rest, n := format.order, ahead, 0
	captured, size := uint32(0), format.header
	for ; n < batchSize && len(rest) >= pcapHeader; n++ {
		header := (*[pcapHeader]byte)(rest)
		// Records cut to one snapshot length are all of a size. Behind this branch,
		// the processor goes on to the next without waiting to read where that is.
		if c := o.u32(header[8:]); c != captured {
			if c > MaxSize {
				break
			}
			captured, size = c, format.header+int(c)
		}
		length := o.u32(header[12:])
		if size > len(rest) || length > MaxSize || length == 0 && !emptyPacket(header) {
			break
		}
		p := &w.batch[n]
		p.Time = int64(o.u32(header[0:]))*1e9 + int64(o.u32(header[4:]))*format.tick
		p.Data, p.Interface, p.Length = rest[format.header:size], source, int32(length)
		rest = rest[size:]
	}
	w.held = n
	return len(ahead) - len(rest)
}

// emptyPacket tells a packet of no length from zeros and from a file's header.
func emptyPacket(header *[pcapHeader]byte) bool {
	return *header != [pcapHeader]byte{} && !isPcap(header[:])
}
