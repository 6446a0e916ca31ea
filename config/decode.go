package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/losscast/losscast/internal/spelling"
)

// decoder walks the YAML tree. It goes on after a mistake, to report them all at once.
type decoder struct {
	file     string
	problems []problem
}

type problem struct {
	line int
	text string
}

func (d *decoder) fail(line int, format string, args ...any) {
	p := problem{line, fmt.Sprintf(format, args...)}
	// An anchor's mistake is met again at each of its aliases.
	if len(d.problems) < maxProblems && !slices.Contains(d.problems, p) {
		d.problems = append(d.problems, p)
	}
}

func (d *decoder) err() error {
	slices.SortStableFunc(d.problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for _, p := range d.problems {
		errs = append(errs, fmt.Errorf("%s:%d: %s", d.file, p.line, p.text))
	}
	if len(errs) == maxProblems {
		errs = append(errs, fmt.Errorf("%s: stopped after %d mistakes", d.file, maxProblems))
	}
	return errors.Join(errs...)
}

// A field stores the value of one key, or says what is wrong with it.
type field func(value *yaml.Node) error

type fields map[string]field

// section remembers where a mapping's keys were, for the checks that span several.
type section struct {
	decoder  *decoder
	line     int
	lines    map[string]int
	misspelt map[string]bool // the keys that unknown ones were probably meant to be
}

// has reports whether one of the keys was given, even with a bad value.
func (s section) has(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return s.lines[key] != 0 })
}

// lacks reports whether none of the keys was even attempted, so that one
// mistake makes one complaint.
func (s section) lacks(keys ...string) bool {
	return s.lines != nil && !s.has(keys...) && !slices.ContainsFunc(keys, func(key string) bool { return s.misspelt[key] })
}

// fail complains about a key, or about the whole section if key is absent.
func (s section) fail(key, format string, args ...any) {
	if s.has(key) {
		s.decoder.fail(s.lines[key], key+": "+format, args...)
	} else {
		s.decoder.fail(s.line, format, args...)
	}
}

// require complains if key is absent.
func (s section) require(key, advice string) {
	if s.lacks(key) {
		s.fail(key, "%s is missing: %s", key, advice)
	}
}

// needs complains if key is given without any of the others.
func (s section) needs(key string, others ...string) {
	if s.has(key) && s.lacks(others...) {
		s.fail(key, "needs %s beside it: add that, or remove %s", strings.Join(others, " or "), key)
	}
}

// excludes complains if both keys are given.
func (s section) excludes(key, other string) {
	if s.has(key) && s.has(other) {
		s.fail(key, "contradicts %s on line %d: remove one", other, s.lines[other])
	}
}

// mapping hands each value of node to its key's field. What names the node, as in "a queue".
func (d *decoder) mapping(node *yaml.Node, what string, keys fields) section {
	s := section{decoder: d, line: node.Line}
	if node.Kind != yaml.MappingNode {
		d.fail(node.Line, "%s must be written as \"key: value\" pairs, with a space after each colon; its keys are %s", what, strings.Join(keys.names(), ", "))
		return s
	}
	s.lines, s.misspelt = map[string]int{}, map[string]bool{}
	s.read(node, what, keys)
	return s
}

// read takes node's own keys, and then those that it merges with "<<" and does not override.
func (s section) read(node *yaml.Node, what string, keys fields) {
	var merged []*yaml.Node
	own := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := pair[0], pair[1]
		switch name := key.Value; {
		case key.Tag == "!!merge":
			merged = append(merged, items(value)...)
		case keys[name] == nil:
			s.unknownKey(key, value, what, keys)
		case own[name] != 0:
			s.decoder.fail(key.Line, "%s is set already on line %d: remove one, or start a new entry with \"-\"", name, own[name])
		case !s.has(name):
			own[name] = key.Line
			if err := keys[name](value); err != nil {
				s.decoder.fail(key.Line, "%s: %v", name, err)
			}
		}
	}
	maps.Copy(s.lines, own)
	for _, base := range merged {
		if base.Kind != yaml.MappingNode {
			s.decoder.fail(base.Line, "<< can merge only \"key: value\" pairs: point it at the anchor of an entry")
			continue
		}
		s.read(base, what, keys)
	}
}

var plainKey = regexp.MustCompile(`^[\w.-]{1,40}$`)

func (s section) unknownKey(key, value *yaml.Node, what string, keys fields) {
	if len(s.decoder.problems) == maxProblems {
		return
	}
	names := keys.names()
	// A stray comma or a missing space makes a key of a password, so such a key is not quoted.
	if isEmpty(value) || !plainKey.MatchString(key.Value) {
		s.decoder.fail(key.Line, "this is no key of %s: put a space after each colon, and quotes round a value that has a comma; the keys are %s", what, strings.Join(names, ", "))
		return
	}
	s.decoder.fail(key.Line, "%s has no key %q: %s", what, key.Value, spelling.Advice(key.Value, names))
	if meant, ok := spelling.Nearest(key.Value, names); ok {
		s.misspelt[meant] = true
	}
}

func (f fields) names() []string { return slices.Sorted(maps.Keys(f)) }

func isEmpty(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }

// items returns the entries of a list. A single entry need not be written as one.
func items(node *yaml.Node) []*yaml.Node {
	switch {
	case isEmpty(node):
		return nil
	case node.Kind == yaml.SequenceNode:
		return node.Content
	}
	return []*yaml.Node{node}
}

// collect is the field of a list whose entries are read later.
func collect(target *[]*yaml.Node, most int) field {
	return func(node *yaml.Node) error {
		if n := len(items(node)); n > most {
			return fmt.Errorf("has %d entries, and the limit is %d", n, most)
		}
		*target = items(node)
		return nil
	}
}

// nested is the field of a mapping, whose reader reports its own mistakes.
func nested[T any](target *T, read func(*yaml.Node) T) field {
	return func(node *yaml.Node) error {
		*target = read(node)
		return nil
	}
}

// set is the field of a single value. Parse gets the text as it was typed, so
// that a community 007 or a handle 1:10 is never taken for a number.
func set[T any](target *T, parse func(string) (T, error)) field {
	return func(node *yaml.Node) error {
		if err := checkScalar(node); err != nil {
			return err
		}
		value, err := parse(node.Value)
		if err == nil {
			*target = value
		}
		return err
	}
}

// setList is the field of a list of values, less its repeats.
func setList(d *decoder, target *[]string, parse func(string) (string, error)) field {
	return func(node *yaml.Node) error {
		var entries []*yaml.Node
		if err := collect(&entries, maxListSize)(node); err != nil || isEmpty(node) {
			return err
		}
		*target = []string{}
		for _, entry := range entries {
			var value string
			if err := set(&value, parse)(entry); err != nil {
				d.fail(entry.Line, "%v", err)
			} else if !slices.Contains(*target, value) {
				*target = append(*target, value)
			}
		}
		return nil
	}
}

// YAML joins a line such as "community:x" to the value above it, which an error might quote.
var strayKey = regexp.MustCompile(`\s(community|\w+_password)[:=]`)

func checkScalar(node *yaml.Node) error {
	switch {
	case node.Kind != yaml.ScalarNode:
		return errors.New("takes a single value: put it in quotes if it starts with [ or {")
	case node.Style&yaml.TaggedStyle != 0 && node.Tag != "!!str":
		return errors.New("YAML takes a value that starts with ! for a tag: put it in quotes")
	case isEmpty(node) || strings.TrimSpace(node.Value) == "":
		return errors.New("has no value: give one, in quotes if it starts with # or &, or remove the key")
	case len(node.Value) > maxValueSize:
		return fmt.Errorf("is longer than %d bytes", maxValueSize)
	case strings.ContainsRune(node.Value, '\ufffd'):
		return errors.New("has a character that is not UTF-8: save the file as UTF-8")
	case node.Style == 0 && strayKey.MatchString(node.Value):
		return errors.New("runs on into a secret's key: line that up with the other keys, with a space after its colon")
	case node.Style == 0 && strings.IndexAny(node.Value, "“”„‘’") == 0:
		return errors.New(`starts with a typographic quote: use a straight one (")`)
	}
	return nil
}
