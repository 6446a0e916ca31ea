package file

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/config"
)

// largePcap is three parts' worth of packets: some out of order, some GSO, with one long silence.
func largePcap(payload func(*rand.Rand) []byte) []byte {
	random := rand.New(rand.NewPCG(1, 0))
	var packets []filePacket
	for at, size := fileEpoch, 0; size < 3*leastPart; at += 137 * time.Microsecond {
		if len(packets) == 5000 {
			at += time.Hour / 2
		}
		data := append(overEthernet(ipHeaders(6, uint16(size))), payload(random)...)
		packets = append(packets, filePacket{at - time.Duration(random.IntN(3000))*time.Microsecond, len(data) + random.IntN(2)*random.IntN(4000), data})
		size += len(data)
	}
	return plainPcap(frame.Ethernet, packets...)
}

// Ordinary packets have loops of their own, and the records of a big-endian file never reach the first.
func TestOrdinaryPacketsCountLikeAnyOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	packets := each(poisson(1, 3*inspectedFirst, func(r *rand.Rand) (int, int) {
		pair := [][2]int{{1, 2}, {2, 1}, {3, 4}}[r.IntN(100)/49]
		return pair[0], pair[1]
	}), func(_ int, p *filePacket) {
		p.at -= time.Duration(random.IntN(3000)) * time.Microsecond
		switch random.IntN(100) {
		case 0:
			p.data = p.data[:random.IntN(len(p.data))]
		case 1:
			p.length = random.IntN(40)
		case 2:
			p.data[12] = 0x88
		}
	})
	blank := each(packets, func(_ int, p *filePacket) { clear(p.data[:min(12, len(p.data))]) })
	for _, packets := range [][]filePacket{packets, blank} {
		skimmed, batched := plainPcap(frame.Ethernet, packets...), pcapOf(binary.BigEndian, 0xa1b2c3d4, frame.Ethernet, packets)
		for _, options := range []Options{{Overhead: -14}, {Slot: 333 * time.Microsecond}, {Slot: time.Second, Direction: config.Both}} {
			single := newTraceReader(options)
			single.thorough = true // which takes each packet by itself, unless both directions are added
			if err := single.readFile("", bytes.NewReader(batched)); err != nil {
				t.Fatal(err)
			}
			want, err := single.finish()
			if err != nil || (want.Quieter == nil) != (options.Direction == config.Both) {
				t.Fatalf("%+v: %v, or the directions are not as intended", options, err)
			}
			for _, content := range [][]byte{skimmed, batched} {
				if got := traceOf(t, options, content); !reflect.DeepEqual(got, want) {
					t.Errorf("slot %v: %.2000s", options.Slot, cmp.Diff(want, got))
				}
			}
		}
	}
}

// tcpdump truncates a file when its rotation comes round to it again.
func TestAFileThatShrinksWhileItIsReadIsReadAgain(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	content := largePcap(func(*rand.Rand) []byte { return make([]byte, 1400) })
	paths, rest := saveFiles(t, content), content[:100_000]
	got, err := Read(t.Context(), paths, Options{Progress: func(_, _ int64) {
		if err := os.Truncate(paths[0], int64(len(rest))); err != nil {
			t.Error(err)
		}
	}})
	if want := traceOf(t, Options{}, rest); err != nil || got.Packets != want.Packets {
		t.Errorf("got %v, want %d packets", err, want.Packets)
	}
}

func TestFileReadInPartsIsTheFileReadWhole(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	sound := largePcap(func(random *rand.Rand) []byte { return make([]byte, random.IntN(1400)) })
	// A capture of a capture being copied is full of what looks like records.
	nested := plainPcap(frame.Ethernet, slices.Repeat(samplePackets, 200)...)[24:]
	damaged := slices.Clone(sound)
	copy(damaged[len(sound)*5/6:], bytes.Repeat([]byte{0xff}, 4000))

	for name, c := range map[string]struct {
		file    []byte
		inParts bool
	}{
		"sound":   {sound, true},
		"cut off": {sound[:len(sound)-10], false},
		"damaged": {damaged, false},
		"joined":  {slices.Concat(plainPcap(frame.Raw, samplePackets...), sound), false},
		"nested":  {largePcap(func(*rand.Rand) []byte { return nested }), false},
	} {
		path := filepath.Join(t.TempDir(), "large.pcap")
		if err := os.WriteFile(path, c.file, 0o600); err != nil {
			t.Fatal(err)
		}
		whole := newTraceReader(Options{})
		var want *Trace
		wantErr := whole.readFile(path, bytes.NewReader(c.file))
		if wantErr == nil {
			want, wantErr = whole.finish()
		} else {
			wantErr = fmt.Errorf("%s: %w", path, wantErr)
		}
		got, err := Read(t.Context(), []string{path}, Options{})
		if fmt.Sprint(err) != fmt.Sprint(wantErr) || !cmp.Equal(want, got) {
			t.Errorf("%s: %v, want %v; %.2000s", name, err, wantErr, cmp.Diff(want, got))
		}

		file, err := os.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		if inParts := newTraceReader(Options{}).readInParts(path, file, &watcher{ctx: t.Context()}); inParts != c.inParts {
			t.Errorf("%s: read in parts: %t", name, inParts)
		}
		file.Close()
	}
}
