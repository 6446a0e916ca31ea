// Package spelling finds what a mistyped word was meant to be.
package spelling

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// Nearest returns the choice that word most resembles, if any is close. Case
// and separators do not count, and the first of equals wins.
func Nearest(word string, choices []string) (string, bool) {
	word = separators.Replace(strings.ToLower(word))
	nearest, least := "", min(3, (len(word)+2)/3)+1
	for _, choice := range choices {
		distance := levenshtein.ComputeDistance(word, separators.Replace(strings.ToLower(choice)))
		if distance < least {
			nearest, least = choice, distance
		}
	}
	return nearest, nearest != ""
}

// Advice completes a complaint about word: with the nearest choice, or else with all of them.
func Advice(word string, choices []string) string {
	if nearest, ok := Nearest(word, choices); ok {
		return "did you mean " + nearest + "?"
	}
	return "choose from " + strings.Join(choices, ", ")
}
