package main

import (
	"encoding/json"
	"maps"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

func outputOf(t *testing.T, args ...string) []byte {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), args[0], args[1:]...).Output()
	if err != nil {
		t.Fatalf("%v: %v", args, err)
	}
	return output
}

// These captures are too short for a prediction, and must name their senders all the same.
func TestTheLargestSendersAgreeWithTshark(t *testing.T) {
	testenv.NeedTools(t, "tshark")
	for _, name := range []string{"mawi-2006.pcap", "libtrace-2010.erf"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path, sent := testenv.Data(t, "flows", name), map[string]float64{}
			fields := outputOf(t, "tshark", "-n", "-r", path, "-T", "fields", "-E", "occurrence=f", "-e", "frame.len", "-e", "ip.src", "-e", "ipv6.src")
			for line := range strings.Lines(string(fields)) {
				if cells := strings.Fields(line); len(cells) > 1 {
					bytes, _ := strconv.ParseFloat(cells[0], 64)
					sent[cells[1]] += bytes
				}
			}
			largest := slices.Sorted(maps.Values(sent))
			slices.Reverse(largest)

			var r report.Report
			if err := json.Unmarshal(outputOf(t, "losscast", "analyze", path, "--flows", "--direction=both", "--format=json"), &r); err != nil {
				t.Fatal(err)
			}
			if len(r.Senders) < 10 {
				t.Fatalf("the senders are %v", r.Senders)
			}
			for rank, sender := range r.Senders[:10] {
				if sender.Bytes != sent[sender.Source] || sender.Bytes != largest[rank] || sender.Error != 0 {
					t.Errorf("sender %d is %v with %v ± %v bytes; tshark gives it %v, and that rank %v",
						rank+1, sender.Party, sender.Bytes, sender.Error, sent[sender.Source], largest[rank])
				}
			}
		})
	}
}
