// Package names matches, cleans and suggests the names of interfaces and queues.
package names

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

const (
	maxLength   = 255 // in bytes, as for SNMP's DisplayString
	suggestions = 5
)

// IsPattern reports whether text has a wildcard.
func IsPattern(text string) bool { return strings.ContainsAny(text, "*?") }

// Match reports whether name fits pattern, in which * stands for any text and ?
// for any character. Unlike path.Match, both take in "/", and nothing else is special.
func Match(pattern, name string) bool {
	p, n := []rune(pattern), []rune(name)
	i, j, star, resume := 0, 0, -1, 0
	for j < len(n) {
		switch {
		case i < len(p) && p[i] == '*':
			star, resume = i, j
			i++
		case i < len(p) && (p[i] == '?' || p[i] == n[j]):
			i, j = i+1, j+1
		case star >= 0:
			resume++
			i, j = star+1, resume
		default:
			return false
		}
	}
	return strings.Trim(string(p[i:]), "*") == ""
}

// Clean makes a device's text fit for a label. What is not printable UTF-8 is
// written as \xNN, so that names which differ only there stay apart.
func Clean(text string) string {
	text = strings.Trim(text, "\x00 \r\n")
	var clean strings.Builder
	for text != "" && clean.Len() < maxLength {
		r, size := utf8.DecodeRuneInString(text)
		if r != utf8.RuneError && unicode.IsGraphic(r) {
			clean.WriteRune(r)
		} else {
			for _, b := range []byte(text[:size]) {
				fmt.Fprintf(&clean, `\x%02x`, b)
			}
		}
		text = text[size:]
	}
	return clean.String()
}

// Set hands out names that differ from each other.
type Set map[string]int

// Unique returns name, with "#2", "#3" and so on added if it has been handed out before.
func (s Set) Unique(name string) string {
	unique := name
	for s[unique] > 0 {
		s[name]++
		unique = name + "#" + strconv.Itoa(s[name])
	}
	s[unique] = 1
	return unique
}

// Nearest ends a message about a name that does not exist with those most like it.
func Nearest(wanted string, existing []string) string {
	wanted = strings.ToLower(Clean(wanted))
	distance := make(map[string]int, len(existing))
	for _, name := range existing {
		distance[name] = levenshtein.ComputeDistance(wanted, strings.ToLower(name))
	}
	sorted := slices.Clone(existing)
	slices.SortFunc(sorted, func(a, b string) int { return cmp.Or(distance[a]-distance[b], cmp.Compare(a, b)) })
	sorted = slices.Compact(sorted)
	switch {
	case len(sorted) == 0:
		return "there are none"
	case len(sorted) == 1:
		return "there is only " + sorted[0]
	case len(sorted) <= suggestions:
		return "there are " + strings.Join(sorted, ", ")
	}
	return "the nearest are " + strings.Join(sorted[:suggestions], ", ")
}
