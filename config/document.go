package config

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	lineEnds       = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	trailingBlanks = regexp.MustCompile(`(?m)[ \t\x{a0}]+$`)
	// Text pasted from a web page may bring its code fence, and no-break spaces.
	codeFence   = regexp.MustCompile("(?m)^```\\w*$")
	indentation = regexp.MustCompile(`(?m)^[ \x{a0}-]*(?:\w+:[ \x{a0}]+)?`)
	// People write [2001:db8::1]:161, ::1 and the handle 1: bare.
	needsQuotes = regexp.MustCompile(`(?m)((?:^[ -]*|[{,] *)(?:address|handle): +)(\[[\w:.%-]+\](?::\d+)?|:[\w:.]+|[[:xdigit:]:]+:)([ \t,}]|$)`)
	control     = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]`)
	yamlPrefix  = regexp.MustCompile(`^yaml: (line \d+: )?`)
)

// toText decodes a file as editors save it. A byte that is not UTF-8 becomes
// U+FFFD, which does no harm in a comment and is refused in a value.
func toText(data []byte) string {
	fallback := unicode.UTF8
	switch {
	case len(data) < 2:
	case data[0] != 0 && data[1] == 0:
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case data[0] == 0 && data[1] != 0:
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	// These decoders replace what they cannot read, and never fail.
	data, _, _ = transform.Bytes(unicode.BOMOverride(fallback.NewDecoder()), data)
	data = bytes.TrimSuffix(data, []byte("\x1a")) // DOS's end of file
	return lineEnds.Replace(strings.ToValidUTF8(string(data), "\ufffd"))
}

// document returns the root of the file's YAML, or nil if it is empty or unreadable.
func (d *decoder) document(data []byte) *yaml.Node {
	if len(data) > maxFileSize {
		d.fail(1, "the file is larger than %d MiB: is it the configuration?", maxFileSize>>20)
		return nil
	}
	text := toText(data)
	if strings.TrimSpace(text) == "" {
		// A failed export or a half-finished save must not replace every queue at a reload.
		d.fail(1, "the file is empty: name a queue, as in \"interface: wan0\", or write \"queues: []\" to watch every interface")
		return nil
	}
	// The parser spends some hundred bytes on each value, so they are counted roughly beforehand.
	if strings.Count(text, "\n")+strings.Count(text, ",") > maxEntries {
		d.fail(1, "the file has more than %d lines and commas: is it the configuration?", maxEntries)
		return nil
	}
	if at := control.FindStringIndex(text); at != nil {
		d.fail(1+strings.Count(text[:at[0]], "\n"), "this line has a control character: save the file as plain text in UTF-8")
		return nil
	}
	text = tidy(text)
	roots, err := parseYAML(text)
	switch {
	case err != nil:
		d.syntaxError(text, err)
	case len(roots) > 1:
		d.fail(roots[1].Line, "this belongs to a second YAML document: remove the --- above it")
	case len(roots) == 1 && d.expandAliases(roots[0]):
		return roots[0]
	}
	return nil
}

// tidy mends what people type and YAML refuses, and keeps every line in its place.
func tidy(text string) string {
	text = trailingBlanks.ReplaceAllString(text, "")
	text = codeFence.ReplaceAllString(text, "")
	text = indentation.ReplaceAllStringFunc(text, func(start string) string { return strings.ReplaceAll(start, "\u00a0", " ") })
	return needsQuotes.ReplaceAllString(text, `$1"$2"$3`)
}

// parseYAML returns the root of each document that is not empty, stopping at the second.
func parseYAML(text string) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	for parser := yaml.NewDecoder(strings.NewReader(text)); len(roots) < 2; {
		var document yaml.Node
		if err := parser.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if root := document.Content[0]; !isEmpty(root) {
			roots = append(roots, root)
		}
	}
	return roots, nil
}

// syntaxError reports the parser's complaint, with the likely fix.
func (d *decoder) syntaxError(text string, err error) {
	// The parser names the line where the enclosing block began, or none. The
	// mistake is on the last line of the shortest start that fails the same way.
	lines := strings.SplitAfter(text, "\n")
	at := sort.Search(len(lines)-1, func(last int) bool {
		_, partErr := parseYAML(strings.Join(lines[:last+1], ""))
		return partErr != nil && partErr.Error() == err.Error()
	})
	cause := yamlPrefix.ReplaceAllString(err.Error(), "")
	switch {
	case strings.HasPrefix(cause, "unknown anchor"): // these words would give away a password
		d.fail(at+1, "YAML takes a value that starts with * for an alias, and there is no such anchor: put the value in quotes")
	case strings.HasPrefix(strings.TrimLeft(lines[at], " "), "\t"):
		d.fail(at+1, "this line is indented with a tab, which YAML forbids: use spaces")
	default:
		d.fail(at+1, "not valid YAML (%s): line up the keys of each entry, close every bracket and quote, and put quotes round a value with punctuation such as * or :", cause)
	}
}

// expandAliases replaces each alias by what it stands for. It complains and
// returns false if that would make the tree endless or huge.
func (d *decoder) expandAliases(root *yaml.Node) bool {
	left := maxNodes
	var expand func(node *yaml.Node, depth int) bool
	expand = func(node *yaml.Node, depth int) bool {
		left--
		if left < 0 || depth > maxDepth {
			d.fail(node.Line, "with its aliases written out, the file has more than %d values or %d levels: use fewer aliases, and none within its own anchor", maxNodes, maxDepth)
			return false
		}
		for i, child := range node.Content {
			if child.Kind == yaml.AliasNode {
				node.Content[i] = child.Alias
			}
			if !expand(node.Content[i], depth+1) {
				return false
			}
		}
		return true
	}
	return expand(root, 0)
}
