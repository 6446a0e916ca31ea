package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// chooseNotation finds the decimal mark, and the unit or the calendar of the times.
func (t *Table) chooseNotation() (err error) {
	t.mark, t.calendar, t.dateColumn = t.options.DecimalMark, nil, -1
	if t.mark == 0 {
		t.mark, err = t.findMark()
		if err != nil {
			return err
		}
	}
	if !t.Most(t.timeColumn, func(cell []byte) bool { return bytes.IndexByte(cell, ':') >= 0 }) {
		t.unit = cmp.Or(t.options.TimeUnit, t.Heading(t.timeColumn).unit())
		if t.unit == 0 {
			t.unit, err = t.guessUnit()
		}
		return err
	}
	t.calendar = new(calendar)
	for column := range t.timeColumn {
		if t.Most(column, func(cell []byte) bool { return len(cell) > 0 && isClock(slices.Concat(cell, []byte(" 00:00:00"))) }) &&
			t.Most(t.timeColumn, func(cell []byte) bool { return bytes.IndexByte(cell, ':') <= 2 }) {
			t.dateColumn = column
		}
	}
	return nil
}

// findMark looks for a number that can be read only one way. If there is none,
// 1.234 is a fraction and so is 1,234, unless the separator speaks against it.
func (t *Table) findMark() (byte, error) {
	var doubtful []byte
	unmarked := false
	for _, value := range append([]Value{{Column: t.timeColumn}}, t.values...) {
		for _, r := range t.body {
			column := value.Column
			cell, unit := cutUnit(r.cell(column))
			switch mark, certain := markIn(cell); {
			case certain:
				return mark, nil
			case mark == 0:
				unmarked = unmarked || column == t.timeColumn && IsNumber(cell)
			case doubtful != nil && column == t.timeColumn:
			case value.Whole && len(unit) == 0 && !bytes.HasSuffix(cell, []byte("000")):
				return otherMark(mark), nil
			default:
				doubtful = cell
			}
		}
	}
	switch mark, _ := markIn(doubtful); {
	case mark == 0 && t.separator == ';':
		return ',', nil
	case mark == 0, mark == '.' && (t.separator != ';' || !unmarked):
		return '.', nil
	case mark == ',' && t.separator != ',' && !unmarked:
		return ',', nil
	}
	return 0, fmt.Errorf("%s may be a fraction or thousands; give --decimal-mark", Quote(doubtful))
}

var errSerialDates = errors.New("its times may be seconds or a spreadsheet's dates; give --time-unit s or --time-unit days")

// guessUnit takes seconds, unless the first time is a date in this century in another unit.
func (t *Table) guessUnit() (time.Duration, error) {
	cell := t.body[0].cell(t.timeColumn)
	first, _, _ := parseNumber(cell, t.mark)
	for _, unit := range []time.Duration{time.Millisecond, time.Microsecond, time.Nanosecond} {
		if seconds := first.whole / uint64(time.Second/unit); seconds >= year2000 && seconds < year2100 {
			return unit, nil
		}
	}
	if first.whole >= daysTo1970+year2000/86400 && first.whole < daysTo1970+year2100/86400 {
		// A clock has at most nine decimals, and a fraction of a day as many as fit.
		if t.Most(t.timeColumn, func(cell []byte) bool { return len(cell) > len("45000.123456789") }) || t.Heading(t.timeColumn).Has([]string{"date", "datetime"}) {
			return 0, errSerialDates
		}
	}
	if since1970 := first.whole >= year2000 && first.whole < year2100; !since1970 && t.Most(t.timeColumn, func(cell []byte) bool { d, _, _ := parseNumber(cell, t.mark); return d.billionths == 0 }) {
		t.Note("its times are whole numbers without a unit, and were taken for seconds. If that is wrong, give --time-unit.")
	}
	return time.Second, nil
}
