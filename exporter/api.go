package exporter

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/losscast/losscast/internal/report"
)

func (h *handler) apiQueues(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	// No queues is [], not null.
	queues := append([]*report.Report{}, h.backend.Reports()...)
	return writeJSON(w, http.StatusOK, map[string][]*report.Report{"queues": queues})
}

func (h *handler) apiQueue(w http.ResponseWriter, r *http.Request) error {
	answer, query, err := h.named(r, "detail", "rate", "buffer", "growth", "discipline")
	if err != nil {
		return err
	}
	scenario, wrong := parseScenario(query)
	if err := cmp.Or(badParameter("rate", wrong.rate), badParameter("buffer", wrong.buffer), badParameter("growth", wrong.growth),
		badParameter("discipline", wrong.discipline)); err != nil {
		return err
	}
	if query.Has("detail") {
		scenario.Detail, err = strconv.ParseBool(cmp.Or(query.Get("detail"), "true"))
		if err != nil {
			return failf(http.StatusBadRequest, "detail is %q: it must be true or false", query.Get("detail"))
		}
	}
	if scenario != (Scenario{}) {
		answer, err = h.explore(r.Context(), answer.Queue, scenario)
		if err != nil {
			return err
		}
	}
	return writeJSON(w, http.StatusOK, answer)
}

func (h *handler) apiWindow(w http.ResponseWriter, r *http.Request) error {
	latest, _, err := h.named(r)
	if err != nil {
		return err
	}
	// The gate is held while the client reads, which bounds the copies in memory.
	return h.windows.do(r.Context(), func() error {
		snapshot, err := h.backend.Window(latest.Queue)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, snapshot)
	})
}

func apiUnknown(_ http.ResponseWriter, r *http.Request) error {
	return failf(http.StatusNotFound, "no route %q: the API has /api/v1/queues, /api/v1/queue?name=QUEUE, and likewise window, history and forecast", r.URL.Path)
}

// parameters returns a request's query. It refuses what it would otherwise have
// to ignore, because a misspelt what-if would pass for an answer.
func parameters(r *http.Request, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, failf(http.StatusBadRequest, "cannot read the query: %v; percent-encode each value, as in growth=30%%25", err)
	}
	for key, values := range query {
		if !slices.Contains(known, key) {
			return nil, failf(http.StatusBadRequest, "unknown parameter %q: this route takes %s", key, cmp.Or(strings.Join(known, ", "), "none"))
		}
		if len(values) > 1 {
			return nil, failf(http.StatusBadRequest, "parameter %q is given %d times: give it once", key, len(values))
		}
	}
	return query, nil
}

// badParameter returns the failure for a mistake in a parameter, if there is one.
func badParameter(name string, mistake error) error {
	if mistake == nil {
		return nil
	}
	return failf(http.StatusBadRequest, "%s: %v", name, mistake)
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("encode the answer: %w", err)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // a client that has left cannot be told
	return nil
}

func refuseJSON(w http.ResponseWriter, status int, message string) {
	_ = writeJSON(w, status, map[string]string{"error": message}) // strings always encode
}
