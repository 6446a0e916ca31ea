package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kingpin/v2"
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
