// Package tracefile writes packets, of which only the time and size are known,
// in the formats that losscast reads.
package tracefile

import (
	"bufio"
	"encoding/binary"
	"io"
	"iter"
	"math"
	"strconv"
)

// Packets yields each packet's time in seconds and its size in bytes.
type Packets = iter.Seq2[float64, int]

const bufferSize = 64 << 10

// WriteText writes a line of "seconds bytes" for each packet.
func WriteText(w io.Writer, packets Packets) error {
	buffered := bufio.NewWriterSize(w, bufferSize)
	var line []byte
	for seconds, size := range packets {
		line = append(strconv.AppendFloat(line[:0], seconds, 'f', 9, 64), ' ')
		line = append(strconv.AppendInt(line, int64(size), 10), '\n')
		if _, err := buffered.Write(line); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

// WritePcap writes a capture with nanosecond times, counted from the Unix epoch.
// Each packet is a UDP frame of its size, of which only the headers are stored.
func WritePcap(w io.Writer, packets Packets) error {
	buffered := bufio.NewWriterSize(w, bufferSize)
	const magicNano, version, ethernet = 0xa1b23c4d, 2 | 4<<16, 1
	if _, err := buffered.Write(appendWords(nil, magicNano, version, 0, 0, headersSize, ethernet)); err != nil {
		return err
	}
	var record []byte
	for seconds, size := range packets {
		nanoseconds, frame, captured := int64(math.Round(seconds*1e9)), headers(size), min(size, headersSize)
		record = appendWords(record[:0], uint32(nanoseconds/1e9), uint32(nanoseconds%1e9), uint32(captured), uint32(size))
		record = append(record, frame[:captured]...)
		if _, err := buffered.Write(record); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

func appendWords(data []byte, words ...uint32) []byte {
	for _, word := range words {
		data = binary.LittleEndian.AppendUint32(data, word)
	}
	return data
}

const (
	ipStart     = 14
	udpStart    = ipStart + 20
	headersSize = udpStart + 8
)

// headers returns the start of a frame of this size. Its addresses are from the
// range kept for benchmarks (RFC 2544), so a replay cannot reach a real host.
func headers(size int) [headersSize]byte {
	frame := [headersSize]byte{
		2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x08, 0x00, // local MAC addresses; IPv4
		0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, 17, 0, 0, // don't fragment; TTL; UDP
		198, 18, 0, 1, 198, 19, 0, 1,
		0, 9, 0, 9, 0, 0, 0, 0, // the discard port; no checksum
	}
	size = min(max(size, headersSize), ipStart+math.MaxUint16)
	ip := frame[ipStart:udpStart]
	binary.BigEndian.PutUint16(ip[2:], uint16(size-ipStart))
	binary.BigEndian.PutUint16(frame[udpStart+4:], uint16(size-udpStart))

	var sum uint32
	for i := 0; i < len(ip); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(ip[i:]))
	}
	for sum > math.MaxUint16 {
		sum = sum>>16 + sum&math.MaxUint16
	}
	binary.BigEndian.PutUint16(ip[10:], ^uint16(sum))
	return frame
}
