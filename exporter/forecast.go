package exporter

import (
	"io"

	"github.com/losscast/losscast/exporter/internal/page"
	"github.com/losscast/losscast/internal/report"
)

// WriteForecastHTML writes a forecast, with its charts, as one self-contained page.
func WriteForecastHTML(w io.Writer, f *report.Forecast) error {
	return page.Forecast{Forecast: f}.Write(w)
}
