package page

import (
	"html/template"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

var functions = template.FuncMap{
	"policy": func() string { return Policy },
	"style":  func() template.CSS { return template.CSS(style) },
	"script": func() template.JS { return template.JS(script) },

	"badge":       badge,
	"disciplines": report.DisciplineNames,
	"orders":      func() []Order { return orders },
	"meaning":     func(model string) string { return modelMeanings[model] },
	"input":       func(name, label, hint string, f Field) input { return input{name, label, hint, f} },

	"known":    maybe.Of,
	"rate":     orUnknown(units.Rate),
	"size":     orUnknown(units.Size),
	"seconds":  orUnknown(units.Seconds),
	"percent":  orUnknown(units.Percent),
	"number":   orUnknown(units.Number),
	"factor":   orUnknown(factor),
	"count":    orUnknown(count),
	"rateUp":   orUnknown(units.RateUp),
	"sizeUp":   orUnknown(units.SizeUp),
	"percents": interval(units.Percent),
	"factors":  interval(factor),
	"ratesUp":  interval(units.RateUp),
	"offset":   offset,
	"date":     func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") },
	"instant":  func(t time.Time) string { return t.UTC().Format("15:04:05.000") },
	"sentence": sentence,
	"fill":     func(load maybe.Float) string { return units.Percent(min(max(load.Or(0), 0.001), 1)) },
}

// An input is a field of the form, with its name and wording.
type input struct {
	Name, Label, Hint string
	Field
}

func orUnknown(format func(float64) string) func(maybe.Float) string {
	return func(f maybe.Float) string { return f.Format(format) }
}

// interval returns a function that writes as much of an interval as is known, which may be "".
func interval(format func(float64) string) func(low, high maybe.Float) string {
	return func(low, high maybe.Float) string {
		from, to := unbroken(low.Format(format)), unbroken(high.Format(format))
		switch {
		case low.Known() && high.Known() && from != to:
			return from + " to " + to
		case low.Known() && high.Known():
			return from
		case low.Known():
			return from + " or more"
		case high.Known():
			return "up to " + to
		}
		return ""
	}
}

// unbroken keeps a number on the same line as its unit.
func unbroken(figure string) string { return strings.ReplaceAll(figure, " ", "\u00a0") }

func factor(v float64) string { return units.Number(v) + "×" }

// count writes a whole number in groups of three digits.
func count(v float64) string {
	digits := strconv.FormatFloat(v, 'f', 0, 64)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "\u202f" + digits[i:]
	}
	return digits
}

// offset writes a place in the window exactly enough to find it in a capture.
func offset(seconds float64) string { return strconv.FormatFloat(seconds, 'f', 3, 64) + " s" }

// sentence gives a phrase a capital and a full stop.
func sentence(phrase string) string {
	first, size := utf8.DecodeRuneInString(phrase)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(phrase[size:], ".") + "."
}

var superscripts = strings.NewReplacer("-", "⁻", "0", "⁰", "1", "¹", "2", "²", "3", "³", "4", "⁴", "5", "⁵", "6", "⁶", "7", "⁷", "8", "⁸", "9", "⁹")

// power writes a tick of a logarithmic axis: "10⁶", "3×10⁻⁸".
func power(v float64) string {
	exponent := math.Floor(math.Log10(v) + 1e-9)
	text := "10" + superscripts.Replace(strconv.Itoa(int(exponent)))
	if mantissa := units.Number(v / math.Pow(10, exponent)); mantissa != "1" {
		return mantissa + "×" + text
	}
	return text
}

// share writes a tick of an axis of ratios, as a percentage while that is short.
func share(v float64) string {
	if v < 0.99e-6 {
		return power(v)
	}
	return units.Number(100*v) + "%"
}
