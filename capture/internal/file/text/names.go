package text

import (
	"slices"
	"strings"
	"time"
)

// A heading is the words of a column's name, in lower case.
type heading []string

var wordPattern = pattern(`\p{Lu}?\p{Ll}+|\pL+|\d+`)

func headingOf(cell []byte) heading {
	// A lone byte B5 is the micro sign in Windows' code pages.
	words := wordPattern().FindAllString(strings.ToValidUTF8(string(cell), "u"), -1)
	for i, word := range words {
		words[i] = strings.ToLower(word)
	}
	return words
}

var (
	fillerWords = strings.Fields("frame packet pkt ws col cls in of on arrival wire original orig relative rel absolute abs utc unix date")
	timeWords   = strings.Fields("time times timestamp stamp datetime epoch elapsed ts t")
	sizeWords   = strings.Fields("len length size sizes bytes byte octets b")

	// These mark a column that looks like the right one, and is not.
	gapWords      = strings.Fields("delta gap interarrival inter iat dt duration")
	notBytesWords = strings.Fields("bit bits k ki m mi kb kib mb mib kbit kbits mbit mbits kbytes kilobytes megabytes bps kbps mbps cap caplen captured")

	unitWords = map[time.Duration][]string{
		time.Nanosecond:  strings.Fields("ns nsec nanos nanosecond nanoseconds"),
		time.Microsecond: strings.Fields("us µs μs usec micros microsecond microseconds"),
		time.Millisecond: strings.Fields("ms msec millis millisecond milliseconds"),
		time.Second:      strings.Fields("s sec secs second seconds"),
		time.Minute:      strings.Fields("min minutes"),
		time.Hour:        strings.Fields("h hours"),
		Day:              strings.Fields("days"),
	}
)

func (h heading) has(words []string) bool {
	return slices.ContainsFunc(h, func(word string) bool { return slices.Contains(words, word) })
}

// unit returns the unit of time that the heading names last, or 0.
func (h heading) unit() time.Duration {
	for _, word := range slices.Backward(h) {
		for unit, words := range unitWords {
			if slices.Contains(words, word) {
				return unit
			}
		}
	}
	return 0
}

// only reports whether the heading has words that fit, and otherwise just filler.
func (h heading) only(fits func(word heading) bool) bool {
	found := false
	for i, word := range h {
		if fits(h[i : i+1]) {
			found = true
		} else if !slices.Contains(fillerWords, word) {
			return false
		}
	}
	return found
}

func (h heading) namesTime() bool {
	return h.only(func(word heading) bool { return word.has(timeWords) || word.unit() != 0 })
}

func (h heading) namesSize() bool {
	return h.only(func(word heading) bool { return word.has(sizeWords) })
}
