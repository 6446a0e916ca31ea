package exporter

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
)

func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// checkText checks what a page reads like without its tags.
func checkText(t *testing.T, html string, want, avoid []string) {
	t.Helper()
	_, html, _ = strings.Cut(html, "<main>")
	text := strings.Join(strings.Fields(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(html, " ")), " ")
	for _, part := range want {
		if !strings.Contains(text, part) {
			t.Errorf("the page lacks %q", part)
		}
	}
	for _, part := range avoid {
		if strings.Contains(text, part) {
			t.Errorf("the page has %q", part)
		}
	}
}

func TestListIsWorstFirst(t *testing.T) {
	stale := sample.Losing("stale", 0.5, 0.1)
	stale.State, stale.Reason, stale.Observed = report.Unknown, &report.Note{Code: report.Stale}, report.Observed{}
	older := sample.Losing("older", 0, 2)
	older.State = ""
	html := body(t, newFake(
		sample.Blank("idle", report.NoTraffic), sample.Losing("roomy", 0, 8), sample.Losing("fine", 0, 2), stale, older, sample.Cake("cake"),
		sample.Losing("tight", 1e-5, 1.1), sample.Tree("tree"), sample.Losing("bad", 0.001, 0.9), sample.Unexplained("counted"), sample.Losing("worst", 0.4, 0.5),
	).handler(), "/")

	want := []string{
		"worst", "Losing", "counted", "Losing", "bad", "Losing", "tree", "Losing", "tight", "At risk", "cake", "Saturated",
		"older", "No state", "stale", "No prediction", "fine", "Meets target", "roomy", "Meets target", "idle", "Quiet",
	}
	if diff := cmp.Diff(want, matches(`<(?:h2|span class="state \w+")>([^<]*)`, html)); diff != "" {
		t.Error(diff)
	}
	if strings.Contains(html, ">50%") {
		t.Error("the stale prediction shows")
	}
}

func TestQueuePageSuitsTheQueue(t *testing.T) {
	flooded := sample.Cake("q")
	flooded.Prediction.Adaptive, flooded.Prediction.RequiredRate = false, maybe.Of(4e6)
	withdrawn := sample.Tree("q")
	withdrawn.Reason = &report.Note{Code: report.Unexplained}
	for name, tc := range map[string]struct {
		report      *report.Report
		want, avoid []string
	}{
		"saturated": {
			sample.Cake("q"),
			[]string{
				"Predicted loss 1.2% and 2.1% marked", "Observed loss 1.2% and 2.3% marked", "Saturated 85%", "Bulk delay p99 17 ms", "Sparse delay p99 600 µs",
				"This traffic adapts", "none: the traffic adapts", "not loss 4%", "not to AQM 0%", "own peak delay 11 ms", "it also marks 1.7% 0.9%",
			},
			[]string{"Headroom", "Rate needed", "Loss against buffer"},
		},
		"flooded": {flooded, []string{"Rate needed 32 Mbit/s", "none: AQM drops by delay"}, []string{"adapts.", "Loss against buffer"}},
		"counters": {
			sample.Counters("q"),
			[]string{"0.002% &lt;0.0001% to 0.06%", "1.15× 0.88× to 1.7×", "592 Mbit/s to 1.14 Gbit/s with 500 kB, assumed", "90% intervals. A faster poll"},
			[]string{"% marked", "Sparse", "Classes"},
		},
		"classes": {
			sample.Tree("q"),
			[]string{"1:10 pfifo Losing 0.8% 0.8% 0.7× 17 ms 80 kbit/s", "0.2% 0.22% 1.2× 17 ms 600 µs", "1:40 sfq No prediction unknown unknown unknown unknown"},
			nil,
		},
		"withdrawn": {withdrawn, []string{"1:10 pfifo Losing unknown 0.8%", "unfitted the headline before any fit to the counters 0.41%"}, []string{"0.7×", "semi_markov"}},
	} {
		t.Run(name, func(t *testing.T) {
			checkText(t, body(t, newFake(tc.report).handler(), "/queue?name=q"), tc.want, tc.avoid)
		})
	}
}

func TestTermsAreSpeltOut(t *testing.T) {
	checkText(t, body(t, newFake(sample.Full("q")).handler(), "/"), []string{"Headroom is the factor", "99 packets in 100"}, []string{"AQM"})
	checkText(t, body(t, newFake(sample.Cake("q")).handler(), "/queue?name=q"), []string{"active queue management", "explicit congestion"}, nil)
	inverted := sample.Full("q")
	inverted.Prediction.Basis = "depth"
	html := body(t, newFake(inverted).handler(), "/queue?name=q")
	checkText(t, html, []string{"Headroom is the factor", "V(t) measures burstiness", "V(t) is the variance", "histogram-based stochastic process"}, []string{"AQM"})
	if explained := matches(`<code>(\w+)</code> <span class="aside">\w`, html); len(explained) != len(modelname.All())+1 {
		t.Errorf("only these models are explained: %q", explained)
	}
}

func TestUnknownIsNeverShownAsZero(t *testing.T) {
	h := newFake(sample.Blank("new", report.WarmingUp)).handler()
	for _, target := range []string{"/", "/queue?name=new"} {
		if zeros := matches(`>\s*(0( \S+|%|×)?|NaN\S*)\s*<`, body(t, h, target)); zeros != nil {
			t.Errorf("%s shows %q", target, zeros)
		}
	}
	got := matches(`<figure id="(\w+)"[^>]*>\s*<h3>[^<]*</h3>\s*<p class="missing"><b>Unknown.</b> It needs`, body(t, h, "/queue?name=new"))
	if diff := cmp.Diff([]string{"coarse", "fine", "loss", "frontier", "depth", "delay", "arrivals", "variance"}, got); diff != "" {
		t.Errorf("charts that say that they are unknown:\n%s", diff)
	}
}

func TestHeadlineFigures(t *testing.T) {
	tiny, strict, needy := sample.Losing("q", 7e-14, 2), sample.Losing("q", 7e-8, 0.9), sample.Full("q")
	strict.Target.Loss = 1e-9
	needy.Prediction.RequiredRate = maybe.Of(23.01e6 / 8)
	for want, r := range map[string]*report.Report{
		"Predicted loss</dt><dd>&lt;0.0001%": tiny,
		"Predicted loss</dt><dd>7.0e-08":     strict,
		"Rate needed</dt><dd>23.1 Mbit/s":    needy, // rounded up, so that it holds when typed in
	} {
		if !strings.Contains(body(t, newFake(r).handler(), "/queue?name=q"), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}

func TestQueuePageHasItsTables(t *testing.T) {
	html := body(t, newFake(sample.Full("wan")).handler(), "/queue?name=wan")
	for _, want := range []string{
		"far from Gaussian", "tbf limit and burst", "capture:wan0:out", "12 missed", "semi_markov", "11:59:28.987", "49 kB",
		"0.81", "independent slots", "0.3% to 0.55%", "2026-03-01 12:00:00 UTC", "250\u202f000", "10⁷ B²",
	} {
		if !strings.Contains(html, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}

func TestEveryPageCarriesPolicyAndBanners(t *testing.T) {
	for target, status := range map[string]int{
		"/": http.StatusOK, "/queue?name=caf%E9": http.StatusOK, "/queue?name=caf%EF%BF%BD&rate=%3Cb%3E%FF": http.StatusBadRequest,
		"/queue": http.StatusBadRequest, "/queue?name=%3Cb%3E%FF": http.StatusNotFound,
	} {
		backend := newFake(sample.Full("caf\xe9"))
		plain := get(backend.handler(), target)
		backend.status = Status{Demo: true, ReloadFailed: true, Ready: true}
		bannered := get(backend.handler(), target)

		if policy := plain.Header().Get("Content-Security-Policy"); plain.Code != status ||
			!strings.HasPrefix(policy, "default-src 'none';") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s: status %d, policy %q", target, plain.Code, policy)
		}
		if strings.Contains(plain.Body.String(), `"<b>`) {
			t.Errorf("%s: the page holds raw input", target)
		}
		for _, banner := range []string{"The traffic is generated", "reload was refused", "is stuck"} {
			if strings.Contains(plain.Body.String(), banner) || !strings.Contains(bannered.Body.String(), banner) {
				t.Errorf("%s: %q does not follow the agent's status", target, banner)
			}
		}
	}
}

func BenchmarkQueuePage(b *testing.B) {
	r := sample.Full("wan")
	r.Detail = sample.Detail()
	for b.Loop() {
		if err := WriteHTML(io.Discard, r); err != nil {
			b.Fatal(err)
		}
	}
}
