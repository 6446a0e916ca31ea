// Package render writes reports as text for a terminal.
package render

import (
	"fmt"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// A page is headings, and rows whose cells line up under each.
type page struct {
	text  strings.Builder
	table *tabwriter.Writer
}

func newPage(title string) *page {
	p := &page{}
	p.table = tabwriter.NewWriter(&p.text, 0, 0, 3, ' ', 0)
	p.line(title)
	return p
}

// plain keeps a name from a file or a device from steering the terminal.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func (p *page) line(text string) { fmt.Fprintln(p.table, plain(text)) }

func (p *page) heading(text string) {
	p.line("")
	p.line(text)
}

func (p *page) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = plain(cell)
	}
	fmt.Fprintln(p.table, "  "+strings.Join(cells, "\t"))
}

// optional writes a row only if its figure is known.
func (p *page) optional(label string, v maybe.Float, format func(maybe.Float) string, remark string) {
	if v.Known() {
		p.row(label, format(v)+remark)
	}
}

func (p *page) notes(notes []report.Note) {
	if len(notes) > 0 {
		p.heading("Notes")
	}
	for _, note := range notes {
		p.line("  - " + note.Text)
	}
}

func (p *page) String() string {
	_ = p.table.Flush() // a strings.Builder cannot fail
	var trimmed strings.Builder
	for line := range strings.Lines(p.text.String()) {
		trimmed.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return trimmed.String()
}

func rate(v maybe.Float) string    { return v.Format(units.Rate) }
func size(v maybe.Float) string    { return v.Format(units.Size) }
func seconds(v maybe.Float) string { return v.Format(units.Seconds) }
func percent(v maybe.Float) string { return v.Format(units.Percent) }
func number(v maybe.Float) string  { return v.Format(units.Number) }
func rateUp(v maybe.Float) string  { return v.Format(units.RateUp) }
func sizeUp(v maybe.Float) string  { return v.Format(units.SizeUp) }

// cell leaves a table's cell as a dash where there is no figure.
func cell(v maybe.Float, format func(maybe.Float) string) string {
	if !v.Known() {
		return "-"
	}
	return format(v)
}

// interval writes as much of an interval as is known, which may be "".
func interval(low, high maybe.Float, format func(maybe.Float) string) string {
	switch {
	case low.Known() && high.Known():
		return format(low) + " to " + format(high)
	case low.Known():
		return format(low) + " or more"
	case high.Known():
		return "up to " + format(high)
	}
	return ""
}

// within writes a figure's interval to follow it, if it has one.
func within(low, high maybe.Float, format func(maybe.Float) string) string {
	if ends := interval(low, high, format); ends != "" {
		return " (90% interval " + ends + ")"
	}
	return ""
}

func delays(d report.Delay) string {
	return fmt.Sprintf("mean %s, p50 %s, p90 %s, p99 %s, p99.9 %s", seconds(d.Mean), seconds(d.P50), seconds(d.P90), seconds(d.P99), seconds(d.P999))
}

func target(t report.Target) string {
	text := "loss at most " + units.Percent(t.Loss)
	if t.Delay.Known() {
		text += ", p99 delay at most " + seconds(t.Delay)
	}
	return text
}
