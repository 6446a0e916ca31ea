package table

import (
	"slices"
	"strings"
	"time"
)

// A Heading is the words of a column's name, in lower case.
type Heading []string

var wordPattern = Pattern(`\p{Lu}?\p{Ll}+|\pL+|\d+`)

// HeadingOf cuts a name into words.
func HeadingOf(cell []byte) Heading {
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

// Has reports whether the heading has any of the words.
func (h Heading) Has(words []string) bool {
	return slices.ContainsFunc(h, func(word string) bool { return slices.Contains(words, word) })
}

// unit returns the unit of time that the heading names last, or 0.
func (h Heading) unit() time.Duration {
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
func (h Heading) only(fits func(word Heading) bool) bool {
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

func (h Heading) namesTime() bool {
	return h.only(func(word Heading) bool { return word.Has(timeWords) || word.unit() != 0 })
}

// Only reports whether the heading has some of the words, and otherwise just filler such as "frame" or "in".
func (h Heading) Only(words []string) bool {
	return h.only(func(word Heading) bool { return word.Has(words) })
}
