package render

import (
	"regexp"
	"testing"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

var of = maybe.Of

// expect checks that the text matches each pattern, or does not for one that starts with "!".
func expect(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range append(patterns, "!NaN|Inf") {
		wanted := pattern[0] != '!'
		if !wanted {
			pattern = pattern[1:]
		}
		if regexp.MustCompile("(?m)"+pattern).MatchString(text) != wanted {
			t.Errorf("matching %q should be %v in\n%s", pattern, wanted, text)
		}
	}
}

func queue(t *testing.T, discipline string, p report.Prediction) *report.Report {
	t.Helper()
	d, err := report.NamedDiscipline(discipline)
	if err != nil {
		t.Fatal(err)
	}
	return &report.Report{
		Queue: "wan", Link: report.Link{Rate: of(2.5e6), Buffer: of(5e4), Discipline: d}, Target: report.Target{Loss: 1e-4},
		Traffic: report.Traffic{Bytes: of(3e8), Duration: of(300), MeanRate: of(1e6)}, Prediction: p,
	}
}

func TestNoBufferIsAdvisedWhereNoneHelps(t *testing.T) {
	p := report.Prediction{
		Loss: of(0.01), Marks: of(0.02), Basis: "replay", RequiredRate: of(4e6), Headroom: of(0.6),
		Delay: report.Delay{P99: of(0.02)}, SparseDelay: report.Delay{P99: of(0.001)},
	}
	expect(t, Report(queue(t, "cake", p)), "^Prediction for cake at 20 Mbit/s$", "Rate +at least 32 Mbit/s$", "Buffer +none helps",
		"ECN marks +2% of packets", "Bulk delay .* p99 20 ms", "Sparse delay .* p99 1 ms", "!^State")

	r := queue(t, "cake", report.Prediction{Loss: of(0.01), Adaptive: true})
	r.State, r.Provision = report.Saturated, report.Provision{Rate: of(3e6), Buffer: of(1e6)}
	r.Observed = report.Observed{Loss: of(0.011), Overflowed: of(0), Saturation: of(0.8), FilteredACKs: of(0.05)}
	expect(t, Report(r), "^State: saturated$", "takes whatever rate there is", "Saturated +80% of the time", "Filtered ACKs +5%", "Overflow +0% found",
		"!To meet the target|Buffer for|ECN marks")
}

func TestInferredTrafficHasIntervals(t *testing.T) {
	r := queue(t, "fifo", report.Prediction{
		Loss: of(0.001), LossLow: of(0.0002), LossHigh: of(0.004), Basis: "counters",
		Headroom: of(0.9), HeadroomLow: of(0.7), RequiredRate: of(3e6), RequiredRateLow: of(2e6), RequiredRateHigh: of(5e6),
	})
	r.Link.BufferOrigin = "assumed"
	expect(t, Report(r), "Seen +300 MB in 300 s$", "Mean +8 Mbit/s", "an assumed buffer of 50 kB", `0.1% \(90% interval 0.02% to 0.4%\), from the counters`,
		`24 Mbit/s \(90% interval 16 Mbit/s to 40 Mbit/s\)`, `0.9 times .*interval 0.7 or more`, "Delay +unknown$", "!Peak")

	inferred := report.Choice{Rate: of(3e6), RateLow: of(2e6), RateHigh: of(5e6), Loss: of(0.001), LossLow: of(0.0002), LossHigh: of(0.004)}
	expect(t, Plan(&report.Plan{RateForBuffer: &inferred}), `this buffer +24 Mbit/s .*\n +90% interval +16 Mbit/s to 40 Mbit/s +0.02% to 0.4%\n  Rule of thumb`)
	expect(t, Plan(&report.Plan{Current: &report.Choice{Loss: of(0.001)}}), "!interval")
}

func TestClassesAndUnfittedModel(t *testing.T) {
	r := queue(t, "fifo", report.Prediction{Loss: of(0.001)})
	r.Models = map[string]report.Model{report.Unfitted: {Loss: of(0.0002)}}
	r.Classes = []report.Class{
		{Name: "1:10", Kind: "pfifo", State: report.AtRisk, Prediction: report.Prediction{Loss: of(0.07), Headroom: of(0.5)}, Observed: report.Observed{Loss: of(0.08)}},
		{Name: "1:20", Kind: "sfq", State: report.Unknown},
	}
	expect(t, Report(r), `1:10 pfifo +at risk +- +7% +8%( +-){4} +0.5$`, `1:20 sfq +unknown( +-){8}$`, "unfitted +0.02%")
	r.Reason = &report.Note{Code: report.Unexplained}
	expect(t, Report(r), `1:10 pfifo +at risk +- +- +8%`, "unfitted +0.02%", "!^Prediction")
}

func TestCulprits(t *testing.T) {
	r := queue(t, "fifo", report.Prediction{Loss: of(0.012), Headroom: of(0.6)})
	r.State, r.Detail = report.Losing, &report.Detail{Bursts: []report.Burst{{Lost: 5000}}}
	expect(t, Report(r), "!--flows") // polls have no flows to sample
	r.Traffic.PeakRate = of(9e6)
	expect(t, Report(r), "with --flows", "!Culprits|senders|who was")

	camera := report.Share{Party: report.Party{Source: "192.0.2.7"}, Bytes: 4e6, Error: 1e5, Ratio: 0.04}
	rough := report.Share{Party: report.Party{Source: "2001:db8::9"}, Bytes: 1e6, Error: 1.23e5, Ratio: 0.01}
	r.Culprits, r.Senders = []report.Culprit{}, []report.Share{camera, rough}
	expect(t, Report(r), "Nobody stands out", `192.0.2.7 +4 MB +4%$`, `2001:db8::9 +1 MB +1% ± 0.2%$`, "!--flows")

	r.Culprits = []report.Culprit{{Share: camera, LossIfPaced: of(2e-22), HeadroomIfPaced: of(1.4)}, {Share: rough}}
	r.Detail.Bursts[0].Parties = &r.Senders
	expect(t, Report(r), `as it is +1.2% +0.6\n +192.0.2.7 +4% +<0.0001% +1.4\n +2001:db8::9 +1% ± 0.2% +- +-$`,
		`who was in it\n.* 5 kB +192.0.2.7 4%, 2001:db8::9 1% ± 0.2%$`, "!Nobody|--flows")
}
