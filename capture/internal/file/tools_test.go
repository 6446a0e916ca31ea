package file

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

func pipeThrough(t *testing.T, input []byte, command string) []byte {
	t.Helper()
	words := strings.Fields(command)
	testenv.NeedTools(t, words[0])
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Stdin = bytes.NewReader(input)
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v", command, err)
	}
	return output
}

func TestFileCompressors(t *testing.T) {
	// Long and random enough for several blocks in every format.
	random := rand.NewChaCha8([32]byte{})
	packets := make([]filePacket, 600)
	for i := range packets {
		packets[i] = filePacket{fileEpoch + time.Duration(i)*time.Microsecond, 500, make([]byte, 500)}
		_, _ = random.Read(packets[i].data[:400]) // it never fails
	}
	for _, command := range []string{"gzip", "zstd", "lz4 -B4", "xz -0", "bzip2 -1"} {
		t.Run(command, func(t *testing.T) {
			wantSample(t, traceOf(t, Options{}, pipeThrough(t, ngLittle.file(samplePackets), command)))
			joined := append(pipeThrough(t, []byte("0.0005 100\n"), command), pipeThrough(t, []byte("0.0015 50\n"), command)...)
			wantTrace(t, traceOf(t, Options{}, joined), []float32{100, 50})

			long := pipeThrough(t, plainPcap(frame.Ethernet, packets...), command)
			wantTrace(t, traceOf(t, Options{}, long), []float32{300_000})
			cut := traceOf(t, Options{}, long[:len(long)*3/4])
			if wantNotes(t, cut, "cut off"); cut.Packets < 200 || cut.Packets > 460 {
				t.Errorf("three quarters of the file gave %d of 600 packets", cut.Packets)
			}
			long[len(long)/2] ^= 0xff
			wantRefusal(t, Options{}, long, "damaged")
		})
	}
}

func TestFileCompressionWindowIsBounded(t *testing.T) {
	for _, command := range []string{"zstd --long=28", "xz --lzma2=dict=192MiB,mf=hc3"} {
		wantRefusal(t, Options{}, pipeThrough(t, []byte("0.5 100\n"), command), "window above the limit of 128 MiB")
	}
}

func TestFileExportedByTshark(t *testing.T) {
	for _, arguments := range []string{
		"-e frame.time_epoch -e frame.len",
		"-e frame.len -e frame.time -E separator=, -E header=y",
		"-t ad -e frame.number -e _ws.col.Time -e _ws.col.Source -e _ws.col.Length -e _ws.col.Info -E separator=, -E header=y -E quote=d",
	} {
		t.Setenv("TZ", "UTC")
		wantSample(t, traceOf(t, Options{}, pipeThrough(t, ngLittle.file(samplePackets), "tshark -n -r - -T fields "+arguments)))
	}
}

func TestFilesRecordedByOthersAgreeWithCapinfos(t *testing.T) {
	table, err := os.ReadFile(testenv.Data(t, "captures", "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	reader := csv.NewReader(bytes.NewReader(table))
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	if err != nil || len(rows) < 2 {
		t.Fatalf("%d rows: %v", len(rows), err)
	}
	refusals := map[string]string{
		"ng-spb-only.pcapng": "have no timestamps", "ng-no-packets.pcapng": "no packets", "erf-provenance.erf": "100 ERF metadata records",
	}
	for _, row := range rows[1:] {
		t.Run(row[0], func(t *testing.T) {
			trace, err := Read(t.Context(), []string{testenv.Data(t, "captures", row[0])}, Options{})
			if phrase, refused := refusals[row[0]]; refused || err != nil {
				if !refused || !strings.Contains(fmt.Sprint(err), phrase) {
					t.Errorf("error is %v, want %q", err, phrase)
				}
				return
			}
			if got := []string{strconv.FormatUint(trace.Packets, 10), strconv.FormatUint(trace.Bytes, 10)}; !slices.Equal(got, row[3:5]) {
				t.Errorf("packets and bytes are %v, want %v", got, row[3:5])
			}
			first, err := time.ParseDuration(row[5] + "s")
			if err != nil {
				if !strings.Contains(fmt.Sprint(trace.Notes), "no timestamp") {
					t.Errorf("capinfos has no times, but the notes are %v", trace.Notes)
				}
				return
			}
			last, _ := time.ParseDuration(row[6] + "s")
			if want := (last - first).Seconds(); math.Abs(trace.Duration-want) > 2e-9 {
				t.Errorf("duration is %.9f, want %.9f", trace.Duration, want)
			}
		})
	}
}
