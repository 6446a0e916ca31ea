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
	"github.com/losscast/losscast/internal/report"
)

func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func TestListIsWorstFirst(t *testing.T) {
	slow := sample.Losing("slow", 0, 9)
	slow.Target.Delay = maybe.Of(0.001)
	counted := sample.Blank("counted", report.CountersOnly)
	counted.Observed.Loss = maybe.Of(0.01)
	stale := sample.Losing("stale", 0.5, 0.1)
	stale.Reason, stale.Observed = &report.Note{Code: report.Stale}, report.Observed{}
	html := body(t, newFake(
		sample.Blank("idle", report.NoTraffic), sample.Losing("roomy", 0, 8), sample.Losing("fine", 0, 2), stale,
		sample.Losing("tight", 1e-5, 1.1), slow, sample.Losing("bad", 0.001, 0.9), counted, sample.Losing("worst", 0.1, 0.5),
	).handler(), "/")

	want := []string{
		"worst", "Loss over target", "counted", "Dropping", "bad", "Loss over target", "slow", "Delay over target",
		"tight", "Low headroom", "stale", "No prediction", "fine", "Meets target", "roomy", "Meets target", "idle", "Quiet",
	}
	if diff := cmp.Diff(want, matches(`<(?:h2|span class="state \w+")>([^<]*)`, html)); diff != "" {
		t.Error(diff)
	}
	if strings.Contains(html, ">50%") {
		t.Error("the stale prediction shows")
	}
}

func TestWhatIfIsNotJudgedByRealDrops(t *testing.T) {
	r := sample.Losing("wan", 0, 3)
	r.Observed.Loss = maybe.Of(0.01)
	h := newFake(r).handler()
	for target, want := range map[string]string{"/queue?name=wan": "Dropping", "/queue?name=wan&rate=1G": "Meets target"} {
		if got := matches(`</h1><span class="state \w+">([^<]*)`, body(t, h, target)); !cmp.Equal(got, []string{want}) {
			t.Errorf("%s: got %q, want %q", target, got, want)
		}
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
