// Package metrics turns reports into Prometheus series. What is unknown is left out.
package metrics

import (
	"time"

	dto "github.com/prometheus/client_model/go"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// State is what one scrape shows.
type State struct {
	Reports      []*report.Report
	ReloadFailed bool
	LoadedAt     time.Time
	Panics       uint64
	Storage      report.Storage
}

var (
	reloadSuccess = declare(dto.MetricType_GAUGE, "config_last_reload_successful", "0 if the last reload was refused and the old configuration stands, else 1.")
	reloadTime    = declare(dto.MetricType_GAUGE, "config_last_reload_success_timestamp_seconds", "When the configuration in force was loaded.")
	panics        = declare(dto.MetricType_COUNTER, "evaluation_panics_total", "Evaluations of a queue that ended in a panic.")
)

// Scrape returns the state's series. Within a family they are in the order of the reports.
func (state State) Scrape() *Scrape {
	agent := &sink{Scrape: newScrape()}
	agent.put(reloadSuccess, truth(!state.ReloadFailed))
	agent.put(reloadTime, timestamp(state.LoadedAt))
	agent.put(panics, maybe.Of(float64(state.Panics)))
	agent.storage(state.Storage)
	for _, r := range state.Reports {
		agent.within("queue", r.Queue).report(r)
	}
	return agent.Scrape
}

func queueGauge(name, help string, labels ...string) *metric {
	return declare(dto.MetricType_GAUGE, name, help, append([]string{"queue"}, labels...)...)
}

func queueCounter(name, help string, labels ...string) *metric {
	return declare(dto.MetricType_COUNTER, name, help, append([]string{"queue"}, labels...)...)
}

// put sends one series, unless its value is unknown.
func (s *sink) put(m *metric, value maybe.Float, labels ...string) {
	v, known := value.Get()
	if !known {
		return
	}
	s.add(m, v, labels)
}

// state sends a series for each state, so that none goes stale when the state changes.
func (s *sink) state(m *metric, current report.State) {
	if current == "" {
		return
	}
	for _, state := range report.States() {
		s.put(m, truth(state == current), string(state))
	}
}

func (s *sink) interval(m *metric, low, high maybe.Float) {
	s.put(m, low, "low")
	s.put(m, high, "high")
}

// briefDelay sends only the two percentiles that the budget of series has room for.
func (s *sink) briefDelay(m *metric, d report.Delay) {
	s.put(m, d.P50, "50")
	s.put(m, d.P99, "99")
}

func (s *sink) ownDelay(m *metric, d report.OwnDelay) {
	s.put(m, d.Mean, "mean")
	s.put(m, d.Peak, "peak")
	s.put(m, d.Sparse, "sparse")
}

var one = maybe.Of(1)

func truth(holds bool) maybe.Float {
	if holds {
		return one
	}
	return maybe.Of(0)
}

func timestamp(t time.Time) maybe.Float {
	if t.IsZero() {
		return maybe.Float{}
	}
	return maybe.Of(float64(t.UnixMilli()) / 1000)
}
