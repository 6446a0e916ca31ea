package exporter

import (
	"io"

	"github.com/losscast/losscast/exporter/internal/page"
	"github.com/losscast/losscast/internal/report"
)

// Forecast is what a queue's history says of its future, as /api/v1/forecast serves it.
type Forecast = report.Forecast

// WriteForecastHTML writes a forecast, with its charts, as one self-contained page.
func WriteForecastHTML(w io.Writer, f *Forecast) error {
	return page.Forecast{Forecast: f}.Write(w)
}
