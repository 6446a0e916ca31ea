package file

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

func sampleCaptures() map[string][]byte {
	little, big := binary.LittleEndian, binary.BigEndian
	last := samplePackets[2]
	lastTicks := uint64(last.at / time.Microsecond)
	return map[string][]byte{
		"pcap":                 plainPcap(frame.Ethernet, samplePackets...),
		"pcap big endian":      pcapOf(big, 0xa1b2c3d4, frame.Ethernet, samplePackets),
		"pcap nano":            pcapOf(little, 0xa1b23c4d, frame.Ethernet, samplePackets),
		"pcap nano big endian": pcapOf(big, 0xa1b23c4d, frame.Ethernet, samplePackets),
		"pcap modified":        pcapOf(little, 0xa1b2cd34, frame.Ethernet, samplePackets),
		"pcap joined by cat":   append(plainPcap(frame.Ethernet, samplePackets[:2]...), pcapOf(big, 0xa1b23c4d, frame.Ethernet, samplePackets[2:])...),
		"pcap out of order":    plainPcap(frame.Ethernet, samplePackets[1], last, samplePackets[0]),
		"pcapng":               ngLittle.file(samplePackets),
		"pcapng big endian":    ngBig.file(samplePackets),
		"pcapng 1.2":           slices.Concat(ngLittle.section(2), ngLittle.describe(frame.Ethernet), ngLittle.packets(0, samplePackets)),
		"pcapng sections":      append(ngBig.file(samplePackets[:1]), ngLittle.file(samplePackets[1:])...),
		"pcapng other blocks": slices.Concat(ngBig.file(samplePackets[:2]), ngBig.block(0xbad, make([]byte, 100)),
			ngBig.block(2, []uint16{0, 7}, []uint32{uint32(lastTicks >> 32), uint32(lastTicks), 0, 60})),
		"erf": erfOf(samplePackets),
	}
}

func wantSample(t *testing.T, trace *Trace) {
	t.Helper()
	wantTrace(t, trace, sampleSlots)
	a := trace.Arrivals
	got := fmt.Sprint(trace.Packets, trace.Bytes, trace.Duration, a.Packets, a.LargestFrame, a.Slot, a.Segments, a.Departures, a.Missed, a.Start.UnixMilli())
	if want := "3 1674 0.00325 3 1514 0.001 [{0 0}] false 0 1700000000000"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestFileFormats(t *testing.T) {
	for name, content := range sampleCaptures() {
		t.Run(name, func(t *testing.T) { wantSample(t, traceOf(t, Options{}, content)) })
	}
}

func TestFileTimeResolutions(t *testing.T) {
	for _, c := range []struct {
		resolution byte
		ticks      uint64
		want       time.Duration
	}{
		{0, 100, 100 * time.Second},
		{3, 100_750, 100750 * time.Millisecond},
		{12, 100_750e9, 100750 * time.Millisecond},
		{0x80 | 20, 403 << 18, 100750 * time.Millisecond},
		{0x80 | 30, 403 << 28, 100750 * time.Millisecond},
		{0x80 | 32, 403 << 30, 100750 * time.Millisecond},
	} {
		for _, n := range []ng{ngLittle, ngBig} {
			description := n.describe(frame.Ethernet, n.option(9, c.resolution), n.option(14, int64(1e9)))
			trace := traceOf(t, Options{Slot: time.Microsecond}, slices.Concat(n.section(0), description, n.packet(0, c.ticks, samplePackets[0])))
			if got := trace.Arrivals.Start.Sub(time.Unix(1e9, 0)); got != c.want {
				t.Errorf("resolution %#x gives %v, want %v", c.resolution, got, c.want)
			}
		}
	}
}

// The files are several buffers long, and some records are longer than a buffer.
func TestFileLongerThanItsBuffers(t *testing.T) {
	var packets []filePacket
	var lines bytes.Buffer
	want := make([]float32, 3000)
	for i := range 12_000 {
		p := filePacket{at: fileEpoch + time.Duration(i)*250*time.Microsecond, length: 60 + i*31%997}
		p.data = make([]byte, i%501)
		packets = append(packets, p)
		fmt.Fprintf(&lines, "%d.%06d,%d,%s\r\n", p.at/time.Second, p.at%time.Second/time.Microsecond, p.length, strings.Repeat("x", i%501))
		want[i/4] += float32(p.length)
	}
	var erf []byte
	for pair := range slices.Chunk(packets, 2) {
		erf = append(erf, erfOf(pair)...)
	}
	packets[5000].data, packets[5001].data = make([]byte, 3<<20), make([]byte, 200<<10)
	for name, content := range map[string][]byte{
		"pcap": plainPcap(frame.Ethernet, packets...), "pcapng": ngLittle.file(packets), "erf": erf, "text": lines.Bytes(),
	} {
		if trace := traceOf(t, Options{}, content); !slices.Equal(trace.Arrivals.Bytes, want) {
			t.Errorf("%s: the slots differ", name)
		}
	}
}

func TestFileCutOffAnywhere(t *testing.T) {
	for name, build := range map[string]func([]filePacket) []byte{
		"pcap": func(p []filePacket) []byte { return plainPcap(frame.Ethernet, p...) }, "pcapng": ngLittle.file, "erf": erfOf,
	} {
		t.Run(name, func(t *testing.T) {
			two, three := build(samplePackets[:2]), build(samplePackets)
			for size := len(two) + 1; size < len(three); size += 3 {
				wantTrace(t, traceOf(t, Options{}, three[:size]), sampleSlots[:1], "cut off")
			}
			wantTrace(t, traceOf(t, Options{}, append(three, make([]byte, 5000)...)), sampleSlots, "cut off")
		})
	}
	wantTrace(t, traceOf(t, Options{}, []byte("0.0005 100\n0.0011 50\n0.002")), []float32{100, 50}, "cut off")
}

func TestFileRefusals(t *testing.T) {
	n, good := ngLittle, plainPcap(frame.Ethernet, samplePackets...)
	start := append(n.section(0), n.describe(frame.Ethernet)...)
	mismatched := n.file(samplePackets)
	mismatched[len(mismatched)-4]++
	metadata := erfOf(samplePackets[:1])
	metadata[8] = 27
	for _, c := range []struct {
		phrase  string
		content []byte
	}{
		{"it has no packets;", nil},
		{"it has no packets;", plainPcap(frame.Ethernet)},
		{"it has no packets;", start},
		{"cut off before the end of the first", good[:30]},
		{"only 1 ERF metadata records", metadata},
		{"have no timestamps", slices.Concat(start, n.block(3, uint32(60), make([]byte, 60)))},
		{"byte 234 is damaged: it claims 4294967295 bytes, above the limit of 16 MiB", slices.Concat(good, bytes.Repeat([]byte{0xff}, 16))},
		{"its header is all zeros", slices.Concat(good, make([]byte, 64), good)},
		{"above the limit of 16 MiB", slices.Concat(start, pack(n.order, []uint32{6, 1 << 31, 0}))},
		{"no block is 13 bytes long", slices.Concat(start, pack(n.order, []uint32{6, 13, 0}))},
		{"two lengths differ", mismatched},
		{"number 1, has not been described", slices.Concat(start, n.packets(1, samplePackets))},
		{"longer than its block", slices.Concat(start, n.block(6, []uint32{0, 0, 0, 9, 9}))},
		{"its time is not between", slices.Concat(start, n.packet(0, 1<<63, samplePackets[0]))},
		{"no clock has the resolution 0x7f", slices.Concat(start, n.describe(frame.Ethernet, n.option(9, byte(127))))},
		{"more interfaces than the limit", slices.Concat(start, bytes.Repeat(n.describe(frame.Ethernet), 1<<16))},
		{"not pcap, pcapng, ERF or text", []byte("snoop\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00\x04")},
		{"save the sheet as CSV", []byte("PK\x03\x04\x14\x00")},
	} {
		wantRefusal(t, Options{}, c.content, c.phrase)
	}
	wantRefusal(t, Options{MTU: 15}, good, "MTU of 15 is out of range")
	wantRefusal(t, Options{Direction: "up"}, good, "give in, out or both")
	wantRefusal(t, Options{Filter: "udp"}, []byte("0.1 100\n"), "need a capture")
	for path, phrase := range map[string]string{"absent.pcap": "absent.pcap: no such file", t.TempDir(): "it is a folder"} {
		if _, err := Read(t.Context(), []string{path}, Options{}); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("error is %v, want one with %q", err, phrase)
		}
	}
}

func TestFilesRotated(t *testing.T) {
	first, second := plainPcap(frame.Ethernet, samplePackets[:1]...), ngLittle.file(samplePackets[1:])
	wantSample(t, traceOf(t, Options{}, first, second))
	wantSample(t, traceOf(t, Options{}, second, first))
	wantTrace(t, traceOf(t, Options{}, first, second, nil), sampleSlots, "file2: no packet")
	wantTrace(t, traceOf(t, Options{}, second, second), []float32{3028, 0, 0, 120}, "overlap in time")
	wantNotes(t, traceOf(t, Options{}, []byte("0.5 1\n9.5 1"), []byte("19.5 1\n29.5 1")), "If a file is missing there")
}

func TestFileSilenceOfYears(t *testing.T) {
	const years = 10 * 365 * 24 * time.Hour
	late := filePacket{at: fileEpoch + years, length: 70}
	trace := traceOf(t, Options{}, plainPcap(frame.Ethernet, late, samplePackets[0], samplePackets[2]))
	wantTrace(t, trace, []float32{100, 0, 0, 60, 70}, "1, of 3650 days in all")
	if want := []window.Segment{{}, {Index: 4, Offset: years.Seconds()}}; !slices.Equal(trace.Arrivals.Segments, want) || trace.Notes[0].Code != report.Gaps {
		t.Errorf("segments are %v, want %v; notes are %v", trace.Arrivals.Segments, want, trace.Notes)
	}
}

func TestFileWidensTheSlot(t *testing.T) {
	trace := traceOf(t, Options{Slot: time.Microsecond}, []byte("0.000001 100\n8.5 200\n"))
	wantNotes(t, trace, "widened from 1 µs to 2 µs")
	if a := trace.Arrivals; len(a.Bytes) != 4_250_001 || a.Bytes[0] != 100 || a.Bytes[4_250_000] != 200 || !a.Start.IsZero() {
		t.Errorf("%d slots of %v from %v", len(a.Bytes), a.Slot, a.Start)
	}
}

func TestFileWithCoarseTimes(t *testing.T) {
	wantNotes(t, traceOf(t, Options{}, []byte("0.1 5\n0.1 5\n0.1 5\n0.2 5\n")), "multiple of 100 ms")
	wantNotes(t, traceOf(t, Options{}, []byte("0.1 5\n0.2 5\n0.3 5\n")))
}

func TestFileWithSomeUntimedPackets(t *testing.T) {
	trace := traceOf(t, Options{}, append(ngLittle.file(samplePackets), ngLittle.block(3, uint32(500), make([]byte, 60))...))
	wantTrace(t, trace, sampleSlots, "1 of the 4 packets have no timestamp")
	if trace.Bytes != 2174 || trace.Arrivals.Packets != 3 {
		t.Errorf("%d bytes, %v frames", trace.Bytes, trace.Arrivals.Packets)
	}
}

func TestFileWireSizes(t *testing.T) {
	// Ten segments of 1460 bytes behind 54 of headers.
	offloaded := plainPcap(frame.Ethernet, filePacket{fileEpoch, 14654, overEthernet(ipHeaders(6, 1))})
	trace := traceOf(t, Options{Overhead: 24}, offloaded)
	wantTrace(t, trace, []float32{15380}, "10 frames")
	if a := trace.Arrivals; trace.Packets != 1 || trace.Bytes != 14654 || a.Packets != 10 || a.LargestFrame != 1538 {
		t.Errorf("got %+v", trace)
	}
	wantTrace(t, traceOf(t, Options{MTU: 16000}, offloaded), []float32{14654})
	wantTrace(t, traceOf(t, Options{Overhead: 24}, []byte("0.5 14654")), []float32{14678})
	wantTrace(t, traceOf(t, Options{Overhead: -14}, sampleCaptures()["pcap"]), []float32{1586, 0, 0, 46})
	wantTrace(t, traceOf(t, Options{}, plainPcap(253, samplePackets...)), sampleSlots, "Link type 253 is not known")
}

func TestFileFromStandardInput(t *testing.T) {
	read, write, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func(stdin *os.File) { os.Stdin = stdin; read.Close() }(os.Stdin)
	os.Stdin = read
	content := ngLittle.file(samplePackets)
	if _, err := write.Write(content); err != nil {
		t.Fatal(err)
	}
	write.Close()
	var progress [2]int64
	trace, err := Read(t.Context(), []string{"-"}, Options{Progress: func(read, total int64) { progress = [2]int64{read, total} }})
	if err != nil {
		t.Fatal(err)
	}
	wantSample(t, trace)
	if progress != [2]int64{int64(len(content)), 0} {
		t.Errorf("progress ended at %v of a pipe of %d bytes", progress, len(content))
	}
}

func TestFileReadingStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	paths := saveFiles(t, bytes.Repeat([]byte("0.5 100\n"), 1<<19))
	if _, err := Read(ctx, paths, Options{Progress: func(_, _ int64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("error is %v", err)
	}
}
