//go:build dist

package packaging_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

// emulators gives a CPU like a router's for each build that is held to amd64's answers.
var emulators = map[string]string{
	"arm64":  "qemu-aarch64 -cpu cortex-a53",
	"armv7":  "qemu-arm -cpu cortex-a7",
	"mips":   "qemu-mips -cpu 24Kc",
	"mipsle": "qemu-mipsel -cpu 24Kc",
}

// program returns the command line that runs a static build with these arguments.
func program(arch string, args ...string) []string {
	return slices.Concat(strings.Fields(emulators[arch]), []string{dist + "/linux-" + arch + "/losscast"}, args)
}

func needEmulators(t *testing.T) {
	t.Helper()
	needAMD64(t)
	for _, emulator := range emulators {
		testenv.NeedTools(t, strings.Fields(emulator)[0])
	}
}

// writeInputs returns a folder of files that are short, because emulated soft floating point is a
// hundred times slower. Their times are after 2038 and their counters above 2^32, beyond a 32-bit int.
func writeInputs(t *testing.T) string {
	const start = 2_200_000_000
	random := rand.New(rand.NewPCG(1, 0))
	var trace []byte
	for now, gap := 0.0, 0.001; now < 4; now += gap * random.ExpFloat64() {
		if random.IntN(100) == 0 {
			gap = 0.001 * (0.3 + random.ExpFloat64())
		}
		trace = fmt.Appendf(trace, "%.6f %d\n", start+now, []int{64, 1200, 1514}[random.IntN(3)])
	}
	polls, octets, drops := []byte("time,ifHCOutOctets,ifOutDiscards\n"), 0.0, 0
	for minute := range int64(20) {
		octets, drops = octets+3e11*(1+random.Float64()), drops+random.IntN(10_000)
		polls = fmt.Appendf(polls, "%d,%.0f,%d\n", start+60*minute, octets, drops)
	}
	dir := t.TempDir()
	for name, content := range map[string][]byte{"trace.txt": trace, "port.csv": polls} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	run(t, program("amd64", "synth", dir+"/trace.txt", "-o", dir+"/lan.pcap")...)
	run(t, "zstd", "-q", dir+"/lan.pcap")
	return dir
}

// analyze returns every field of the report, whatever fields a report has.
func analyze(t *testing.T, arch string, args []string) (fields map[string]any) {
	t.Helper()
	line := append(program(arch, "analyze", "--format=json"), args...)
	var problems bytes.Buffer
	command := exec.CommandContext(t.Context(), line[0], line[1:]...)
	command.Stderr = &problems
	out, err := command.Output()
	if err == nil {
		err = json.Unmarshal(out, &fields)
	}
	if err != nil || fields["reason"] != nil {
		t.Fatalf("%q gives no prediction: %v, %v\n%s", line, err, fields["reason"], &problems)
	}
	return fields
}

func TestDistAnalyzeAnswersAsOnAMD64(t *testing.T) {
	needEmulators(t)
	testenv.NeedTools(t, "zstd")
	dir := writeInputs(t)
	// arm64 fuses a multiplication with an addition, and amd64 has its own exp and log, so the last digits differ.
	alike := cmpopts.EquateApprox(1e-4, 1e-12)

	for name, line := range map[string]string{
		"capture": "lan.pcap.zst --rate=12Mbit --buffer=30kB --models=all --detail --flows",
		"cake":    "trace.txt --rate=12Mbit --discipline=cake",
		"polls":   "port.csv --rate=100Gbit --buffer=50ms",
	} {
		args := strings.Fields(line)
		args[0] = filepath.Join(dir, args[0])
		want := analyze(t, "amd64", args)
		for arch := range emulators {
			t.Run(name+"/"+arch, func(t *testing.T) {
				t.Parallel()
				if diff := cmp.Diff(want, analyze(t, arch, args), alike); diff != "" {
					t.Errorf("-amd64 +%s:\n%s", arch, diff)
				}
			})
		}
	}
}
