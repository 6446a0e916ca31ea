package loadfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/losscast/losscast/internal/report"
)

// loadColumn returns the column that was asked for, or else the only one that can be the load.
func (t *table) loadColumn(choice string) (int, error) {
	width := max(len(t.header.cells), len(t.rows[0].cells))
	var numeric, rates []int
	for column := range min(width, 1000) {
		if column == t.time || strings.HasSuffix(t.header.cell(column), "(RAW)") {
			continue
		}
		first := slices.IndexFunc(t.rows, func(r row) bool { _, _, ok := splitCell(r.cell(column)); return ok })
		if first < 0 {
			continue
		}
		numeric = append(numeric, column)
		if UnitIn(t.rows[first].cell(column)) > 0 || UnitIn(t.header.cell(column)) > 0 {
			rates = append(rates, column)
		}
	}
	if len(rates) > 0 {
		numeric = rates
	}
	if choice != "" {
		column, err := t.column(choice, "--column", width)
		// One word of a name will do, such as "in" for "Traffic In (Speed)" or "Inbound".
		matches := slices.DeleteFunc(slices.Clone(numeric), func(column int) bool {
			words := strings.FieldsFunc(strings.ToLower(t.header.cell(column)), func(r rune) bool { return strings.ContainsRune(" _-()[]", r) })
			return !slices.Contains(words, strings.ToLower(choice)) && !slices.Contains(words, strings.ToLower(choice)+"bound")
		})
		if err != nil && len(matches) == 1 {
			return matches[0], nil
		}
		if err == nil && column == t.time {
			return 0, fmt.Errorf("--column: %s holds the times; the load may be in %s", t.name(column), t.names(numeric))
		}
		return column, err
	}
	switch len(numeric) {
	case 0:
		return 0, errors.New("no column beside the time holds numbers")
	case 1:
		return numeric[0], nil
	}
	return 0, fmt.Errorf("the load may be in any of the columns %s: give one as --column", t.names(numeric))
}

// read returns the table's load.
func (t *table) read(options Options) (*Series, error) {
	column, err := t.loadColumn(options.Column)
	if err != nil {
		return nil, err
	}
	unit := cmp.Or(options.Unit, UnitIn(t.header.cell(column)), UnitIn(t.label("Vertical Label")))
	// Cacti stamps an interval at its end, as rrdtool does.
	timeColumn, zone, atEnd := t.time, options.Zone, t.label("Graph ID") != "" || t.label("Vertical Label") != ""
	// PRTG's raw time is the interval's end in UTC, and its raw speed is in bytes a second.
	if twin := t.rawTwin(t.time); twin >= 0 {
		timeColumn = twin
	}
	raw := strings.HasSuffix(t.header.cell(timeColumn), "(RAW)")
	if raw {
		all := len(t.rows)
		t.rows = slices.DeleteFunc(t.rows, func(r row) bool { return isMissing(r.cell(timeColumn)) })
		zone, atEnd, t.skipped = time.UTC, true, t.skipped+all-len(t.rows)
	}
	if len(t.rows) == 0 {
		return nil, fmt.Errorf("column %s is empty: export the data again", t.name(timeColumn))
	}
	for shown := range t.header.cells {
		twin := t.rawTwin(shown)
		if twin >= 0 && (column == shown || column == twin) && slices.ContainsFunc(t.rows, func(r row) bool { return UnitIn(r.cell(shown)) > 0 }) {
			column, unit = twin, 1
		}
	}

	times, zoned, err := readTimes(t.rows, timeColumn, zone, options.DateOrder)
	if err != nil {
		return nil, err
	}
	loads, err := t.loads(column, unit, options.DecimalMark)
	if err != nil {
		return nil, err
	}
	samples := make([]Sample, len(times))
	for i := range samples {
		samples[i] = Sample{times[i], loads[i]}
	}
	series, err := FromSamples(samples, atEnd)
	if err != nil {
		return nil, err
	}
	if !zoned && !raw {
		series.Notes.Add(report.Assumed, "the times name no zone, and were read in %s: give --timezone if that is wrong", zone)
	}
	if t.skipped > 0 {
		series.Notes.Add(report.InputFile, "lines without a time, such as totals, were left out: %d", t.skipped)
	}
	return series, nil
}

// loads reads a column in bytes a second. A cell's own unit outranks the column's, which may be 0 for none.
func (t *table) loads(column int, unit float64, mark byte) ([]float64, error) {
	cells := make([]string, len(t.rows))
	for i, r := range t.rows {
		cells[i] = r.cell(column)
		if width := len(t.header.cells); width > 0 && len(r.cells) > width && (row{cells: r.cells[width:]}).filled() > 0 && t.separator != ' ' {
			return nil, fmt.Errorf("line %d has more cells than the header: put quotes around numbers that hold a %q", r.line, t.separator)
		}
	}
	if mark == 0 {
		var doubtful string
		mark, doubtful = decimalMark(cells, t.separator)
		if mark == 0 {
			return nil, fmt.Errorf("%q may hold a fraction or thousands: give --decimal-mark point or comma", doubtful)
		}
	}
	loads, known := make([]float64, len(cells)), map[string]float64{"": unit}
	for i, cell := range cells {
		if isMissing(cell) {
			loads[i] = math.NaN()
			continue
		}
		number, suffix, isNumber := splitCell(cell)
		v, ok := parseNumber(number, mark)
		if !isNumber || !ok {
			return nil, fmt.Errorf("line %d: %q is not a number: mend or empty the cell, or give --column or --decimal-mark", t.rows[i].line, cell)
		}
		if _, seen := known[suffix]; !seen {
			// Grafana's short form writes 1.2 K or 3 Mil, and leaves the unit to the panel.
			short := map[string]float64{"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "G": 1e9, "Bil": 1e9, "T": 1e12, "Tri": 1e12}[suffix]
			known[suffix] = cmp.Or(UnitIn(suffix), short*unit)
			if known[suffix] == 0 && short == 0 {
				return nil, fmt.Errorf("line %d: %q is not a rate: give the column of a speed as --column", t.rows[i].line, cell)
			}
		}
		if known[suffix] == 0 && v != 0 {
			return nil, fmt.Errorf("column %s does not say whether it is in bits or bytes a second: give --unit, such as bit/s, Mbit/s or B/s; for a trace of packets give --window", t.name(column))
		}
		loads[i] = v * known[suffix]
	}
	return loads, nil
}
