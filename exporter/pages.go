package exporter

import (
	"bytes"
	"io"
	"net/http"

	"github.com/losscast/losscast/exporter/internal/page"
	"github.com/losscast/losscast/internal/report"
)

// WriteHTML writes a report, with the charts of its Detail, as one
// self-contained page.
func WriteHTML(w io.Writer, r *report.Report) error {
	return page.Queue{Report: r}.Write(w)
}

func (h *handler) agent() *page.Agent {
	status := h.backend.Status()
	return &page.Agent{Demo: status.Demo, ReloadFailed: status.ReloadFailed, Stuck: status.Ready && !status.Healthy, Storage: status.Storage}
}

func (h *handler) listPage(w http.ResponseWriter, r *http.Request) error {
	selection, err := page.ParseSelection(r.URL.Query())
	if err != nil {
		return failf(http.StatusBadRequest, "%v", err)
	}
	return writePage(w, http.StatusOK, page.NewList(h.agent(), h.backend.Reports(), selection).Write)
}

func (h *handler) queuePage(w http.ResponseWriter, r *http.Request) error {
	latest, query, err := h.named(r, "rate", "buffer", "growth", "discipline")
	if err != nil {
		return err
	}
	scenario, wrong := parseScenario(query)
	view := page.Queue{Agent: h.agent(), Report: latest, Form: page.Form{
		Rate:       page.Field{Text: query.Get("rate"), Mistake: wrong.rate},
		Buffer:     page.Field{Text: query.Get("buffer"), Mistake: wrong.buffer},
		Growth:     page.Field{Text: query.Get("growth"), Mistake: wrong.growth},
		Discipline: page.Field{Text: query.Get("discipline"), Mistake: wrong.discipline},
	}}
	status := http.StatusOK
	if wrong != (mistakes{}) {
		status, scenario = http.StatusBadRequest, Scenario{}
	}
	whatIf := scenario != Scenario{}

	scenario.Detail = true
	explored, err := h.explore(r.Context(), latest.Queue, scenario)
	switch {
	case err != nil: // the latest figures cost nothing, so they are still shown
		status, view.Trouble = h.statusOf(w, r, err), err
	case whatIf:
		view.Report, view.Actual = explored, latest
	default:
		view.Report = explored
	}
	if !whatIf && err == nil {
		view.Outlook.Forecast, view.NoOutlook = h.forecast(r.Context(), latest.Queue)
	}
	return writePage(w, status, view.Write)
}

func writePage(w http.ResponseWriter, status int, write func(io.Writer) error) error {
	var body bytes.Buffer
	if err := write(&body); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", page.Policy+"; frame-ancestors 'none'")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // a client that has left cannot be told
	return nil
}

func (h *handler) refusePage(w http.ResponseWriter, status int, message string) {
	problem := page.Problem{Agent: h.agent(), Title: http.StatusText(status), Message: message}
	if writePage(w, status, problem.Write) != nil {
		http.Error(w, message, status)
	}
}
