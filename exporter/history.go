package exporter

import (
	"context"
	"net/http"

	"github.com/losscast/losscast/internal/report"
)

// A historian is a Backend that keeps history. Both methods may read the disk, so the exporter bounds the calls.
type historian interface {
	History(queue string) *report.History
	Forecast(queue string) *report.Forecast
}

var errNoHistory = failf(http.StatusNotFound, "this agent keeps no history")

// fromHistory returns the route that serves what ask gives for the named queue.
func fromHistory[T any](h *handler, ask func(historian, string) T) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		latest, _, err := h.named(r)
		if err != nil {
			return err
		}
		keeper, ok := h.backend.(historian)
		if !ok {
			return errNoHistory
		}
		// The gate is held while the client reads, which bounds the copies in memory.
		return h.histories.do(r.Context(), func() error { return writeJSON(w, http.StatusOK, ask(keeper, latest.Queue)) })
	}
}

// forecast returns a queue's forecast for its page, or nil if the backend keeps no history.
func (h *handler) forecast(ctx context.Context, queue string) (f *report.Forecast, err error) {
	if keeper, ok := h.backend.(historian); ok {
		err = h.forecasts.do(ctx, func() error {
			f = keeper.Forecast(queue)
			return nil
		})
	}
	return f, err
}
