package exporter

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/maybe"
)

func scrapeWith(h http.Handler, header, value string) *httptest.ResponseRecorder {
	w, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/metrics", nil)
	request.Header.Set(header, value)
	h.ServeHTTP(w, request)
	return w
}

func TestTextIsWhatPrometheusWouldMakeOfTheProtobuf(t *testing.T) {
	odd := sample.Full("a\\b\n\"c\xff")
	odd.Traffic.Gaps = maybe.Of(math.Copysign(0, -1))
	backend := everyMetric()
	backend.publish(append(backend.Reports(), odd, sample.Full("é\\n\n\"\t"), sample.Full(hostileName))...)

	w := scrapeWith(backend.handler(), "Accept", "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited,text/plain;q=0.3")
	format := expfmt.ResponseFormat(w.Header())
	if format.FormatType() != expfmt.TypeProtoDelim {
		t.Fatalf("the answer is %s", format)
	}
	var want strings.Builder
	for decoder := expfmt.NewDecoder(w.Body, format); ; {
		var family dto.MetricFamily
		err := decoder.Decode(&family)
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			_, err = expfmt.MetricFamilyToText(&want, &family)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	got := body(t, backend.handler(), "/metrics")
	if diff := cmp.Diff(linesWith(want.String(), "losscast_"), linesWith(got, "losscast_")); diff != "" {
		t.Error(diff)
	}
}

func TestScrapeIsCompressedOnlyIfAsked(t *testing.T) {
	h := everyMetric().handler()
	want := linesWith(body(t, h, "/metrics"), "losscast_")
	for accepted, encoding := range map[string]string{
		"gzip": "gzip", "zstd, GZIP ; q=0.5": "gzip", "identity;q=0.1,gzip": "gzip",
		"": "", "br": "", "gzip;q=0": "", "gzip;q=x": "", "identity, gzip;q=0.5": "",
	} {
		w := scrapeWith(h, "Accept-Encoding", accepted)
		if got := w.Header().Get("Content-Encoding"); got != encoding || !strings.HasPrefix(w.Header().Get("Content-Type"), "text/plain; version=0.0.4") {
			t.Fatalf("%q is answered with %v", accepted, w.Header())
		}
		text := io.Reader(w.Body)
		if encoding == "gzip" {
			inflated, err := gzip.NewReader(text)
			if err != nil {
				t.Fatal(err)
			}
			text = inflated
		}
		got, err := io.ReadAll(text)
		if diff := cmp.Diff(want, linesWith(string(got), "losscast_")); err != nil || diff != "" {
			t.Errorf("%q: %v\n%s", accepted, err, diff)
		}
	}
}

func TestScrapeOfNamedFamilies(t *testing.T) {
	got := matches(`# TYPE (\w+)`, body(t, everyMetric().handler(), "/metrics?name[]=losscast_state&name[]=go_goroutines"))
	if diff := cmp.Diff([]string{"go_goroutines", "losscast_state"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestNoSeriesIsRepeated(t *testing.T) {
	r := sample.Tree("q")
	r.Notes = sample.Full("q").Notes
	r.Sources, r.Variance, r.Classes = append(r.Sources, r.Sources[0]), append(r.Variance, r.Variance[0]), append(r.Classes, r.Classes[0])
	seen := map[string]bool{}
	for _, series := range matches(`(?m)^(losscast_.*) \S+$`, body(t, newFake(r).handler(), "/metrics")) {
		if seen[series] {
			t.Errorf("%s comes twice", series)
		}
		seen[series] = true
	}
}

func TestScrapesAreBounded(t *testing.T) {
	s := newScraper(newFake(), quiet)
	s.running.TryAcquire(maxScrapes - 1)
	body(t, s, "/metrics")
	if !s.running.TryAcquire(1) || get(s, "/metrics").Code != http.StatusServiceUnavailable {
		t.Error("a scrape kept its place, or one too many was answered")
	}
}

// BenchmarkScrape scrapes as Prometheus does. The reports differ, as real ones do, or they would compress too well.
func BenchmarkScrape(b *testing.B) {
	for _, queues := range []int{64, 640} {
		b.Run(fmt.Sprint(queues), func(b *testing.B) {
			h := newFake(sample.Busy(queues)...).handler()
			b.ReportAllocs()
			var sent int
			for b.Loop() {
				sent = scrapeWith(h, "Accept-Encoding", "gzip").Body.Len()
			}
			b.ReportMetric(float64(sent), "B-sent")
		})
	}
}
