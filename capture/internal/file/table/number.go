package table

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	// MaxCount is the largest number that ParseCount takes.
	MaxCount = 1 << 30
	maxTime  = 1 << 62 // nanoseconds; the year 2116

	// Day is the unit of a spreadsheet's dates, which count from the end of 1899.
	Day        = 24 * time.Hour
	daysTo1970 = 25569

	year2000, year2100 = 946684800, 4102444800 // in seconds since 1970
)

// decimal is a number read without rounding: a float64 cannot hold the
// nanoseconds of a time since 1970.
type decimal struct {
	whole, billionths uint64
}

// scanDigits reads up to 19 digits, which cannot overflow, and says how many.
func scanDigits(b []byte) (value uint64, n int) {
	for b = b[:min(len(b), 19)]; n < len(b) && b[n]-'0' <= 9; n++ {
		value = value*10 + uint64(b[n]-'0')
	}
	return value, n
}

// scanDecimal reads digits and any fraction, and says how long they were.
func scanDecimal(b []byte, mark byte) (d decimal, n int) {
	d.whole, n = scanDigits(b)
	if n == 0 || n == len(b) || b[n] != mark {
		return d, n
	}
	n++
	fraction, digits := scanDigits(b[n:min(len(b), n+9)])
	d.billionths = fraction * [...]uint64{0, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1}[digits]
	n += digits
	if n < len(b) && b[n] >= '5' && b[n] <= '9' {
		d.billionths++
	}
	for n < len(b) && b[n]-'0' <= 9 {
		n++
	}
	return d, n
}

// nanoseconds takes a unit of at most a second.
func (d decimal) nanoseconds(unit time.Duration) (int64, bool) {
	return int64(d.whole*uint64(unit) + d.billionths*uint64(unit)/1e9), float64(int64(d.whole>>1))*float64(unit) < maxTime/2-1e10
}

var (
	otherSigns = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\xa0", " ", "’", " ", "'", " ")
	// In these, the decimal mark is a point and the thousands are apart by spaces.
	wellFormed = Pattern(`^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?: \d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?$`)
)

// canonical rewrites a number that has a sign, an exponent or grouped thousands
// as bare digits with a decimal point.
func canonical(cell []byte, mark byte) (digits []byte, negative, ok bool) {
	if len(cell) > 64 {
		return nil, false, false
	}
	number := strings.TrimSpace(otherSigns.Replace(string(cell)))
	number = strings.ReplaceAll(number, string(otherMark(mark)), " ")
	number = strings.ReplaceAll(number, string(mark), ".")
	if !wellFormed().MatchString(number) {
		return nil, false, false
	}
	negative = number[0] == '-'
	number = strings.ReplaceAll(strings.TrimLeft(number, "+-"), " ", "")
	if number[0] != '.' && !strings.ContainsAny(number, "eE") {
		return []byte(number), negative, true
	}
	value, err := strconv.ParseFloat(number, 64)
	return strconv.AppendFloat(nil, value, 'f', -1, 64), negative, err == nil
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

func parseNumber(cell []byte, mark byte) (d decimal, negative, ok bool) {
	d, n := scanDecimal(cell, mark)
	if n == len(cell) {
		return d, false, n > 0
	}
	digits, negative, ok := canonical(cell, mark)
	d, n = scanDecimal(digits, '.')
	return d, negative, ok && n == len(digits)
}

// ParseCount reads a whole number up to MaxCount, given the decimal mark.
func ParseCount(cell []byte, mark byte) (int, bool) {
	d, negative, ok := parseNumber(cell, mark)
	return int(d.whole), ok && !negative && d.billionths == 0 && d.whole <= MaxCount
}

// Quantity is a number that is not negative, with the unit that followed it in its cell.
type Quantity struct {
	Whole    uint64 // exact, as a 64-bit counter needs
	Fraction float64
	Unit     string
}

// Float returns the number.
func (q Quantity) Float() float64 { return float64(q.Whole) + q.Fraction }

// ParseQuantity reads a number below 2⁶⁴, such as 1,234.5 or "2.25 Mbit/s", given the decimal mark.
func ParseQuantity(cell []byte, mark byte) (Quantity, bool) {
	number, unit := cutUnit(cell)
	digits, negative := number, false
	if _, n := scanDigits(number); n < len(number) {
		var ok bool
		digits, negative, ok = canonical(number, mark)
		if !ok {
			return Quantity{}, false
		}
	}
	whole, fraction, _ := strings.Cut(string(digits), ".")
	q := Quantity{Unit: string(unit)}
	if fraction != "" {
		q.Fraction, _ = strconv.ParseFloat("."+fraction, 64) // canonical has checked the digits
	}
	var err error
	q.Whole, err = strconv.ParseUint(whole, 10, 64)
	return q, err == nil && (!negative || q.Float() == 0)
}

func cutUnit(cell []byte) (number, unit []byte) {
	end := len(cell)
	for end > 0 && (cell[end-1]|0x20-'a' < 26 || cell[end-1] == '/' || cell[end-1] == '%') {
		end--
	}
	return bytes.TrimRight(cell[:end], " \u00a0\u202f"), cell[end:]
}

var (
	errNoNumber = errors.New("is not a number like the other times; mend or remove the line, or give --time-column or --decimal-mark")
	errFarOff   = errors.New("is not between the years 1824 and 2116; mend the line, or give --time-unit")
)

// parseElapsed reads a time that is a number of units, and returns nanoseconds.
func parseElapsed(cell []byte, mark byte, unit time.Duration) (int64, error) {
	d, negative, ok := parseNumber(cell, mark)
	if !ok {
		return 0, errNoNumber
	}
	at, ok := d.nanoseconds(unit)
	if unit > time.Second {
		at, ok = longUnits(cell, mark, unit)
	}
	if !ok {
		return 0, errFarOff
	}
	if negative {
		return -at, nil
	}
	return at, nil
}

// longUnits reads a number of minutes, hours or days, of which a billionth is
// too coarse. It rounds to 10 µs, as much as a spreadsheet's 15 digits hold.
func longUnits(cell []byte, mark byte, unit time.Duration) (int64, bool) {
	digits, _, _ := canonical(cell, mark)
	value, err := strconv.ParseFloat(string(digits), 64)
	if unit == Day && value > daysTo1970 {
		value -= daysTo1970
	}
	return int64(math.Round(value*float64(unit)/1e4)) * 1e4, err == nil && value*float64(unit) < maxTime
}

// markIn returns the decimal mark that a number shows, or 0 if it has none. It
// is not certain of a number such as 1,234, and then returns the mark that it has.
func markIn(cell []byte) (mark byte, certain bool) {
	if !bytes.ContainsAny(cell, ".,") {
		return 0, false
	}
	_, _, point := parseNumber(cell, '.')
	_, _, comma := parseNumber(cell, ',')
	switch {
	case point && comma:
		return cell[bytes.IndexAny(cell, ".,")], false
	case point:
		return '.', true
	case comma:
		return ',', true
	}
	return 0, false
}
