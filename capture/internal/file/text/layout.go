package text

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// layout is where a file keeps its times and sizes, and how it writes them.
type layout struct {
	dialect
	header    []byte
	firstLine int
	width     int // the number of columns

	timeColumn, sizeColumn int
	dateColumn             int // -1 unless the date stands apart, before the time

	mark     byte
	unit     time.Duration
	calendar *calendar // nil if the times are numbers
	plain    bool      // a line is likely to be just seconds and bytes

	notes []string
}

func (l *layout) note(format string, args ...any) {
	l.notes = append(l.notes, fmt.Sprintf(format, args...))
}

// detect returns nil and no error for a file without rows.
func detect(lines []line, options Options) (*layout, error) {
	t := bestTable(lines, options)
	units := t.takeUnits()
	if len(t.body) == 0 {
		if len(t.titles) == 0 {
			return nil, nil
		}
		last := t.titles[len(t.titles)-1]
		return nil, fmt.Errorf("no line has both a time and a size (line %d is %s); "+
			"a text trace has a packet on each line, such as \"0.000168 174\"", last.number, quote(last.text))
	}
	l := &layout{
		dialect: t.dialect, header: bytes.TrimSpace(t.header.text), firstLine: t.body[0].number,
		width: max(t.width(), t.namedWidth()), dateColumn: -1,
	}
	if err := l.chooseColumns(t, options); err != nil {
		return nil, err
	}
	timeHeading := slices.Concat(t.heading(l.timeColumn), headingOf(units.cell(l.timeColumn)))
	sizeHeading := slices.Concat(t.heading(l.sizeColumn), headingOf(units.cell(l.sizeColumn)))
	switch {
	case timeHeading.has(gapWords) && options.TimeColumn == "":
		return nil, fmt.Errorf("%s holds the gaps between packets; export the time since the first packet "+
			"(frame.time_relative), or give --time-column", t.describe(l.timeColumn))
	case sizeHeading.has(notBytesWords) && options.SizeColumn == "":
		return nil, fmt.Errorf("%s is not the packet's whole length in bytes; export that (frame.len), "+
			"or give --size-column", t.describe(l.sizeColumn))
	}
	if err := l.chooseNotation(t, timeHeading, options); err != nil {
		return nil, err
	}
	l.checkTitles(t.titles)
	l.plain = l.calendar == nil && l.unit <= time.Second && l.timeColumn == 0 && l.sizeColumn == 1 && l.mark != l.separator
	return l, nil
}

// noValue matches a missing value, or a number that is misspelt.
var noValue = pattern(`^(?i:|-|nan|n/?a|null|none|-?inf|.*[!?\pN].*)$`)

// checkTitles takes back the packets among them: those that had other cells empty
// than most, or one bad value. One that is malformed in another way still passes
// for a title, so it says so.
func (l *layout) checkTitles(titles []row) {
	for _, r := range slices.Backward(titles) {
		at, size := r.cell(l.timeColumn), r.cell(l.sizeColumn)
		if len(r.cells) >= l.width && (isValue(at) && (isSize(size) || noValue().Match(size)) || noValue().Match(at) && isSize(size)) {
			l.firstLine = r.number
		}
	}
	if i := slices.IndexFunc(titles, func(r row) bool { return r.number < l.firstLine && r.values() > 0 }); i >= 0 {
		l.note("line %d, %s, was taken for a title: the packets start at line %d.", titles[i].number, quote(titles[i].text), l.firstLine)
	}
}

// takeUnits removes a row of units, or of further names, from below the header.
func (t *table) takeUnits() (units row) {
	for t.header.cells != nil && len(t.body) > 0 && t.body[0].values() == 0 &&
		slices.ContainsFunc(t.body[0].cells, func(cell []byte) bool { h := headingOf(cell); return h.namesTime() || h.namesSize() }) {
		units, t.body = t.body[0], t.body[1:]
	}
	return units
}

func (t *table) namedWidth() int {
	width := len(t.header.cells)
	for width > 0 && len(t.header.cells[width-1]) == 0 {
		width--
	}
	return width
}

func (t *table) heading(column int) heading {
	if column < len(t.headings) {
		return t.headings[column]
	}
	return nil
}

func (t *table) describe(column int) string {
	if name := t.header.cell(column); len(name) > 0 {
		return fmt.Sprintf("column %d (%s)", column+1, quote(name))
	}
	return fmt.Sprintf("column %d", column+1)
}

// chooseColumns goes by the options, then by the names, then by the values.
func (l *layout) chooseColumns(t *table, options Options) error {
	times, err := t.named(options.TimeColumn, l.width, heading.namesTime)
	if err != nil {
		return err
	}
	sizes, err := t.named(options.SizeColumn, l.width, heading.namesSize)
	if err != nil {
		return err
	}
	// Any two columns that are named as times tell the same, if they can be read.
	if i := slices.IndexFunc(times, t.holdsTimes); i > 0 {
		times = times[i:]
	}
	times = times[:min(len(times), 1)]
	guessed := len(times) == 0 || len(sizes) == 0
	if len(times) == 0 {
		times = t.likelyTimes(l.width, sizes)
	}
	if len(sizes) == 0 && len(times) == 1 {
		sizes = t.likelySizes(l.width, times[0])
	}
	switch example := t.body[0]; {
	case len(times) != 1:
		return fmt.Errorf("it is not clear which column holds the time in line %d, %s; give --time-column", example.number, quote(example.text))
	case len(sizes) != 1:
		return fmt.Errorf("it is not clear which column holds the size in line %d, %s; give --size-column", example.number, quote(example.text))
	case times[0] == sizes[0]:
		return fmt.Errorf("%s cannot be both the time and the size; give --time-column and --size-column", t.describe(times[0]))
	}
	l.timeColumn, l.sizeColumn = times[0], sizes[0]
	if guessed && (t.header.cells != nil || l.width > 2) {
		l.note("%s was taken for the time, and %s for the size in bytes. If that is wrong, give --time-column and --size-column.",
			t.describe(l.timeColumn), t.describe(l.sizeColumn))
	}
	return nil
}

// named returns the column that an option asks for, or else those of a known name.
func (t *table) named(option string, width int, known func(heading) bool) (columns []int, err error) {
	if option == "" {
		return columnsWhere(width, func(column int) bool { return known(t.heading(column)) }), nil
	}
	if number, err := strconv.Atoi(option); err == nil && number >= 1 && number <= width {
		return []int{number - 1}, nil
	}
	if column := slices.IndexFunc(t.header.cells, func(cell []byte) bool { return sameName(cell, option) }); column >= 0 {
		return []int{column}, nil
	}
	choices := []string{fmt.Sprintf("a number from 1 to %d", width)}
	for _, name := range t.header.cells {
		choices = append(choices, quote(name))
	}
	return nil, fmt.Errorf("it has no column %q; give %s", option, strings.Join(choices, ", or "))
}

func columnsWhere(width int, test func(column int) bool) (columns []int) {
	for column := range width {
		if test(column) {
			columns = append(columns, column)
		}
	}
	return columns
}

func (t *table) holdsTimes(column int) bool {
	return t.most(column, isValue)
}

// likelyTimes prefers clocks, then fractions, then whole numbers that rise.
func (t *table) likelyTimes(width int, sizes []int) []int {
	for _, test := range []func(int) bool{
		func(column int) bool { return t.most(column, isClock) },
		func(column int) bool { return t.most(column, isNumber) && !t.most(column, isSize) },
		func(column int) bool { return t.most(column, isNumber) && t.rises(column, 0) },
	} {
		columns := columnsWhere(width, func(column int) bool { return !slices.Contains(sizes, column) && test(column) })
		if len(columns) == 1 || len(columns) > 1 && width > 2 {
			return columns
		}
	}
	if width == 2 && !slices.Contains(sizes, 0) {
		return []int{0}
	}
	return nil
}

// likelySizes passes over a column that numbers the packets.
func (t *table) likelySizes(width, times int) []int {
	return columnsWhere(width, func(column int) bool {
		return column != times && (width == 2 || t.most(column, isSize) && !t.rises(column, 1))
	})
}

// rises reports whether a column's numbers go up overall, and by at least step in every row.
func (t *table) rises(column int, step uint64) bool {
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

func (l *layout) chooseNotation(t *table, timeHeading heading, options Options) (err error) {
	l.mark = options.DecimalMark
	if l.mark == 0 {
		l.mark, err = l.findMark(t)
		if err != nil {
			return err
		}
	}
	if !t.most(l.timeColumn, func(cell []byte) bool { return bytes.IndexByte(cell, ':') >= 0 }) {
		l.unit = cmp.Or(options.TimeUnit, timeHeading.unit())
		if l.unit == 0 {
			l.unit, err = l.guessUnit(t)
		}
		return err
	}
	l.calendar = new(calendar)
	for column := range l.timeColumn {
		if t.most(column, func(cell []byte) bool { return len(cell) > 0 && isClock(slices.Concat(cell, []byte(" 00:00:00"))) }) &&
			t.most(l.timeColumn, func(cell []byte) bool { return bytes.IndexByte(cell, ':') <= 2 }) {
			l.dateColumn = column
		}
	}
	return nil
}

// findMark looks for a number that can be read only one way. If there is none,
// 1.234 is a fraction and so is 1,234, unless the separator speaks against it.
func (l *layout) findMark(t *table) (byte, error) {
	var doubtful []byte
	unmarked := false
	for _, column := range []int{l.timeColumn, l.sizeColumn} {
		for _, r := range t.body {
			cell := r.cell(column)
			switch mark, certain := markIn(cell); {
			case certain:
				return mark, nil
			case mark == 0:
				unmarked = unmarked || column == l.timeColumn && isNumber(cell)
			case doubtful != nil && column == l.timeColumn:
			case column == l.sizeColumn && !bytes.HasSuffix(cell, []byte("000")):
				return otherMark(mark), nil // a size has no fraction
			default:
				doubtful = cell
			}
		}
	}
	switch mark, _ := markIn(doubtful); {
	case mark == 0 && l.separator == ';':
		return ',', nil
	case mark == 0, mark == '.' && (l.separator != ';' || !unmarked):
		return '.', nil
	case mark == ',' && l.separator != ',' && !unmarked:
		return ',', nil
	}
	return 0, fmt.Errorf("%s may be a fraction or thousands; give --decimal-mark", quote(doubtful))
}

var errSerialDates = errors.New("its times may be seconds or a spreadsheet's dates; give --time-unit s or --time-unit days")

// guessUnit takes seconds, unless the first time is a date in this century in another unit.
func (l *layout) guessUnit(t *table) (time.Duration, error) {
	const year2000, year2100 = 946684800, 4102444800
	cell := t.body[0].cell(l.timeColumn)
	first, _, _ := parseNumber(cell, l.mark)
	for _, unit := range []time.Duration{time.Millisecond, time.Microsecond, time.Nanosecond} {
		if seconds := first.whole / uint64(time.Second/unit); seconds >= year2000 && seconds < year2100 {
			return unit, nil
		}
	}
	if first.whole >= daysTo1970+year2000/86400 && first.whole < daysTo1970+year2100/86400 {
		// A clock has at most nine decimals, and a fraction of a day as many as fit.
		if t.most(l.timeColumn, func(cell []byte) bool { return len(cell) > len("45000.123456789") }) || t.heading(l.timeColumn).has([]string{"date", "datetime"}) {
			return 0, errSerialDates
		}
	}
	if t.most(l.timeColumn, func(cell []byte) bool { d, _, _ := parseNumber(cell, l.mark); return d.billionths == 0 }) {
		l.note("its times are whole numbers without a unit, and were taken for seconds. If that is wrong, give --time-unit.")
	}
	return time.Second, nil
}
