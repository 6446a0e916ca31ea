package units

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// check tries a parser on texts that it must read, and on texts that it must refuse with the given words.
func check[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v, want %v", text, got, err, want)
		}
	}
	for text, want := range bad {
		var zero T
		if got, err := parse(text); got != zero || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, %v, want an error with %q", text, got, err, want)
		}
	}
}

func TestParseRate(t *testing.T) {
	check(t, ParseRate, map[string]float64{
		"20Mbit": 2.5e6, "20mbit": 2.5e6, "100 Mbps": 12.5e6, "100\u00a0MBit/s": 12.5e6, "100mbps": 12.5e6, "100 Mb/s": 12.5e6,
		"1G": 125e6, " 2.5Gb ": 312.5e6, "1e9bps": 125e6, "64 kbits/sec": 8000, "1Kibit": 128,
		"2500000B/s": 2.5e6, "1MBps": 1e6, "1 MiB/s": 1 << 20, "3 kbytes/s": 3000,
	}, map[string]string{
		"100": "bits or bytes", "100MB": "not a unit of rate", "100MBPS": "not a unit of rate", "1,5Mbit": "comma", "1 000 Mbit": "not a number",
		"": "not a number", "NaN": "not a number", "-1G": "negative", "0bit": "out of range", "1e999G": "out of range", "1e300T": "out of range",
	})
}

func TestParseSize(t *testing.T) {
	check(t, ParseSize, map[string]float64{
		"63000B": 63000, "63kB": 63000, "63 KB": 63000, "1.5MiB": 1.5 * (1 << 20), "64Ki": 65536, "8kbit": 1000, "1500 bytes": 1500, "0": 0,
	}, map[string]string{"1500": "no unit", "48kb": "bits or bytes", "1M": "bits or bytes", "5ms": "not a unit of size", "2000TB": "out of range"})
}

func TestParseBuffer(t *testing.T) {
	check(t, ParseBuffer, map[string]Buffer{
		"1MiB": {Bytes: 1 << 20}, "50ms": {Seconds: 0.05}, "50 milliseconds": {Seconds: 0.05}, "2 seconds": {Seconds: 2},
		"64packets": {Packets: 64}, "1000p": {Packets: 1000},
	}, map[string]string{
		"1000": "64packets", "1M": "bits or bytes", "0": "holds nothing", "1bit": "holds nothing", "0.5p": "holds nothing",
		"1e20p": "out of range", "1e-20s": "out of range",
	})
}

func TestBufferInBytes(t *testing.T) {
	for buffer, want := range map[Buffer]float64{{}: 0, {Bytes: 7}: 7, {Seconds: 0.5}: 500, {Packets: 2}: 3000} {
		if got := buffer.InBytes(1000, 1500); got != want {
			t.Errorf("%+v: got %v, want %v", buffer, got, want)
		}
	}
}

func TestParseDuration(t *testing.T) {
	check(t, ParseDuration, map[string]time.Duration{
		"250us": 250 * time.Microsecond, "250 µs": 250 * time.Microsecond, "1e-3s": time.Millisecond, "10 S": 10 * time.Second,
		"5min": 5 * time.Minute, "1m30s": 90 * time.Second, "1 m 30 s": 90 * time.Second, "2 days": 48 * time.Hour,
	}, map[string]string{
		"10": "no unit of time", "0s": "above zero", "-1s": "negative", "1 5s": "not a number", "0,5s": "comma", "5y": "not a unit", "1e9h": "out of range",
	})
}

func TestParseRatio(t *testing.T) {
	check(t, ParseRatio, map[string]float64{"1e-4": 1e-4, "1E-04": 1e-4, "0.01%": 1e-4, "1 %": 0.01, ".5": 0.5},
		map[string]string{"0": "above 0", "1": "below 1", "100%": "below 1", "1ppm": "not a ratio", "0,01%": "comma"})
}

func TestParseGrowth(t *testing.T) {
	check(t, ParseGrowth, map[string]float64{"30%": 1.3, "+30%": 1.3, "1.3x": 1.3, "1.3": 1.3, "-50%": 0.5, "0%": 1, "0.5×": 0.5},
		map[string]string{"30": "could be", "0.3": "could be", "-2x": "not a growth", "-100%": "out of range", "-+3%": "two signs", "-": "not a number"})
}

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{Number(1234.5), "1230"}, {Number(0.00012345), "0.000123"}, {Number(math.Copysign(0, -1)), "0"},
		{Rate(2.5e6), "20 Mbit/s"}, {Rate(124.99e6), "1 Gbit/s"}, {Rate(0), "0 bit/s"}, {Size(63000), "63 kB"}, {Size(-1500), "-1.5 kB"},
		{Seconds(0), "0 s"}, {Seconds(250e-6), "250 µs"}, {Seconds(0.9999), "1 s"}, {Seconds(1800), "1800 s"}, {Seconds(5400), "1.5 h"}, {Seconds(259200), "3 days"},
		{Percent(0), "0%"}, {Percent(0.004), "0.4%"}, {Percent(2.1e-9), "2.1e-09"},
		{fmt.Sprint(roundUp(1231), roundUp(1230), roundUp(0.07), roundUp(999.1), roundUp(0), roundUp(math.Inf(1))), "1240 1230 0.07 1000 0 +Inf"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestARecommendationHoldsWhenTypedBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := math.Pow(10, rapid.Float64Range(1, 14).Draw(t, "exponent"))
		size, sizeErr := ParseSize(SizeUp(v))
		rate, rateErr := ParseRate(RateUp(v))
		if sizeErr != nil || rateErr != nil || min(size, rate) < v*(1-1e-9) || max(size, rate) > v*1.011 {
			t.Fatalf("%v came back as %v (%v) and %v (%v)", v, size, sizeErr, rate, rateErr)
		}
	})
}

func FuzzParsers(f *testing.F) {
	for _, seed := range []string{"20Mbit", "1.5 MiB", "64packets", "1m 30s", "0.01%", "-30%", "1e308T", "1K"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		within := func(least, most float64) func(float64, error) {
			return func(v float64, err error) {
				if err == nil && (math.IsNaN(v) || v < least || v > most) {
					t.Fatalf("%q gave %v, outside %v to %v", text, v, least, most)
				}
			}
		}
		within(1, maxRate)(ParseRate(text))
		within(0, maxSize)(ParseSize(text))
		within(math.SmallestNonzeroFloat64, math.Nextafter(1, 0))(ParseRatio(text))
		within(0.001, 1000)(ParseGrowth(text))
		d, err := ParseDuration(text)
		within(1, math.MaxInt64)(float64(d), err)
		buffer, err := ParseBuffer(text)
		within(1e-9, maxSize)(buffer.InBytes(1, 1), err)
	})
}
