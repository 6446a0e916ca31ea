package main

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/internal/units"
)

func TestInputFlagsReachTheReader(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.txt")
	if err := os.WriteFile(path, []byte("a b c\n100 7 0,500\n200 7 2,250\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	app := kingpin.New("losscast", "")
	in := inputFlags(app.Command("read", ""))
	if _, err := app.Parse(strings.Fields("read --time-column c --size-column 1 --time-unit ms --decimal-mark comma --overhead=-14")); err != nil {
		t.Fatal(err)
	}
	trace, err := in.read(t.Context(), []string{path}, time.Millisecond)
	if err != nil {
		t.Fatal(err)
	}
	if want := []float32{86, 0, 186}; !slices.Equal(trace.Arrivals.Bytes, want) {
		t.Errorf("slots are %v, want %v", trace.Arrivals.Bytes, want)
	}
}

func TestProgressBar(t *testing.T) {
	var out strings.Builder
	due := time.Unix(100, 0)
	bar := &progressBar{out: &out, due: due}
	bar.update(due.Add(-1), 1, 4e6)
	bar.erase()
	bar.update(due, 1e6, 4e6)
	bar.update(due.Add(1), 2e6, 4e6)
	bar.update(due.Add(time.Second), 3e6, 0)
	bar.erase()
	if want := "\rReading [======                  ]  25% of 4 MB\x1b[K\rReading 3 MB\x1b[K\r\x1b[K"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

// saveConversation saves 20 s in which station 1 sends 7 Mbit/s evenly, and
// station 2 answers once a second with a burst of the given packets.
func saveConversation(t *testing.T, burst int) string {
	file, _ := binary.Append(nil, binary.LittleEndian, []uint32{0xa1b2c3d4, 4<<16 | 2, 0, 0, 96, 1})
	add := func(microseconds int, from, to byte) {
		file, _ = binary.Append(file, binary.LittleEndian, []uint32{uint32(microseconds / 1e6), uint32(microseconds % 1e6), 14, 1000})
		file = append(file, []byte{5: to, 11: from, 13: 0}...)
	}
	for i := range 20 * 875 {
		add(i*1e6/875, 1, 2)
		for n := 0; i%875 == 0 && n < burst; n++ {
			add(i*1e6/875, 2, 1)
		}
	}
	path := filepath.Join(t.TempDir(), "both.pcap")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheDirectionThatLosesIsReported(t *testing.T) {
	link := &linkFlags{rate: 10e6 / 8, buffer: units.Buffer{Bytes: 62_500}}
	for _, c := range []struct {
		burst   int
		side    string
		packets float64
	}{{10, "", 17500}, {50, "", 17500}, {200, "", 4000}, {200, "busier", 17500}, {10, "quieter", 200}} {
		_, snapshot, err := (&input{side: c.side}).window(t.Context(), []string{saveConversation(t, c.burst)}, link)
		if err != nil {
			t.Fatal(err)
		}
		if snapshot.Arrivals.Packets != c.packets {
			t.Errorf("%+v: %v packets were taken", c, snapshot.Arrivals.Packets)
		}
	}
}
