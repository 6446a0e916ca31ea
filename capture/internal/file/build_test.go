package file

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
)

// These build captures, so that every format is tested without recorded data.

const fileEpoch = 1_700_000_000 * time.Second

type filePacket struct {
	at     time.Duration // since 1970
	length int
	data   []byte
}

// samplePackets fill the slots with sampleSlots.
var (
	samplePackets = []filePacket{
		{fileEpoch + 250*time.Microsecond, 100, overEthernet(ipHeaders(17, 1))},
		{fileEpoch + 750*time.Microsecond, 1514, overEthernet(ipHeaders(6, 2))},
		{fileEpoch + 3500*time.Microsecond, 60, overEthernet(ipHeaders(17, 3))},
	}
	sampleSlots = []float32{1614, 0, 0, 60}
)

// ipHeaders returns an IPv4 header from 192.0.2.1 to 192.0.2.2, and 20 bytes that pass for TCP or UDP.
func ipHeaders(protocol byte, id uint16) []byte {
	p := make([]byte, 40)
	p[0], p[9], p[32] = 0x45, protocol, 5<<4
	binary.BigEndian.PutUint16(p[4:], id)
	copy(p[12:], []byte{192, 0, 2, 1, 192, 0, 2, 2})
	return p
}

func overEthernet(ip []byte, vlans ...byte) []byte {
	header := make([]byte, 12)
	for _, vlan := range vlans {
		header = append(header, 0x81, 0, 0, vlan)
	}
	return slices.Concat(header, []byte{8, 0}, ip)
}

func overSLL2(ip []byte, index byte, outgoing bool) []byte {
	header := []byte{0: 8, 7: index, 9: 1, 19: 0}
	if outgoing {
		header[10] = 4
	}
	return append(header, ip...)
}

// pack writes fixed-size values one after another.
func pack(order binary.ByteOrder, values ...any) (out []byte) {
	for _, value := range values {
		var err error
		if out, err = binary.Append(out, order, value); err != nil {
			panic(err)
		}
	}
	return out
}

func pcapOf(order binary.ByteOrder, magic uint32, link frame.Link, packets []filePacket) []byte {
	tick, extra := time.Microsecond, 0
	switch magic {
	case 0xa1b23c4d:
		tick = time.Nanosecond
	case 0xa1b2cd34:
		extra = 8
	}
	out := pack(order, magic, []uint16{2, 4}, []uint32{0, 0, 96, uint32(link)})
	for _, p := range packets {
		header := []uint32{uint32(p.at / time.Second), uint32(p.at % time.Second / tick), uint32(len(p.data)), uint32(p.length)}
		out = append(out, pack(order, header, make([]byte, extra), p.data)...)
	}
	return out
}

func plainPcap(link frame.Link, packets ...filePacket) []byte {
	return pcapOf(binary.LittleEndian, 0xa1b2c3d4, link, packets)
}

func erfOf(packets []filePacket) (out []byte) {
	for i, p := range packets {
		kind, extension := byte(2), []byte{}
		if i%2 == 1 {
			kind, extension = 2|0x80, make([]byte, 8)
		}
		at := uint64(p.at/time.Second)<<32 | uint64(p.at%time.Second)<<32/1e9
		sizes := []uint16{uint16(18 + len(extension) + len(p.data)), 0, uint16(p.length)}
		out = slices.Concat(out, pack(binary.LittleEndian, at), pack(binary.BigEndian, kind, byte(4), sizes, extension, uint16(0), p.data))
	}
	return out
}

// ng builds the blocks of a pcapng section.
type ng struct{ order binary.ByteOrder }

var ngLittle, ngBig = ng{binary.LittleEndian}, ng{binary.BigEndian}

func padTo4(b []byte) []byte { return slices.Concat(b, make([]byte, -len(b)&3)) }

func (n ng) block(kind uint32, fields ...any) []byte {
	body := padTo4(pack(n.order, fields...))
	return pack(n.order, kind, uint32(12+len(body)), body, uint32(12+len(body)))
}

func (n ng) option(code uint16, value any) []byte {
	body := pack(n.order, value)
	return pack(n.order, code, uint16(len(body)), padTo4(body))
}

func (n ng) section(minor uint16) []byte {
	return n.block(0x0a0d0d0a, uint32(0x1a2b3c4d), []uint16{1, minor}, int64(-1))
}

func (n ng) describe(link frame.Link, options ...[]byte) []byte {
	return n.block(1, link, uint16(0), uint32(0), slices.Concat(options...))
}

func (n ng) packet(number uint32, ticks uint64, p filePacket, options ...[]byte) []byte {
	fields := []uint32{number, uint32(ticks >> 32), uint32(ticks), uint32(len(p.data)), uint32(p.length)}
	return n.block(6, fields, padTo4(p.data), slices.Concat(options...))
}

func (n ng) packets(number uint32, packets []filePacket, options ...[]byte) (out []byte) {
	for _, p := range packets {
		out = append(out, n.packet(number, uint64(p.at/time.Microsecond), p, options...)...)
	}
	return out
}

func (n ng) file(packets []filePacket) []byte {
	return slices.Concat(n.section(0), n.describe(frame.Ethernet), n.packets(0, packets))
}

func saveFiles(tb testing.TB, contents ...[]byte) (paths []string) {
	tb.Helper()
	folder := tb.TempDir()
	for i, content := range contents {
		paths = append(paths, filepath.Join(folder, fmt.Sprint("file", i)))
		if err := os.WriteFile(paths[i], content, 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return paths
}

func traceOf(tb testing.TB, options Options, contents ...[]byte) *Trace {
	tb.Helper()
	trace, err := Read(tb.Context(), saveFiles(tb, contents...), options)
	if err != nil {
		tb.Fatal(err)
	}
	return trace
}

// wantTrace checks the slots, and that there is a note for each phrase and no other.
func wantTrace(t *testing.T, trace *Trace, slots []float32, phrases ...string) {
	t.Helper()
	if !slices.Equal(trace.Arrivals.Bytes, slots) {
		t.Errorf("slots are %v, want %v", trace.Arrivals.Bytes, slots)
	}
	wantNotes(t, trace, phrases...)
}

func wantNotes(t *testing.T, trace *Trace, phrases ...string) {
	t.Helper()
	if len(trace.Notes) != len(phrases) {
		t.Fatalf("notes are %q, want %q", trace.Notes, phrases)
	}
	for i, phrase := range phrases {
		if !strings.Contains(trace.Notes[i].Text, phrase) {
			t.Errorf("note %q lacks %q", trace.Notes[i].Text, phrase)
		}
	}
}

func wantRefusal(t *testing.T, options Options, content []byte, phrase string) {
	t.Helper()
	if _, err := Read(t.Context(), saveFiles(t, content), options); err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("error is %v, want one with %q", err, phrase)
	}
}
