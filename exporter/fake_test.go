package exporter

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

var quiet = slog.New(slog.DiscardHandler)

// fake is a Backend of made-up reports.
type fake struct {
	work func(context.Context) error // what Explore and Window do first, if set

	mu        sync.Mutex
	reports   []*report.Report
	status    Status
	scenarios []Scenario
}

func newFake(reports ...*report.Report) *fake {
	return &fake{reports: reports, status: Status{Ready: true, Healthy: true, LoadedAt: sample.End}}
}

func (f *fake) publish(reports ...*report.Report) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.reports = reports
}

func (f *fake) Reports() []*report.Report {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.reports
}

func (f *fake) Status() Status { return f.status }

func (f *fake) explored() []Scenario {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.scenarios)
}

func (f *fake) find(ctx context.Context, queue string) (report.Report, error) {
	if f.work != nil {
		if err := f.work(ctx); err != nil {
			return report.Report{}, err
		}
	}
	for _, r := range f.Reports() {
		if r.Queue == queue {
			return *r, nil
		}
	}
	return report.Report{}, ErrNoQueue
}

func (f *fake) Explore(ctx context.Context, queue string, scenario Scenario) (*report.Report, error) {
	r, err := f.find(ctx, queue)
	if err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.scenarios = append(f.scenarios, scenario)
	if scenario.Rate > 0 {
		r.Link.Rate = maybe.Of(scenario.Rate)
	}
	if scenario.Detail && r.Valid() {
		r.Detail = sample.Detail()
		if r.Senders != nil {
			r.Detail.Bursts[0].Parties = new(r.Senders[1:])
		}
	}
	return &r, nil
}

func (f *fake) Window(queue string) (*window.Snapshot, error) {
	r, err := f.find(context.Background(), queue)
	if err != nil {
		return nil, err
	}
	return &window.Snapshot{Link: r.Link, Arrivals: window.Arrivals{Slot: 0.001, Bytes: []float32{1500, 0, 3000}}}, nil
}

func (f *fake) handler() http.Handler { return newHandler(f, quiet) }

func get(h http.Handler, target string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
	return w
}

func body(t *testing.T, h http.Handler, target string) string {
	t.Helper()
	w := get(h, target)
	if w.Code != http.StatusOK {
		t.Fatalf("%s: status %d: %s", target, w.Code, w.Body)
	}
	return w.Body.String()
}
