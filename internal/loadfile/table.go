package loadfile

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// probeLines is how many lines are looked at to work out a file's layout.
const probeLines = 200

var (
	bareClock = lazy(`^\d\d?:\d\d(:\d\d)?( ?(?i:[AP]M))?$`)
	timeName  = lazy(`(?i)time|date|unix|epoch|zeit|datum|^ts?$`)
)

// A row is a line's cells.
type row struct {
	line  int
	cells []string
}

func (r row) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

func (r row) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// A table is the rows that have a time, and what stands above them.
type table struct {
	separator rune
	preamble  []row
	header    row
	rows      []row
	time      int // the column
	skipped   int // lines among or below the rows that hold no time, such as totals
}

func split(line string, separator rune) []string {
	var cells []string
	switch {
	case separator == ' ':
		cells = strings.Fields(line)
	case !strings.Contains(line, `"`):
		cells = strings.Split(line, string(separator))
	default:
		reader := csv.NewReader(strings.NewReader(strings.TrimRight(line, " ")))
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
		cells, _ = reader.Read() // a line that cannot be read has no cells, and so no time
	}
	for i, cell := range cells {
		cells[i] = strings.Trim(strings.TrimPrefix(cell, "="), " \t\"'")
	}
	return cells
}

func parseRows(lines []string, separator rune) (rows []row) {
	for i, line := range lines {
		if r := (row{i + 1, split(line, separator)}); r.filled() > 0 {
			rows = append(rows, r)
		}
	}
	return rows
}

// findTable takes the separator under which most lines have a time and something beside it.
func findTable(lines []string, options Options) (*table, error) {
	t, best := &table{}, 0
	for _, separator := range []rune{'\t', ';', '|', ',', ' '} {
		timed := 0
		for _, r := range parseRows(lines[:min(len(lines), probeLines)], separator) {
			if len(r.cells) >= 2 && slices.ContainsFunc(r.cells, looksLikeTime) {
				timed++
			}
		}
		// A later separator must do clearly better, since a comma or a space may stand within a cell.
		if timed > best+best/2 {
			t.separator, best = separator, timed
		}
	}
	if best == 0 {
		return nil, errors.New("no line has a date or seconds since 1970, and a load: write rows of time,bits_per_second, or give --window if it is a trace of packets")
	}
	rows := parseRows(lines, t.separator)
	t.time = timeColumn(rows[:min(len(rows), probeLines)])
	first := slices.IndexFunc(rows, func(r row) bool { return len(r.cells) >= 2 && looksLikeTime(r.cell(t.time)) })
	if first < 0 {
		return nil, errors.New("no column holds times throughout: write rows of time,bits_per_second")
	}
	t.preamble = rows[:first]
	for _, r := range t.preamble {
		// A row of units or a rule may stand below the names.
		if r.filled() >= 2 && strings.Trim(strings.Join(r.cells, ""), "-=:+ ") != "" {
			t.header = r
		}
	}
	if t.header.cell(0) == "#" && t.separator == ' ' {
		t.header.cells = t.header.cells[1:]
	}
	if options.TimeColumn != "" {
		var err error
		t.time, err = t.column(options.TimeColumn, "--time-column", len(rows[first].cells))
		if err != nil {
			return nil, err
		}
	}
	for _, r := range rows[first:] {
		cell := r.cell(t.time)
		// Totals, comments and repeated headers begin with a word. Anything else must be a time.
		if cell == "" || (cell[0] < '0' || cell[0] > '9') && !looksLikeTime(cell) || strings.HasPrefix(r.cells[0], "#") {
			t.skipped++
			continue
		}
		if clock := r.cell(t.time + 1); strings.Contains(clock, ":") && bareClock().MatchString(clock) {
			r.cells[t.time], r.cells[t.time+1] = cell+" "+clock, ""
		}
		t.rows = append(t.rows, r)
	}
	if len(t.rows) == 0 {
		return nil, fmt.Errorf("column %d holds no times: give another as --time-column", t.time+1)
	}
	return t, nil
}

// timeColumn returns the first of the columns that best look like times. A load
// can be as large as a time, but it does not run one way from row to row.
func timeColumn(rows []row) (column int) {
	best := 0
	for i := 0; slices.ContainsFunc(rows, func(r row) bool { return i < len(r.cells) }) && i < probeLines; i++ {
		var dates, rising, falling, named int
		var previous float64
		for _, r := range rows {
			v, numeric := plainNumber(r.cell(i))
			switch {
			case !looksLikeTime(r.cell(i)):
				if dates+rising+falling == 0 && timeName().MatchString(r.cell(i)) {
					named = 1
				}
			case !numeric:
				dates++
			case v > previous:
				rising, previous = rising+1, v
			default:
				falling, previous = falling+1, v
			}
		}
		if score := (dates + max(rising, falling)) * (1 + 2*named); score > best+best/10 {
			column, best = i, score
		}
	}
	return column
}

// name returns what to call a column in a message.
func (t *table) name(column int) string {
	if name := t.header.cell(column); name != "" {
		return strconv.Quote(name)
	}
	return strconv.Itoa(column + 1)
}

func (t *table) names(columns []int) string {
	const most = 12
	var names []string
	for _, column := range columns[:min(len(columns), most)] {
		names = append(names, t.name(column))
	}
	if len(columns) > most {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}

// column finds one of so many columns by its name or its number.
func (t *table) column(choice, flag string, width int) (int, error) {
	if i := slices.IndexFunc(t.header.cells, func(name string) bool { return strings.EqualFold(name, choice) }); i >= 0 {
		return i, nil
	}
	width = max(width, len(t.header.cells))
	if n, err := strconv.Atoi(choice); err == nil && n >= 1 && n <= width {
		return n - 1, nil
	}
	all := make([]int, width)
	for i := range all {
		all[i] = i
	}
	return 0, fmt.Errorf("%s: there is no column %q; the columns are %s", flag, choice, t.names(all))
}

// rawTwin returns the column in which PRTG repeats another without its formatting, or -1.
func (t *table) rawTwin(column int) int {
	name := t.header.cell(column)
	return slices.IndexFunc(t.header.cells, func(other string) bool {
		rest, ok := strings.CutPrefix(other, name)
		return ok && name != "" && strings.EqualFold(strings.TrimSpace(rest), "(RAW)")
	})
}

// label returns what Cacti writes above the table under a key.
func (t *table) label(key string) string {
	for _, r := range t.preamble {
		if strings.EqualFold(strings.TrimSuffix(r.cell(0), ":"), key) {
			return cmp.Or(r.cell(1), " ")
		}
	}
	return ""
}
