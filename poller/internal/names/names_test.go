package names

import (
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func FuzzMatchAgreesWithRegexp(f *testing.F) {
	for _, seed := range [][2]string{{"ge-*", "ge-1/1/7"}, {"ge-1?1/7", "ge-1/1/7"}, {"*/7", "ge-1/1/17"}, {"a*b*c", "abcbc"}, {"[a]", "a"}, {"?", "é"}, {"*", ""}, {"*a", "*ba"}} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, pattern, name string) {
		expression, err := regexp.Compile("(?s)^" + strings.NewReplacer(`\*`, ".*", `\?`, ".", `\\`, `\\`).Replace(regexp.QuoteMeta(pattern)) + "$")
		if err == nil && Match(pattern, name) != expression.MatchString(name) {
			t.Errorf("Match(%q, %q) = %v", pattern, name, Match(pattern, name))
		}
	})
}

func FuzzCleanGivesALabel(f *testing.F) {
	for _, seed := range []string{"caf\xe9", "a\nb\x1b[2J", "\u202eevil", strings.Repeat("é", 999)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		clean := Clean(text)
		if !utf8.ValidString(clean) || strings.ContainsFunc(clean, unicode.IsControl) || len(clean) > maxLength+16 {
			t.Errorf("Clean(%q) = %q", text, clean)
		}
	})
}

func TestUnique(t *testing.T) {
	taken := Set{}
	var got []string
	for _, name := range []string{"a", "a#2", "a", "a", "a#2"} {
		got = append(got, taken.Unique(name))
	}
	if text := strings.Join(got, " "); text != "a a#2 a#3 a#4 a#2#2" {
		t.Errorf("got %s", text)
	}
}

func TestNearest(t *testing.T) {
	got := Nearest("GE-1/1/9", []string{"lo0", "fxp0", "xe-0/2/1", "ge-1/1/7", "ge-1/1/7", "ge-1/1/8", "em0", "irb"})
	if want := "the nearest are ge-1/1/7, ge-1/1/8, xe-0/2/1, "; !strings.HasPrefix(got, want) {
		t.Errorf("got %q, want %q...", got, want)
	}
}
