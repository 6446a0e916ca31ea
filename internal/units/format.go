package units

import (
	"math"
	"strconv"
)

// Number writes v with three significant digits and no exponent.
func Number(v float64) string {
	if v == 0 {
		return "0" // never -0
	}
	return strconv.FormatFloat(round3(v), 'f', -1, 64)
}

func round3(v float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 2, 64), 64) // its own output always parses
	return rounded
}

// RateUp is Rate rounded up, so that a recommendation still holds when it is typed back in.
func RateUp(bytesPerSecond float64) string { return Rate(roundUp(bytesPerSecond*8) / 8) }

// SizeUp is Size rounded up, likewise.
func SizeUp(bytes float64) string { return Size(roundUp(bytes)) }

// roundUp rounds a positive v up to the three digits that this package prints.
func roundUp(v float64) float64 {
	if v <= 0 || math.IsInf(v, 1) {
		return v
	}
	step := math.Pow(10, math.Floor(math.Log10(v))-2)
	return round3(math.Ceil(v/step-1e-9) * step)
}

// scaled writes v in the largest of the units, each 1000 times the last, that keeps it above 1.
func scaled(v float64, names ...string) string {
	for len(names) > 1 && math.Abs(round3(v)) >= 1000 {
		v, names = v/1000, names[1:]
	}
	return Number(v) + " " + names[0]
}

// Rate writes bytes per second as bits per second: "20 Mbit/s".
func Rate(bytesPerSecond float64) string {
	return scaled(bytesPerSecond*8, "bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s")
}

// Size writes bytes: "63 kB".
func Size(bytes float64) string { return scaled(bytes, "B", "kB", "MB", "GB", "TB") }

// Seconds writes a time: "250 µs", "19.2 ms", "252 s", "1.5 h".
func Seconds(seconds float64) string {
	switch {
	case seconds == 0:
		return "0 s"
	case seconds >= 2*86400:
		return Number(seconds/86400) + " days"
	case seconds >= 3600:
		return Number(seconds/3600) + " h"
	}
	return scaled(seconds*1e6, "µs", "ms", "s")
}

// Percent writes a ratio: "0.4%". One too small to read that way is written "2.1e-09".
func Percent(ratio float64) string {
	if ratio != 0 && math.Abs(ratio) < 1e-6 {
		return strconv.FormatFloat(ratio, 'e', 1, 64)
	}
	return Number(ratio*100) + "%"
}
