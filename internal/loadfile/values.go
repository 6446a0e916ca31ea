package loadfile

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

var (
	// A rate's unit is a prefix, bits or bytes, and "a second", as in Mb/s, kbps, MiB/s or bytes_per_second.
	rateUnit = lazy(`(?:^|[^\pL])((?i:kilo|mega|giga|tera|[kmgt]i?))?[ _]?((?i:bits?|bytes?|octets?|b))(?i:ps|[ _]?(?:/|per)[ _]?s(?:ec(?:ond)?)?)(?:$|[^\pL])`)
	// A cell is a number, whose digits may be grouped, and perhaps a unit.
	numberCell = lazy(`^([-+]?[.,]?\d(?:[\d.,'’ ]*\d)?\.?(?:[eE][-+]?\d+)?) *([\pL/ ]*)$`)
	// These could be a fraction or a group of thousands.
	doubtfulNumber = lazy(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
)

func lazy(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

// UnitIn returns the bytes a second of the unit of rate that a text names, or 0 if it names none.
func UnitIn(text string) float64 {
	match := rateUnit().FindStringSubmatch(text)
	if match == nil {
		return 0
	}
	prefix, unit := strings.ToLower(match[1]), 1.0
	if word := strings.ToLower(match[2]); match[2] == "b" || strings.HasPrefix(word, "bit") {
		unit = 1.0 / 8
	} else if word == "b" && strings.Contains(match[0], "BPS") {
		// In capitals, BPS may be either.
		return 0
	}
	if prefix == "" {
		return unit
	}
	base := 1000.0
	if len(prefix) == 2 {
		base = 1024
	}
	return unit * math.Pow(base, float64(1+strings.IndexByte("kmgt", prefix[0])))
}

// ParseUnit reads a unit of rate such as bit/s, Mbit or bytes, and returns its bytes a second.
func ParseUnit(text string) (float64, error) {
	for _, spelling := range []string{text, text + "/s"} {
		if unit := UnitIn(spelling); unit > 0 && !strings.ContainsAny(text, "0123456789") {
			return unit, nil
		}
	}
	return 0, fmt.Errorf("%q is not a unit of load: write it like bit/s, Mbit/s or B/s", text)
}

func isMissing(cell string) bool {
	return cell == "" || cell[0] == '#' || slices.ContainsFunc(
		[]string{"nan", "-nan", "null", "none", "nil", "n/a", "na", "-", "--", "u", "undefined", "no data", "inf", "+inf", "-inf", `\N`},
		func(word string) bool { return strings.EqualFold(cell, word) })
}

// splitCell parts a cell into its number and its unit.
func splitCell(cell string) (number, unit string, ok bool) {
	if strings.Trim(cell, "0123456789.") == "" {
		return cell, "", strings.Trim(cell, ".") != ""
	}
	match := numberCell().FindStringSubmatch(cell)
	if match == nil {
		return "", "", false
	}
	return match[1], strings.TrimSpace(match[2]), true
}

// decimalMark works out a column's decimal mark. It returns 0 and a
// number if that number may hold either a fraction or a group of thousands.
func decimalMark(cells []string, separator rune) (mark byte, doubtful string) {
	for _, cell := range cells {
		number, _, _ := splitCell(cell)
		last := strings.LastIndexAny(number, ".,")
		switch {
		case last < 0:
		case strings.Count(number, number[last:last+1]) > 1:
			return '.' + ',' - number[last], ""
		case doubtfulNumber().MatchString(number):
			doubtful = number
		default:
			return number[last], ""
		}
	}
	if doubtful == "" || separator != ';' && strings.Contains(doubtful, ".") {
		return '.', ""
	}
	return 0, doubtful
}

// parseNumber reads a number whose digits may be grouped by threes.
func parseNumber(number string, mark byte) (float64, bool) {
	if mark != '.' || strings.ContainsAny(number, ",'’ ") {
		whole, fraction, _ := strings.Cut(number, string(mark))
		groups := strings.FieldsFunc(whole, func(r rune) bool { return strings.ContainsRune(".,'’ ", r) })
		// India groups by twos, but for the last three digits.
		if n := len(groups); n > 1 && len(groups[n-1]) != 3 {
			return 0, false
		}
		number = strings.Join(groups, "")
		if fraction != "" {
			number += "." + fraction
		}
	}
	v, err := strconv.ParseFloat(number, 64)
	return v, err == nil
}
