// Package maybe holds a number that may be unknown, so that "unknown" can
// never be mistaken for 0.
package maybe

import (
	"encoding/json"
	"math"
	"strconv"
)

// Float is a finite number or, as its zero value, unknown. In JSON unknown is null.
type Float struct {
	value float64
	known bool
}

// Of returns v, or unknown if v is NaN or infinite.
func Of(v float64) Float {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return Float{}
	}
	return Float{value: v, known: true}
}

// Positive returns v if it is above zero, and unknown otherwise.
func Positive(v float64) Float {
	if v <= 0 {
		return Float{}
	}
	return Of(v)
}

// Unless returns v, or unknown if there is an error.
func Unless(v float64, err error) Float {
	if err != nil {
		return Float{}
	}
	return Of(v)
}

// Above reports whether the number is known, and above limit.
func (f Float) Above(limit float64) bool { return f.known && f.value > limit }

// Below reports whether the number is known, and below limit.
func (f Float) Below(limit float64) bool { return f.known && f.value < limit }

// Plus returns the sum, which is unknown if either part is.
func (f Float) Plus(other Float) Float { return Of(f.NaN() + other.NaN()) }

// Times returns the number multiplied by factor.
func (f Float) Times(factor float64) Float { return Of(f.NaN() * factor) }

// Over returns the quotient, which is unknown if either part is, or the divisor is 0.
func (f Float) Over(divisor Float) Float { return Of(f.NaN() / divisor.NaN()) }

// Get returns the number and whether it is known.
func (f Float) Get() (float64, bool) { return f.value, f.known }

// Known reports whether there is a number.
func (f Float) Known() bool { return f.known }

// Or returns the number, or fallback if it is unknown.
func (f Float) Or(fallback float64) float64 {
	if f.known {
		return f.value
	}
	return fallback
}

// NaN returns the number, or NaN if it is unknown. It is for formats that
// write unknown so, such as a chart's points.
func (f Float) NaN() float64 { return f.Or(math.NaN()) }

// Format renders the number with format, or as "unknown".
func (f Float) Format(format func(float64) string) string {
	if !f.known {
		return "unknown"
	}
	return format(f.value)
}

func (f Float) String() string {
	return f.Format(func(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) })
}

// Equal reports whether both are unknown or hold the same number.
func (f Float) Equal(other Float) bool { return f == other }

// MarshalJSON implements json.Marshaler.
func (f Float) MarshalJSON() ([]byte, error) {
	if !f.known {
		return []byte("null"), nil
	}
	return json.Marshal(f.value)
}

// UnmarshalJSON implements json.Unmarshaler.
func (f *Float) UnmarshalJSON(data []byte) error {
	var v *float64
	if err := json.Unmarshal(data, &v); err != nil {
		return err
	}
	*f = Float{}
	if v != nil {
		*f = Of(*v)
	}
	return nil
}
