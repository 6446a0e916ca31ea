package record

import (
	"cmp"
	"errors"
	"io"
	"os"

	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/frame"
)

const (
	// searchSize is how far past a cut the start of a record is looked for.
	searchSize = 512 << 10
	// convincing is how many plausible headers in a row are taken for records.
	convincing = 16
)

// A Part is some of the records of a pcap file.
type Part struct {
	Start, End int64 // in the file
	format     pcapFormat
	link       frame.Link
}

// Walk is like that of a whole file, but fails at another file's header. See stream.Section.Map for progress.
func (p Part) Walk(file *os.File, progress func(read int) error, skim Skimmer, visit func([]Packet) error) error {
	return stream.Section{File: file, Start: p.Start, End: p.End}.Map(progress, func(in *stream.Stream) error {
		w := &walker{in: in, skim: skim, visit: visit}
		err := w.pcapRecords(p.format, &Interface{Link: p.link, Number: -1})
		if errors.Is(err, io.EOF) {
			return nil
		}
		return cmp.Or(err, errors.New("several files were joined"))
	})
}

// Split cuts a pcap file into n parts that can be walked side by side.
// It returns nil for any other format, and for a cooked capture,
// in which a packet is judged by those before it.
//
// The format does not mark where a record starts, so the cuts are guesses. They
// are proved by the walk: the first part starts at a record, and a part that
// starts at one and is not cut off also ends at one.
func Split(file io.ReaderAt, size int64, n int) []Part {
	head := make([]byte, pcapFileHeader)
	if _, err := file.ReadAt(head, 0); err != nil {
		return nil
	}
	format, ok := pcapFormatOf(head)
	link := frame.Link(format.order.u32(head[20:]))
	if !ok || link == frame.SLL || link == frame.SLL2 {
		return nil
	}

	var parts []Part
	start := int64(pcapFileHeader)
	for i := 1; i <= n; i++ {
		end := size
		if i < n {
			end = size / int64(n) * int64(i)
			skip := format.searchFrom(file, end)
			end += int64(skip)
			if skip < 0 || end <= start {
				return nil
			}
		}
		parts = append(parts, Part{start, end, format, link})
		start = end
	}
	return parts
}

// searchFrom returns the bytes from a place in the file to a record, or -1. A
// short look is enough unless the packets are large.
func (f pcapFormat) searchFrom(file io.ReaderAt, place int64) int {
	for _, size := range [...]int{searchSize / 16, searchSize} {
		ahead := make([]byte, size)
		read, _ := file.ReadAt(ahead, place) // an error comes back in the walk
		if skip := f.findRecord(ahead[:read]); skip >= 0 {
			return skip
		}
	}
	return -1
}

// findRecord returns the first place in data from which records seem to follow, or -1.
func (f pcapFormat) findRecord(data []byte) int {
	for at := range data {
		rest, found := data[at:], 0
		for ; found < convincing && len(rest) >= f.header; found++ {
			drift := int64(f.order.u32(rest)) - int64(f.order.u32(data[at:]))
			fraction, captured, length := f.order.u32(rest[4:]), f.order.u32(rest[8:]), f.order.u32(rest[12:])
			if max(drift, -drift) > 3600 || int64(fraction)*f.tick >= 1e9 || captured == 0 || captured > length || length > searchSize ||
				f.header+int(captured) > len(rest) {
				break
			}
			rest = rest[f.header+int(captured):]
		}
		if found == convincing {
			return at
		}
	}
	return -1
}
