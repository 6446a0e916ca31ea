package exporter

import (
	"context"
	"net/url"
	"strings"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// mistakes holds what is wrong with each figure of a what-if.
type mistakes struct{ rate, buffer, growth, discipline error }

// parseScenario reads a what-if, from the page's form or the API's query.
func parseScenario(query url.Values) (s Scenario, m mistakes) {
	s.Rate, m.rate = optional(query.Get("rate"), units.ParseRate)
	s.Buffer, m.buffer = optional(query.Get("buffer"), units.ParseBuffer)
	s.Growth, m.growth = optional(query.Get("growth"), units.ParseGrowth)
	s.Discipline, m.discipline = optional(query.Get("discipline"), parseDiscipline)
	return s, m
}

func parseDiscipline(name string) (string, error) {
	_, err := report.NamedDiscipline(name)
	return name, err
}

// optional parses text, or returns the zero value if it is blank.
func optional[T any](text string, parse func(string) (T, error)) (value T, err error) {
	if strings.TrimSpace(text) == "" {
		return value, nil
	}
	return parse(text)
}

func (h *handler) explore(ctx context.Context, queue string, scenario Scenario) (explored *report.Report, err error) {
	err = h.explorations.do(ctx, func() error {
		explored, err = h.backend.Explore(ctx, queue, scenario)
		return err
	})
	return explored, err
}
