package render

import (
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Forecast writes a forecast as a few sentences.
func Forecast(f *report.Forecast) string {
	p := newPage(f.Queue + ": " + units.Seconds(f.History) + " of history")
	p.line("")
	for _, sentence := range f.Summary {
		p.line(sentence)
	}
	if len(f.Record) > 0 {
		p.heading("How the method did on this history")
	}
	for _, sentence := range f.Record {
		p.line("  " + sentence)
	}
	p.notes(f.Notes)
	return p.String()
}
