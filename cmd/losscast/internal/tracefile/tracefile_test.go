package tracefile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

func examples(yield func(float64, int) bool) {
	_ = yield(0.000000001, 60) && yield(1.5, 1514) && yield(86400.25, 65535)
}

func TestText(t *testing.T) {
	var out strings.Builder
	if err := WriteText(&out, examples); err != nil {
		t.Fatal(err)
	}
	if want := "0.000000001 60\n1.500000000 1514\n86400.250000000 65535\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestTsharkReadsThePcap(t *testing.T) {
	testenv.NeedTools(t, "tshark")
	var file bytes.Buffer
	if err := WritePcap(&file, examples); err != nil {
		t.Fatal(err)
	}
	tshark := exec.CommandContext(t.Context(), "tshark", strings.Fields(
		"-n -r - -o ip.check_checksum:TRUE -T fields -e frame.time_epoch -e frame.len -e ip.len -e udp.length -e ip.checksum.status")...)
	tshark.Stdin = &file
	got, err := tshark.Output()
	if err != nil {
		t.Fatal(err)
	}
	// A checksum's status of 1 is good.
	if want := "0.000000001\t60\t46\t26\t1\n1.500000000\t1514\t1500\t1480\t1\n86400.250000000\t65535\t65521\t65501\t1\n"; string(got) != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestFullDiskEndsTheWriting(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		testenv.Skip(t, "needs /dev/full")
	}
	defer full.Close()
	many := func(yield func(float64, int) bool) {
		for range 100_000 {
			if !yield(1, 1500) {
				return
			}
		}
		t.Error("the writing went on after the error")
	}
	for _, write := range []func(io.Writer, Packets) error{WriteText, WritePcap} {
		for _, packets := range []Packets{examples, many} {
			if err := write(full, packets); !errors.Is(err, syscall.ENOSPC) {
				t.Errorf("got %v", err)
			}
		}
	}
}
