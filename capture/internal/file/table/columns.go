package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Value is a column to read beside the time.
type Value struct {
	Column int
	Whole  bool // it has no fractions, so 1.234 is over a thousand
}

// Select says which columns to read, and works out how they are written. A row needs the time and the first value.
func (t *Table) Select(timeColumn int, values ...Value) error {
	if timeColumn == values[0].Column {
		return fmt.Errorf("%s cannot be both the time and the size; give --time-column and --size-column", t.Describe(timeColumn))
	}
	t.timeColumn, t.values = timeColumn, values
	if err := t.chooseNotation(); err != nil {
		return err
	}
	t.checkTitles()
	return nil
}

// noValue matches a missing value, or a number that is misspelt.
var noValue = Pattern(`^(?i:|-|nan|n/?a|null|none|-?inf|.*[!?\pN].*)$`)

// checkTitles takes back the rows among them: those that had other cells empty
// than most, or one bad value. One that is malformed in another way still passes
// for a title, so it says so.
func (t *Table) checkTitles() {
	for _, r := range slices.Backward(t.titles) {
		at, value := r.cell(t.timeColumn), r.cell(t.values[0].Column)
		if len(r.cells) >= t.Width && (isValue(at) && noValue().Match(value) || noValue().Match(at) && IsNumber(value)) {
			t.firstLine = r.number
		}
	}
	if i := slices.IndexFunc(t.titles, func(r row) bool { return r.number < t.firstLine && r.values() > 0 }); i >= 0 {
		t.Note("line %d, %s, was taken for a title: the rows start at line %d.", t.titles[i].number, Quote(t.titles[i].text), t.firstLine)
	}
}

// takeUnits removes a row of units, or of further names, from below the header.
func (t *grid) takeUnits(options Options) (units row) {
	for t.header.cells != nil && len(t.body) > 0 && t.body[0].values() == 0 &&
		slices.ContainsFunc(t.body[0].cells, func(cell []byte) bool { return namesTime(string(cell)) || options.NamesValue(string(cell)) }) {
		units, t.body = t.body[0], t.body[1:]
	}
	return units
}

func (t *grid) namedWidth() int {
	width := len(t.header.cells)
	for width > 0 && len(t.header.cells[width-1]) == 0 {
		width--
	}
	return width
}

// Name returns a column's name, with what a row of units says of it. It is empty without a header.
func (t *Table) Name(column int) string {
	return strings.TrimSpace(string(t.header.cell(column)) + " " + string(t.units.cell(column)))
}

// Heading returns the words of a column's name.
func (t *Table) Heading(column int) Heading { return HeadingOf([]byte(t.Name(column))) }

// HasHeader reports whether the columns have names.
func (t *Table) HasHeader() bool { return t.header.cells != nil }

// Sample returns a column's cells in the first rows.
func (t *Table) Sample(column int) (cells [][]byte) {
	for _, r := range t.body {
		cells = append(cells, r.cell(column))
	}
	return cells
}

// Describe names a column in a message.
func (t *Table) Describe(column int) string {
	if name := t.header.cell(column); len(name) > 0 {
		return fmt.Sprintf("column %d (%s)", column+1, Quote(name))
	}
	return fmt.Sprintf("column %d", column+1)
}

// TimeColumn goes by the options, then by the names, then by the values, passing over
// the columns that are taken. It also reports whether it had to go by the values.
func (t *Table) TimeColumn(taken []int) (column int, guessed bool, err error) {
	times, err := t.Named(t.options.TimeColumn, namesTime)
	if err != nil {
		return 0, false, err
	}
	if len(times) > 0 {
		// Any two columns that are named as times tell the same, if they can be read.
		return times[max(slices.IndexFunc(times, t.holdsTimes), 0)], false, nil
	}
	times = t.likelyTimes(taken)
	if len(times) != 1 && !slices.Contains(taken, 0) && t.Most(0, isEpochSeconds) {
		times = []int{0} // beside counters, which rise as well
	}
	if len(times) != 1 {
		return 0, false, t.Unclear("time", "--time-column")
	}
	return times[0], true, nil
}

func isEpochSeconds(cell []byte) bool {
	seconds, _ := scanDigits(cell)
	return seconds >= year2000 && seconds < year2100
}

// Unclear is the error for a column that only a flag can settle.
func (t *Table) Unclear(what, flag string) error {
	return fmt.Errorf("it is not clear which column holds the %s in line %d, %s; give %s", what, t.body[0].number, Quote(t.body[0].text), flag)
}

// Named returns the column that an option asks for, or else those of a known name.
func (t *Table) Named(option string, known func(name string) bool) (columns []int, err error) {
	if option == "" {
		return t.Where(func(column int) bool { return known(string(t.header.cell(column))) }), nil
	}
	if number, err := strconv.Atoi(option); err == nil && number >= 1 && number <= t.Width {
		return []int{number - 1}, nil
	}
	if column := slices.IndexFunc(t.header.cells, func(cell []byte) bool { return sameName(cell, option) }); column >= 0 {
		return []int{column}, nil
	}
	choices := []string{fmt.Sprintf("a number from 1 to %d", t.Width)}
	for _, name := range t.header.cells {
		choices = append(choices, Quote(name))
	}
	return nil, fmt.Errorf("it has no column %q; give %s", option, strings.Join(choices, ", or "))
}

// Where returns the columns that pass a test.
func (t *Table) Where(test func(column int) bool) (columns []int) {
	for column := range t.Width {
		if test(column) {
			columns = append(columns, column)
		}
	}
	return columns
}

func (t *Table) holdsTimes(column int) bool {
	return t.Most(column, isValue)
}

// likelyTimes prefers clocks, then fractions, then whole numbers that rise.
func (t *Table) likelyTimes(taken []int) []int {
	for _, test := range []func(int) bool{
		func(column int) bool { return t.Most(column, isClock) },
		func(column int) bool { return t.Most(column, IsNumber) && !t.Most(column, IsCount) },
		func(column int) bool { return t.Most(column, IsNumber) && t.Rises(column, 0) },
	} {
		columns := t.Where(func(column int) bool { return !slices.Contains(taken, column) && test(column) })
		if len(columns) == 1 || len(columns) > 1 && t.Width > 2 {
			return columns
		}
	}
	if t.Width == 2 && !slices.Contains(taken, 0) {
		return []int{0}
	}
	return nil
}

// Rises reports whether a column's numbers go up overall, and by at least step in every row.
func (t *Table) Rises(column int, step uint64) bool {
	var numbers []uint64
	for _, r := range t.body {
		if d, _, ok := parseNumber(r.cell(column), '.'); ok {
			if len(numbers) > 0 && d.whole < numbers[len(numbers)-1]+step {
				return false
			}
			numbers = append(numbers, d.whole)
		}
	}
	return len(numbers) > 1 && numbers[0] < numbers[len(numbers)-1]
}
