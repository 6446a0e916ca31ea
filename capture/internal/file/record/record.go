// Package record walks the packet headers of pcap, pcapng and ERF files in
// place, and hands them on in batches, so that a packet costs no call.
package record

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"

	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/frame"
)

const (
	// MaxSize bounds a record, and a packet's original length. BIG TCP reaches 512 KiB.
	MaxSize = 16 << 20
	// NoTime is the Time of a packet that has none.
	NoTime = math.MinInt64
	// BatchSize is the most packets in a batch.
	BatchSize = 256

	maxInterfaces = 1 << 16
)

// Direction is the way that a packet crossed the capturing host's interface.
type Direction uint8

// The directions, numbered as in pcapng.
const (
	Unknown Direction = iota
	Inbound
	Outbound
)

// Packet is one packet's record.
type Packet struct {
	Time      int64  // nanoseconds since 1970, or NoTime
	Data      []byte // what was captured
	Interface *Interface
	Length    int32 // the original length
	Direction Direction
}

// Frame returns the packet without the facts of its capture.
func (p *Packet) Frame() frame.Frame {
	return frame.Frame{Link: p.Interface.Link, Header: p.Data, Length: int(p.Length)}
}

// Interface is where packets were captured.
type Interface struct {
	Link              frame.Link
	Number            int // from 0, or -1 in a format that has no interfaces
	Name, Description string

	clock           clock
	droppedBetween  uint64 // summed from the packets' records
	droppedInReport uint64 // from the latest statistics
}

// Dropped returns how many packets the capture missed. A file may tell of the
// same drops in two ways, so they are not added.
func (i *Interface) Dropped() uint64 { return max(i.droppedBetween, i.droppedInReport) }

// Summary is what a file held besides packets.
type Summary struct {
	Interfaces []*Interface
	Metadata   int // ERF records that describe the capture
}

// Detect reports whether a file's first bytes are those of a capture.
func Detect(head []byte) bool { return formatOf(head) != nil }

func formatOf(head []byte) func(*walker) error {
	switch {
	case len(head) < 4:
	case isPcap(head):
		return (*walker).pcap
	case littleEndian.u32(head) == blockSection:
		return (*walker).pcapng
	case isERF(head):
		return (*walker).erf
	}
	return nil
}

// Walk calls visit with every packet of a capture, in the file's order. A batch
// and its data are valid only during the call. If the error is stream.ErrCutOff,
// every whole packet has been visited, or taken by skim, which may be nil.
func Walk(in *stream.Stream, skim Skimmer, visit func([]Packet) error) (Summary, error) {
	head, _ := in.Peek(HeadSize) // an error comes back when the walk reaches it
	format := formatOf(head)
	if format == nil {
		return Summary{}, errors.New("not a pcap, pcapng or ERF file")
	}
	w := &walker{in: in, skim: skim, visit: visit}
	if err := format(w); !errors.Is(err, io.EOF) {
		return w.Summary, err
	}
	return w.Summary, nil
}

// HeadSize is how much of a file Detect wants to see.
const HeadSize = 4096

type walker struct {
	Summary
	in    *stream.Stream
	skim  Skimmer
	visit func([]Packet) error
	batch [BatchSize]Packet
	held  int
}

// need returns at least n bytes, or io.EOF if there are none at all. It first
// empties the batch, whose data is about to be overwritten.
func (w *walker) need(n int) ([]byte, error) {
	if held := w.held; held > 0 {
		w.held = 0
		if err := w.visit(w.batch[:held]); err != nil {
			return nil, err
		}
	}
	ahead, err := w.in.Peek(n)
	if len(ahead) > 0 && errors.Is(err, io.EOF) {
		err = stream.ErrCutOff
	}
	return ahead, err
}

func (w *walker) addInterface(i *Interface) error {
	if len(w.Interfaces) == maxInterfaces {
		return fmt.Errorf("it describes more interfaces than the limit of %d; split it with editcap", maxInterfaces)
	}
	w.Interfaces = append(w.Interfaces, i)
	return nil
}

// endsInZeros is called at a header of zeros. A crash leaves them where the file
// had not yet been written; with anything after them, the file is damaged.
func (w *walker) endsInZeros() error {
	damage := w.damaged("its header is all zeros")
	for {
		ahead, err := w.need(1)
		if errors.Is(err, io.EOF) {
			return stream.ErrCutOff
		}
		if err != nil {
			return err
		}
		if bytes.Count(ahead, []byte{0}) < len(ahead) {
			return damage
		}
		w.in.Skip(len(ahead))
	}
}

// damaged describes the record that the stream stands at.
func (w *walker) damaged(problem string) error {
	return fmt.Errorf("the record at byte %d is damaged: %s; copy the file again, or save the packets before it with editcap",
		w.in.Offset(), problem)
}

func (w *walker) tooLarge(size uint32) error {
	return w.damaged(fmt.Sprintf("it claims %d bytes, above the limit of %d MiB", size, MaxSize>>20))
}

// order is a byte order. Unlike binary.ByteOrder, its methods are inlined.
type order bool

const (
	littleEndian order = false
	bigEndian    order = true
)

func (o order) u16(b []byte) uint16 {
	if o == bigEndian {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (o order) u32(b []byte) uint32 {
	v := binary.LittleEndian.Uint32(b)
	if o == bigEndian {
		return bits.ReverseBytes32(v)
	}
	return v
}

func (o order) u64(b []byte) uint64 {
	if o == bigEndian {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}
