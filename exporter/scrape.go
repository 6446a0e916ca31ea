package exporter

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/collectors/version"
	"github.com/prometheus/common/expfmt"
	"golang.org/x/sync/semaphore"

	"github.com/losscast/losscast/exporter/internal/metrics"
)

const maxScrapes = 40 // at once

// A scraper answers /metrics as promhttp would. That takes series only as protobuf
// messages, and has a slow gzip, which together cost several times as much.
type scraper struct {
	backend Backend
	log     *slog.Logger
	process *prometheus.Registry // the series that every Go exporter has
	running *semaphore.Weighted
}

func newScraper(backend Backend, log *slog.Logger) *scraper {
	process := prometheus.NewRegistry()
	process.MustRegister(
		version.NewCollector("losscast"),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return &scraper{backend, log, process, semaphore.NewWeighted(maxScrapes)}
}

func (s *scraper) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !s.running.TryAcquire(1) {
		http.Error(w, fmt.Sprintf("%d scrapes are under way: try again later", maxScrapes), http.StatusServiceUnavailable)
		return
	}
	defer s.running.Release(1)

	format := expfmt.NegotiateAccept(r.Header, expfmt.DefaultAcceptedFormats()...)
	w.Header().Set("Content-Type", string(format))
	w.Header().Set("Vary", "Accept, Accept-Encoding")
	out := io.Writer(w)
	if acceptsGzip(r.Header) {
		w.Header().Set("Content-Encoding", "gzip")
		compressed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // it fails only for a bad level
		defer compressed.Close()
		out = compressed
	}
	names := r.URL.Query()["name[]"]
	err := s.write(out, format, func(name string) bool { return names == nil || slices.Contains(names, name) })
	if err != nil {
		s.log.Error("Cannot send a scrape", "err", err)
	}
}

func (s *scraper) write(w io.Writer, format expfmt.Format, wanted func(name string) bool) error {
	families, err := s.process.Gather()
	if err != nil { // that must not hide the queues
		s.log.Error("Cannot gather all of the process's metrics", "err", err)
	}
	encoder := expfmt.NewEncoder(w, format)
	for _, family := range families {
		if !wanted(family.GetName()) {
			continue
		}
		if err := encoder.Encode(family); err != nil {
			return err
		}
	}
	status := s.backend.Status()
	return metrics.State{
		Reports:      s.backend.Reports(),
		ReloadFailed: status.ReloadFailed,
		LoadedAt:     status.LoadedAt,
		Panics:       status.Panics,
		Storage:      status.Storage,
	}.Scrape().Encode(w, format, wanted)
}

// acceptsGzip reports whether the client names gzip, and likes it no less than no encoding (RFC 9110, 12.5.3).
func acceptsGzip(header http.Header) bool {
	weights := map[string]float64{}
	for offer := range strings.SplitSeq(strings.ToLower(strings.Join(header.Values("Accept-Encoding"), ",")), ",") {
		coding, weight, weighted := strings.Cut(strings.ReplaceAll(offer, " ", ""), ";q=")
		weights[coding] = 1
		if weighted {
			weights[coding], _ = strconv.ParseFloat(weight, 64) // one that cannot be read is 0
		}
	}
	return weights["gzip"] > 0 && weights["gzip"] >= weights["identity"]
}
