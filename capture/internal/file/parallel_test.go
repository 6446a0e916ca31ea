package file

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/capture/internal/frame"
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
