package config

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	// Text pasted from a web page is often indented with no-break spaces.
	indentation = regexp.MustCompile(`(?m)^[ \x{a0}-]*(?:\w+:[ \x{a0}]+)?`)
	// People write [2001:db8::1]:161 and the handle 1: bare, and YAML would refuse both.
	needsQuotes = regexp.MustCompile(`(?m)((?:^[ -]*|[{,] *)(?:address|handle): +)(\[[\w:.%-]+\](?::\d+)?|[[:xdigit:]]+:)([ \t,}]|$)`)
	control     = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]`)
	yamlError   = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)$`)
	aliasError  = regexp.MustCompile(`^unknown anchor '(.*)' referenced$`)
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
	if at := control.FindStringIndex(text); at != nil {
		d.fail(lineAt(text, at[0]), "this line has a control character: save the file as plain text in UTF-8")
		return nil
	}
	text = indentation.ReplaceAllStringFunc(text, func(start string) string { return strings.ReplaceAll(start, "\u00a0", " ") })
	text = needsQuotes.ReplaceAllString(text, `$1"$2"$3`)

	var root *yaml.Node
	for parser := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		err := parser.Decode(&document)
		switch {
		case errors.Is(err, io.EOF):
			return d.bounded(root)
		case err != nil:
			d.syntaxError(text, err)
			return nil
		case isEmpty(document.Content[0]):
		case root != nil:
			d.fail(document.Line, "a second YAML document starts here: remove the ---")
			return nil
		default:
			root = document.Content[0]
		}
	}
}

func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }

// syntaxError reports the parser's complaint, with the likely fix.
func (d *decoder) syntaxError(text string, err error) {
	line, cause := 1, "it cannot be parsed"
	if match := yamlError.FindStringSubmatch(err.Error()); match != nil {
		line, _ = strconv.Atoi(match[1]) // absent on the first line
		line, cause = max(line, 1), match[2]
	}
	// The parser's own words would give away a password that starts with a star.
	if match := aliasError.FindStringSubmatch(cause); match != nil {
		d.fail(lineAt(text, max(0, strings.Index(text, "*"+match[1]))), "YAML takes a value that starts with * for an alias, and there is no such anchor: put the value in quotes")
		return
	}
	d.fail(line, "not valid YAML (%s): indent with spaces, line up the keys of an entry, and put quotes round a value that has punctuation", cause)
}

// bounded returns root with each alias replaced by what it stands for, or nil
// if that would make it endless or huge.
func (d *decoder) bounded(root *yaml.Node) *yaml.Node {
	left := maxNodes
	var expand func(node *yaml.Node, depth int) bool
	expand = func(node *yaml.Node, depth int) bool {
		if left--; left < 0 || depth > maxDepth {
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
	if root == nil || !expand(root, 0) {
		return nil
	}
	return root
}
