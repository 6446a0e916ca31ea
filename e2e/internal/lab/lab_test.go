package lab

import (
	"math"
	"testing"
	"time"

	"github.com/losscast/losscast/e2e/internal/lab/rig"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

func TestRowsHaveTheirOwnNames(t *testing.T) {
	seen := map[string]bool{}
	for _, row := range rows {
		if seen[row.Name()] {
			t.Errorf("two rows would share the file of %s", row.Name())
		}
		seen[row.Name()] = true
	}
}

func TestTruthLeavesOutFilteredACKsAndOtherTimes(t *testing.T) {
	run := &rig.Run{Final: rig.Counters{FilteredACKs: 1}, Packets: []rig.Packet{
		{At: 0, Bytes: 1000},
		{At: time.Second, Bytes: 100, Kind: rig.ACK},
		{At: time.Second, Bytes: 200, DSCP: cs1},
		{At: time.Second, Bytes: 600, DSCP: cs1, Fate: rig.Marked, Delay: 30 * ms},
		{At: time.Second, Bytes: 100, Kind: rig.Probe, Fate: rig.Delivered, Delay: ms},
		{At: 2 * time.Second, Bytes: 1000},
	}}
	got := truthOf(rig.Job{Setup: cakeTins, Rate: 8000, Factor: 2}, run, time.Second, 2*time.Second)
	if got.Loss != 0.2 || got.Marks != 0.25 || got.Load != 0.5 || got.FilteredACKs != 1 ||
		got.Classes["tin0"].Loss != 0.25 || got.Classes["tin1"].Loss != 0 || got.BulkDelay != maybe.Of(0.03) || got.ProbeDelay != maybe.Of(0.001) {
		t.Errorf("got %+v", got)
	}
}

func TestFactorOfAShare(t *testing.T) {
	for _, c := range []struct {
		name      string
		truth     float64
		predicted maybe.Float
		want      float64
	}{
		{"too high", 0.01, maybe.Of(0.02), 2},
		{"too low", 0.04, maybe.Of(0.01), 4},
		{"0 counts as one packet", 0.01, maybe.Of(0), 10},
		{"nothing to judge", 0, maybe.Of(1e-6), 0},
		{"unknown is never right", 0, maybe.Float{}, math.Inf(1)},
	} {
		var s RowScore
		s.addShare(unfitted, "loss", c.truth, c.predicted, 1000, report.Target{Loss: 1e-4})
		if got := s.Figures[0].Factor; got != c.want {
			t.Errorf("%s: the factor is %g, want %g", c.name, got, c.want)
		}
	}
}

func TestFalseStates(t *testing.T) {
	for _, c := range []struct {
		name            string
		row             Row
		state           report.State
		loss, overflows float64
		want            bool
	}{
		{"ok beside loss", Row{Setup: cake, Traffic: tcp}, report.OK, 0.01, 0, true},
		{"ok without", Row{Setup: cake, Traffic: light}, report.OK, 0, 0, false},
		{"losing nothing", Row{Setup: cake, Traffic: light}, report.Losing, 0, 0, true},
		{"a flood", Row{Setup: cake, Traffic: flood}, report.Losing, 0.05, 0, false},
		{"TCP under AQM", Row{Setup: cake, Traffic: tcp}, report.Losing, 0.01, 0, true},
		{"TCP that overflows AQM", Row{Setup: cake, Traffic: tcp}, report.Losing, 0.01, 5, false},
		{"TCP in a FIFO", Row{Setup: tbf, Traffic: tcp}, report.Losing, 0.01, 5, false},
	} {
		s := RowScore{Row: c.row}
		s.addVerdict("port", c.state, c.loss, Truth{Overflows: maybe.Of(c.overflows)}, report.Target{Loss: 1e-4})
		if got := len(Scores{s}.Misses()) > 0; got != c.want {
			t.Errorf("%s: false is %v, want %v", c.name, got, c.want)
		}
	}
}
