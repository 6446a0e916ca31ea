// Package units reads and writes rates, sizes, durations and ratios as people
// type them. Inside the program they are bytes, seconds and plain ratios.
package units

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Buffer is a queue's size in the unit that it was given in. The fields add up,
// as a shaper's burst does with a limit in packets. The zero value means no size.
type Buffer struct {
	Bytes   float64 `json:"bytes,omitempty"`
	Seconds float64 `json:"seconds,omitempty"`
	Packets float64 `json:"packets,omitempty"`
}

// InBytes converts b for a link of the given rate and mean packet size. The
// result is 0 where the figure that it needs is 0.
func (b Buffer) InBytes(rate, packetSize float64) float64 {
	return b.Bytes + b.Seconds*rate + b.Packets*packetSize
}

// Above these, a value is a typing mistake: a petabit a second, a petabyte.
const (
	maxRate = 1e15 / 8
	maxSize = 1e15
)

var (
	quantity = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[\s\p{Zs}]*([^\d.,]*)$`)
	rateUnit = regexp.MustCompile(`^([kKmMgGtT]i?)?(|b|(?i:bits?(?:/s|/sec|ps)?)|b/s|b(?i:ps)|B/s|Bps|(?i:bytes?/s(?:ec)?))$`)
	sizeUnit = regexp.MustCompile(`^([kKmMgGtT]i?)?(|B|(?i:bytes?)|(?i:bits?)|b)$`)
	// Spaces may go from round a unit, as in "1 m 30 s", but not from between digits.
	spacedUnit = regexp.MustCompile(` *(\pL+) *`)
)

// split separates a number from its unit.
func split(text, example string) (float64, string, error) {
	text = strings.TrimSpace(text)
	match := quantity.FindStringSubmatch(text)
	if match == nil {
		if strings.Contains(text, ",") {
			return 0, "", fmt.Errorf("%q has a comma, which could mark decimals or thousands: use a point and no grouping, as in %s", text, example)
		}
		return 0, "", fmt.Errorf("%q is not a number with a unit: write it like %s", text, example)
	}
	number, err := strconv.ParseFloat(match[1], 64)
	if err != nil {
		return 0, "", fmt.Errorf("%q is out of range: write it like %s", text, example)
	}
	if number < 0 {
		return 0, "", fmt.Errorf("%q is negative: write it like %s", text, example)
	}
	return math.Abs(number), match[2], nil // -0 is 0
}

func multiplier(prefix string) float64 {
	if prefix == "" {
		return 1
	}
	base := 1000.0
	if strings.HasSuffix(prefix, "i") {
		base = 1024
	}
	return math.Pow(base, float64(1+strings.Index("kmgt", strings.ToLower(prefix[:1]))))
}

// ParseRate reads a rate such as 20Mbit, 100 Mbps, 1G or 2500000B/s, and
// returns bytes per second. A bare prefix means bits, as it does on a port.
func ParseRate(text string) (float64, error) {
	const example = "20Mbit, 1Gbps or 2500000B/s"
	number, unit, err := split(text, example)
	if err != nil {
		return 0, err
	}
	if unit == "" {
		return 0, fmt.Errorf("%q has no unit, so it could be bits or bytes: write it like %s", text, example)
	}
	match := rateUnit.FindStringSubmatch(unit)
	if match == nil {
		return 0, fmt.Errorf("%q is not a unit of rate: write it like %s", unit, example)
	}
	rate := number * multiplier(match[1])
	if base := match[2]; base != "B/s" && base != "Bps" && !strings.HasPrefix(strings.ToLower(base), "byte") {
		rate /= 8
	}
	if rate < 1 || rate > maxRate {
		return 0, fmt.Errorf("%q is out of range: it must lie between 8bit and 1000Tbit", text)
	}
	return rate, nil
}

// ParseSize reads a size such as 63000B, 63kB or 1.5MiB, and returns bytes.
func ParseSize(text string) (float64, error) { return parseSize(text, "1500B, 63kB or 1MiB") }

func parseSize(text, example string) (float64, error) {
	number, unit, err := split(text, example)
	if err != nil {
		return 0, err
	}
	if unit == "" && number != 0 {
		return 0, fmt.Errorf("%q has no unit: write it like %s", text, example)
	}
	match := sizeUnit.FindStringSubmatch(unit)
	if match == nil {
		return 0, fmt.Errorf("%q is not a unit of size: write it like %s", unit, example)
	}
	size := number * multiplier(match[1])
	switch base := strings.ToLower(match[2]); {
	case match[2] == "b", base == "" && unit != "" && !strings.HasSuffix(unit, "i"):
		return 0, fmt.Errorf("%q could be bits or bytes: end it in B for bytes or bit for bits", text)
	case strings.HasPrefix(base, "bit"):
		size /= 8
	}
	if size > maxSize {
		return 0, fmt.Errorf("%q is out of range: it must be at most 1000TB", text)
	}
	return size, nil
}

// ParseBuffer reads a queue's size as bytes (63kB), as the time that the link
// takes to drain it (50ms) or as packets (64packets).
func ParseBuffer(text string) (Buffer, error) {
	const example = "63000B, 1MiB, 50ms or 64packets"
	number, unit, err := split(text, example)
	if err != nil {
		return Buffer{}, err
	}
	var buffer Buffer
	unit = strings.ToLower(unit)
	switch {
	case number == 0:
	case slices.Contains([]string{"p", "pkt", "pkts", "packet", "packets"}, unit):
		buffer.Packets = number
	case timeUnits[unit] != 0 && unit != "m": // 1M is more likely a size than a minute
		var drain time.Duration
		drain, err = ParseDuration(text)
		buffer.Seconds = drain.Seconds()
	default:
		buffer.Bytes, err = parseSize(text, example)
	}
	switch {
	case err != nil:
		return Buffer{}, err
	case buffer.Bytes < 1 && buffer.Packets < 1 && buffer.Seconds == 0:
		return Buffer{}, fmt.Errorf("%q holds nothing: write it like %s", text, example)
	case buffer.Packets > maxSize:
		return Buffer{}, fmt.Errorf("%q is out of range: write it like %s", text, example)
	}
	return buffer, nil
}

var timeUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "usec": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "millisecond": time.Millisecond, "milliseconds": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": 24 * time.Hour, "day": 24 * time.Hour, "days": 24 * time.Hour,
}

// ParseDuration reads a positive duration such as 250us, 10 s, 5min or 1m30s.
func ParseDuration(text string) (time.Duration, error) {
	const example = "500ms, 10s or 5m"
	if d, err := time.ParseDuration(spacedUnit.ReplaceAllString(text, "$1")); err == nil && d > 0 {
		return d, nil
	}
	number, unit, err := split(text, example)
	if err != nil {
		return 0, err
	}
	if unit == "" {
		return 0, fmt.Errorf("%q has no unit of time: write it like %s", text, example)
	}
	scale, ok := timeUnits[strings.ToLower(unit)]
	if !ok {
		return 0, fmt.Errorf("%q is not a unit of time: write it like %s", unit, example)
	}
	nanoseconds := math.Round(number * float64(scale))
	if nanoseconds < 1 || nanoseconds >= math.MaxInt64 {
		return 0, fmt.Errorf("%q is out of range: write a time above zero, like %s", text, example)
	}
	return time.Duration(nanoseconds), nil
}

// ParseRatio reads a share strictly between 0 and 1, such as 1e-4 or 0.01%.
func ParseRatio(text string) (float64, error) {
	const example = "1e-4 or 0.01%"
	ratio, unit, err := split(text, example)
	switch {
	case err != nil:
		return 0, err
	case unit == "%":
		ratio /= 100
	case unit != "":
		return 0, fmt.Errorf("%q is not a ratio: write it like %s", text, example)
	}
	if ratio <= 0 || ratio >= 1 {
		return 0, fmt.Errorf("%q must lie above 0 and below 1 (100%%): write it like %s", text, example)
	}
	return ratio, nil
}

// ParseGrowth reads a change in traffic and returns it as a factor: 30%, +30%,
// 1.3x and 1.3 all give 1.3, and -30% gives 0.7.
func ParseGrowth(text string) (float64, error) {
	const example = "30% or 1.3x"
	magnitude, shrinks := strings.CutPrefix(strings.TrimSpace(text), "-")
	factor, unit, err := split(magnitude, example)
	switch {
	case err != nil:
		return 0, err
	case shrinks && strings.ContainsAny(strings.TrimSpace(magnitude)[:1], "+-"):
		return 0, fmt.Errorf("%q has two signs: write it like %s", text, example)
	case unit == "%" && shrinks:
		factor = 1 - factor/100
	case unit == "%":
		factor = 1 + factor/100
	case shrinks, unit != "" && unit != "x" && unit != "×":
		return 0, fmt.Errorf("%q is not a growth: write it like %s", text, example)
	case unit == "" && (factor < 1 || factor >= 5):
		return 0, fmt.Errorf("growth %q could be a factor, a share or a percentage: write it like %s", text, example)
	}
	if factor < 0.001 || factor > 1000 {
		return 0, fmt.Errorf("growth %q is out of range: the factor must lie between 0.001x and 1000x", text)
	}
	return factor, nil
}
