package exporter

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"

	"golang.org/x/time/rate"

	"github.com/losscast/losscast/internal/report"
)

// A handler answers the routes of the API and the status page.
type handler struct {
	backend Backend
	log     *slog.Logger

	requests *rate.Limiter
	// Each has a gate of its own, so that a slow download never holds up the page.
	explorations, windows, histories, forecasts *gate
}

// A route either answers the request or returns an error, having written nothing.
type route func(http.ResponseWriter, *http.Request) error

// A refusal writes an error in the form that a route's clients read.
type refusal func(w http.ResponseWriter, status int, message string)

func newHandler(backend Backend, log *slog.Logger) http.Handler {
	h := &handler{
		backend:      backend,
		log:          log,
		requests:     rate.NewLimiter(requestsPerSecond, requestBurst),
		explorations: newGate(1),
		windows:      newGate(2),
		histories:    newGate(2),
		forecasts:    newGate(1),
	}
	mux := http.NewServeMux()
	// These three draw on no allowance that other requests could use up.
	mux.Handle("GET /metrics", newScraper(backend, log))
	mux.HandleFunc("GET /-/healthy", func(w http.ResponseWriter, _ *http.Request) {
		probe(w, backend.Status().Healthy, "Healthy.", "Not healthy: a loop is stuck.")
	})
	mux.HandleFunc("GET /-/ready", func(w http.ResponseWriter, _ *http.Request) {
		probe(w, backend.Status().Ready, "Ready.", "Not ready: some sources have not been tried yet.")
	})

	mux.Handle("/api/v1/queues", h.guard(h.apiQueues, refuseJSON))
	mux.Handle("/api/v1/queue", h.guard(h.apiQueue, refuseJSON))
	mux.Handle("/api/v1/window", h.guard(h.apiWindow, refuseJSON))
	mux.Handle("/api/v1/history", h.guard(fromHistory(h, historian.History), refuseJSON))
	mux.Handle("/api/v1/forecast", h.guard(fromHistory(h, historian.Forecast), refuseJSON))
	mux.Handle("/api/", h.guard(apiUnknown, refuseJSON))
	mux.Handle("/{$}", h.guard(h.listPage, h.refusePage))
	mux.Handle("/queue", h.guard(h.queuePage, h.refusePage))
	return mux
}

func probe(w http.ResponseWriter, passes bool, yes, no string) {
	if !passes {
		http.Error(w, no, http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, yes)
}

// guard applies what the API and the page share: the method, the request rate
// and the reporting of errors.
func (h *handler) guard(answer route, refuse refusal) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		var err error
		switch {
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			w.Header().Set("Allow", "GET, HEAD")
			err = failf(http.StatusMethodNotAllowed, "losscast only reads: use GET, not %s", r.Method)
		case !h.requests.Allow():
			err = errTooManyRequests
		default:
			err = answer(w, r)
		}
		if err != nil {
			refuse(w, h.statusOf(w, r, err), err.Error())
		}
	}
}

// A failure is an error that knows its HTTP status.
type failure struct {
	status     int
	message    string
	retryAfter int // seconds, or 0 where trying again won't help
}

func (f *failure) Error() string { return f.message }

func failf(status int, format string, args ...any) error {
	return &failure{status: status, message: fmt.Sprintf(format, args...)}
}

// statusOf returns the status that fits err, and sets the headers that go with it.
func (h *handler) statusOf(w http.ResponseWriter, r *http.Request, err error) int {
	if f, ok := errors.AsType[*failure](err); ok {
		if f.retryAfter > 0 {
			w.Header().Set("Retry-After", strconv.Itoa(f.retryAfter))
		}
		return f.status
	}
	switch {
	case errors.Is(err, ErrNoQueue): // a reload took it away just now
		return http.StatusNotFound
	case errors.Is(err, ErrNoWindow), r.Context().Err() != nil: // or the client left, or the agent is stopping
		return http.StatusServiceUnavailable
	}
	h.log.Error("Cannot answer a request", "url", r.URL.String(), "err", err)
	return http.StatusInternalServerError
}

// named returns the latest report of the queue that a request names, and the
// request's parameters, which may be only the name and those given.
func (h *handler) named(request *http.Request, others ...string) (*report.Report, url.Values, error) {
	query, err := parameters(request, append([]string{"name"}, others...)...)
	name := query.Get("name")
	if err != nil || name == "" {
		return nil, nil, cmp.Or(err, failf(http.StatusBadRequest, "no queue was named: add ?name=QUEUE"))
	}
	for _, r := range h.backend.Reports() {
		// JSON and forms give back a byte that is not UTF-8 as U+FFFD, as runes do.
		if r.Queue == name || string([]rune(r.Queue)) == name {
			return r, query, nil
		}
	}
	return nil, nil, failf(http.StatusNotFound, "this agent has no queue named %q", name)
}
