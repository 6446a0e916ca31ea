package exporter

import (
	"fmt"
	"html"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

func listed(page string) []string { return matches(`<h2>([^<]*)`, page) }

func TestListIsSearchedAndSorted(t *testing.T) {
	slow := sample.Losing("ge-10", 0, 1.1)
	slow.Prediction.Delay.P99, slow.Traffic.Load = maybe.Of(0.2), maybe.Of(0.1)
	h := newFake(slow, sample.Losing("ge-2", 0.001, 0.9), sample.Cake("WAN"), sample.Blank("ge-1", report.WarmingUp), sample.Unexplained("lan")).handler()
	for query, want := range map[string]string{
		"":                     "lan ge-2 ge-10 WAN ge-1",
		"page=99999999&utm=x":  "lan ge-2 ge-10 WAN ge-1",
		"sort=name":            "WAN ge-1 ge-2 ge-10 lan",
		"sort=loss":            "lan WAN ge-2 ge-10 ge-1",
		"sort=headroom":        "ge-2 ge-10 WAN ge-1 lan",
		"sort=delay":           "ge-10 WAN ge-2 ge-1 lan",
		"sort=load":            "WAN ge-2 ge-10 ge-1 lan",
		"q=wan":                "WAN",
		"q=CAKE":               "WAN",
		"q=+1+ge&sort=name":    "ge-1 ge-10",
		"state=losing":         "lan ge-2",
		"state=losing&q=ge":    "ge-2",
		"q=%22%3E%3Ch2%3Ex%FF": "",
	} {
		if got := strings.Join(listed(body(t, h, "/?"+query)), " "); got != want {
			t.Errorf("%q lists %q, want %q", query, got, want)
		}
	}
	checkText(t, body(t, h, "/?q=ge&state=ok"), []string{"All 3 Losing 1 At risk 1 No prediction 1 Meets target 0", "No queue matches. See all 5"}, nil)
	for query, want := range map[string]string{"sort=size": "headroom, delay", "state=bad": "losing, at_risk", "page=0": "number from 1", "page=x": "number from 1"} {
		if w := get(h, "/?"+query); w.Code != http.StatusBadRequest || !strings.Contains(w.Body.String(), want) {
			t.Errorf("%q: status %d, and the page should say %q", query, w.Code, want)
		}
	}
}

func TestLongListComesInLightPages(t *testing.T) {
	h := newFake(sample.Fleet(2000)...).handler()
	if front := body(t, h, "/"); len(front) > 64<<10 || !slices.Contains(listed(front), "switch39/ge-0/0/35") {
		t.Errorf("the front page has %d bytes, and lists %q", len(front), listed(front))
	}
	var got, want []string
	for next := []string{"./?q=switch1&sort=name"}; next != nil; {
		page := body(t, h, html.UnescapeString(next[0][1:]))
		got, next = append(got, listed(page)...), matches(`rel="next" href="(.*?)"`, page)
	}
	for _, r := range sample.Fleet(2000) {
		if strings.HasPrefix(r.Queue, "switch1") {
			want = append(want, r.Queue)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func BenchmarkList(b *testing.B) {
	for _, queues := range []int{200, 2000} {
		b.Run(fmt.Sprint(queues), func(b *testing.B) {
			h := &handler{backend: newFake(sample.Fleet(queues)...)}
			b.ReportAllocs()
			for b.Loop() {
				get(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = h.listPage(w, r) }), "/")
			}
		})
	}
}
