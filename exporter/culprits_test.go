package exporter

import (
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/report"
)

func TestPageNamesCulprits(t *testing.T) {
	nobody, stale, roomy, polled := sample.Blamed("q"), sample.Blamed("q"), sample.Losing("q", 0, 1.1), sample.Counters("q")
	nobody.Culprits = []report.Culprit{}
	stale.Reason = &report.Note{Code: report.Stale}
	roomy.Culprits = sample.Blamed("q").Culprits
	polled.State = report.Losing
	const hint, alone, table = "flows: true", "Nobody stands out", "Whose bursts"
	for name, tc := range map[string]struct {
		report      *report.Report
		want, avoid []string
	}{
		"culprits": {sample.Blamed("q"), []string{
			"cause the loss", "as it is 0.4% 0.85× 192.0.2.7 4% 0.002% 1.4×", "]:443 (tcp) 1% ± 0.2% 0.3% unknown",
			"many hosts to 198.51.100.0/24 10%", "203.0.113.20 180 MB 60%", "63 kB 192.0.2.7 4% 2001:db8:",
		}, []string{hint, alone}},
		"no loss yet":   {roomy, []string{"use up the headroom"}, []string{hint}},
		"nobody":        {nobody, []string{alone, "largest senders"}, []string{hint, table}},
		"no prediction": {stale, []string{"largest senders"}, []string{hint, alone, table}},
		"flows are off": {sample.Full("q"), []string{hint}, []string{alone, table, "largest senders"}},
		"healthy":       {sample.Losing("q", 0, 3), nil, []string{hint, alone}},
		"polled":        {polled, nil, []string{hint, alone}},
	} {
		t.Run(name, func(t *testing.T) {
			checkText(t, body(t, newFake(tc.report).handler(), "/queue?name=q"), tc.want, tc.avoid)
		})
	}
}

func TestSavedReportNamesCulprits(t *testing.T) {
	for want, r := range map[string]*report.Report{"192.0.2.7 4% 0.002% 1.4×": sample.Blamed("q"), "with --flows": sample.Full("q")} {
		var html strings.Builder
		if err := WriteHTML(&html, r); err != nil {
			t.Fatal(err)
		}
		checkText(t, html.String(), []string{want}, []string{"flows: true"})
	}
}

func TestNoAddressReachesAMetric(t *testing.T) {
	blamed := sample.Blamed("q")
	blamed.Detail = sample.Detail()
	blamed.Detail.Bursts[0].Parties = &blamed.Senders
	h := newFake(blamed).handler()
	address := regexp.MustCompile(`192\.0\.2|198\.51\.100|203\.0\.113|2001:db8`)
	if !address.MatchString(blamed.Verdict) || !address.MatchString(body(t, h, "/api/v1/queue?name=q")) {
		t.Fatal("the report holds no address to leak")
	}
	scrape := body(t, h, "/metrics")
	if leaked := address.FindAllString(scrape, -1); leaked != nil {
		t.Errorf("the scrape holds %q", leaked)
	}
	// Nor may one pass in another form, such as a number or a hash.
	without := body(t, newFake(sample.Full("q")).handler(), "/metrics")
	if diff := cmp.Diff(linesWith(without, "losscast_"), linesWith(scrape, "losscast_")); diff != "" {
		t.Errorf("flows change the scrape:\n%s", diff)
	}
}
