package record

import (
	"encoding/binary"
	"math/bits"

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
	for skimmed := false; ; {
		ahead, err := w.need(format.header)
		if err != nil {
			return err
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
		ahead, err = w.need(format.header + int(captured))
		if err != nil {
			return err
		}
		taken, most := 0, BatchSize
		if w.skim != nil && format.order == littleEndian && format.header == pcapHeader {
			taken = w.skim(Run{ahead, source, format.tick})
			// A skimmer that has only just stopped can mostly go on after one record.
			if skimmed {
				most = 1
			}
			skimmed = taken > 0
		}
		if taken == 0 {
			taken = w.pcapBatch(ahead, most, format, source)
		}
		w.in.Skip(taken)
	}
}

// pcapBatch fills the batch from ahead, whose first record is whole and sound,
// and returns the bytes that it took. It leaves any doubtful record to its
// caller: with no call in the loop, the variables stay in registers.
func (w *walker) pcapBatch(ahead []byte, most int, format pcapFormat, source *Interface) int {
	at, n, captured := 0, 0, uint32(0)
	for ; n < min(most, BatchSize) && at+pcapHeader <= len(ahead); n++ {
		header := (*[pcapHeader]byte)(ahead[at:])
		time, sizes := binary.LittleEndian.Uint64(header[0:]), binary.LittleEndian.Uint64(header[8:])
		if format.order == bigEndian {
			time, sizes = swapEachHalf(time), swapEachHalf(sizes)
		}
		// Records cut to one snapshot length are all of a size. Behind this branch,
		// the processor goes on to the next without waiting to read where that is.
		if uint32(sizes) != captured {
			captured = uint32(sizes)
			if captured > MaxSize {
				break
			}
		}
		length, end := sizes>>32, at+format.header+int(captured)
		if end > len(ahead) || length > MaxSize || length == 0 && n > 0 {
			break
		}
		p := &w.batch[n]
		p.Time, p.Length = int64(uint32(time))*1e9+int64(time>>32)*format.tick, int32(length)
		p.Data, p.Interface = ahead[at+format.header:end:end], source
		at = end
	}
	w.held = n
	return at
}

// swapEachHalf turns the byte order of two 32-bit fields at once.
func swapEachHalf(v uint64) uint64 { return bits.RotateLeft64(bits.ReverseBytes64(v), 32) }
