package record

import (
	"fmt"
	"iter"
	"strings"

	"github.com/losscast/losscast/capture/internal/frame"
)

// The layout is that of Tuexen and others, "PCAP Now Generic (pcapng) Capture File Format".
const (
	blockSection    = 0x0a0d0d0a
	blockInterface  = 1
	blockOldPacket  = 2
	blockSimple     = 3
	blockStatistics = 5
	blockPacket     = 6

	byteOrderMagic = 0x1a2b3c4d
	blockFrame     = 12 // the type, and the length before and after the body
	packetFields   = 20

	optionEnd            = 0
	optionName           = 2
	optionDescription    = 3
	optionResolution     = 9
	optionOffset         = 14
	optionFlags          = 2
	optionDropCount      = 4
	optionInterfaceDrops = 5
	optionSystemDrops    = 7

	maxNameSize = 128
)

// section is the part of a file that one byte order and one list of interfaces hold for.
type section struct {
	*walker
	order order
	first int // its first interface's place in Interfaces
}

func (w *walker) pcapng() error {
	s := section{walker: w}
	var ahead []byte
	for {
		var err error
		if len(ahead) < blockFrame || w.held == BatchSize {
			ahead, err = w.need(blockFrame)
			if err != nil {
				return err
			}
		}
		kind := s.order.u32(ahead)
		if kind == blockSection {
			s.order, s.first = bigEndian.u32(ahead[8:]) == byteOrderMagic, len(w.Interfaces)
		}
		size := s.order.u32(ahead[4:])
		switch {
		case kind == 0 && size == 0:
			return w.endsInZeros()
		case size > MaxSize:
			return w.tooLarge(size)
		case size < blockFrame || size%4 != 0:
			return w.damaged(fmt.Sprintf("no block is %d bytes long", size))
		case int(size) > len(ahead):
			ahead, err = w.need(int(size))
			if err != nil {
				return err
			}
		}
		if s.order.u32(ahead[size-4:]) != size {
			return w.damaged("its two lengths differ")
		}
		if body := ahead[8 : size-4]; kind == blockPacket || kind == blockOldPacket {
			err = s.packet(kind, body)
		} else {
			err = s.other(kind, body)
		}
		if err != nil {
			return err
		}
		w.in.Skip(int(size))
		ahead = ahead[size:]
	}
}

func (s *section) packet(kind uint32, body []byte) error {
	if len(body) < packetFields {
		return s.damaged("it is too short for a packet")
	}
	o, fields := s.order, (*[packetFields]byte)(body)
	number, captured, length := o.u32(fields[0:]), o.u32(fields[12:]), o.u32(fields[16:])
	if kind == blockOldPacket {
		number = uint32(o.u16(fields[0:]))
	}
	source := s.lookUp(number)
	switch {
	case source == nil:
		return s.undescribed(number)
	case captured > uint32(len(body)-packetFields):
		return s.damaged("its packet is longer than its block")
	case length > MaxSize:
		return s.tooLarge(length)
	}
	time, ok := source.clock.nanoseconds(uint64(o.u32(fields[4:]))<<32 | uint64(o.u32(fields[8:])))
	if !ok {
		return s.damaged("its time is not between 1824 and 2116")
	}
	p := &s.batch[s.held]
	s.held++
	p.Time, p.Data, p.Interface = time, body[packetFields:packetFields+captured], source
	p.Length, p.Direction = int32(length), Unknown
	if options := body[packetFields+padded(int(captured)):]; len(options) > 0 {
		s.packetOptions(p, options)
	}
	return nil
}

func (s *section) packetOptions(p *Packet, options []byte) {
	for code, value := range s.options(options) {
		switch {
		case code == optionFlags && len(value) == 4:
			if direction := Direction(s.order.u32(value) & 3); direction <= Outbound {
				p.Direction = direction
			}
		case code == optionDropCount && len(value) == 8:
			p.Interface.droppedBetween += s.count(value)
		}
	}
}

// other reads the blocks that matter besides timed packets, and passes over the rest.
func (s *section) other(kind uint32, body []byte) error {
	switch {
	case kind == blockSection && (len(body) < 16 || s.order.u32(body) != byteOrderMagic):
		return s.damaged("it is no pcapng section header")
	case kind == blockSection && s.order.u16(body[4:]) != 1:
		return fmt.Errorf("it is pcapng version %d, and only version 1 is known; convert it with editcap", s.order.u16(body[4:]))
	case kind == blockInterface && len(body) >= 8:
		return s.describe(body)
	case kind == blockSimple && len(body) >= 4:
		return s.simplePacket(body)
	case kind == blockStatistics && len(body) >= 12:
		s.statistics(body)
	case kind == blockInterface, kind == blockSimple:
		return s.damaged("it is too short for its kind")
	}
	return nil
}

func (s *section) describe(body []byte) error {
	source := &Interface{Link: frame.Link(s.order.u16(body)), Number: len(s.Interfaces) - s.first}
	resolution, offset := byte(6), int64(0)
	for code, value := range s.options(body[8:]) {
		switch {
		case code == optionName:
			source.Name = name(value)
		case code == optionDescription:
			source.Description = name(value)
		case code == optionResolution && len(value) == 1:
			resolution = value[0]
		case code == optionOffset && len(value) == 8:
			offset = int64(s.order.u64(value))
		}
	}
	var ok bool
	source.clock, ok = newClock(resolution, offset)
	if !ok {
		return s.damaged(fmt.Sprintf("no clock has the resolution %#x and an offset of %d s", resolution, offset))
	}
	return s.addInterface(source)
}

func name(value []byte) string {
	return strings.TrimRight(string(value[:min(len(value), maxNameSize)]), "\x00")
}

func (s *section) simplePacket(body []byte) error {
	source, length := s.lookUp(0), s.order.u32(body)
	switch {
	case source == nil:
		return s.undescribed(0)
	case length > MaxSize:
		return s.tooLarge(length)
	}
	data := body[4:min(len(body), 4+int(length))]
	s.batch[s.held] = Packet{Time: NoTime, Data: data, Interface: source, Length: int32(length)}
	s.held++
	return nil
}

func (s *section) statistics(body []byte) {
	var dropped uint64
	for code, value := range s.options(body[12:]) {
		if (code == optionInterfaceDrops || code == optionSystemDrops) && len(value) == 8 {
			dropped += s.count(value)
		}
	}
	if source := s.lookUp(s.order.u32(body)); source != nil {
		source.droppedInReport = max(source.droppedInReport, dropped)
	}
}

// count reads a counter, in which all ones mean that the writer did not know.
func (s *section) count(value []byte) uint64 {
	if n := s.order.u64(value); n != 1<<64-1 {
		return n
	}
	return 0
}

func (s *section) lookUp(number uint32) *Interface {
	if number >= uint32(len(s.Interfaces)-s.first) {
		return nil
	}
	return s.Interfaces[s.first+int(number)]
}

func (s *section) undescribed(number uint32) error {
	return s.damaged(fmt.Sprintf("its interface, number %d, has not been described", number))
}

// options yields each option's code and value, up to the first that is not whole.
func (s *section) options(list []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(list) >= 4 {
			code, size := s.order.u16(list), int(s.order.u16(list[2:]))
			if code == optionEnd || 4+padded(size) > len(list) || !yield(code, list[4:4+size]) {
				return
			}
			list = list[4+padded(size):]
		}
	}
}

func padded(size int) int { return (size + 3) &^ 3 }
