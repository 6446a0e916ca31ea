package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/losscast/losscast/internal/units"
)

func durationIn(least, most time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		d, err := units.ParseDuration(text)
		if err == nil && (d < least || d > most) {
			err = fmt.Errorf("%v is out of range: it must lie between %s and %s", d, units.Seconds(least.Seconds()), units.Seconds(most.Seconds()))
		}
		return d, err
	}
}

var punctuation = strings.NewReplacer("-", "", "_", "", " ", "")

// oneOf reads a word, whatever its case and hyphens. The error does not quote
// the text, which could be a password in the wrong place.
func oneOf[T ~string](synonyms map[string]T, choices ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		word := punctuation.Replace(strings.ToLower(text))
		if choice, ok := synonyms[word]; ok {
			return choice, nil
		}
		var names []string
		for _, choice := range choices {
			if strings.EqualFold(word, string(choice)) {
				return choice, nil
			}
			names = append(names, string(choice))
		}
		return "", fmt.Errorf("must be one of %s", strings.Join(names, ", "))
	}
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

func parseText(text string) (string, error) { return strings.TrimSpace(text), nil }

func parseName(text string) (string, error) {
	text = strings.TrimSpace(text)
	if len(text) > maxNameSize || strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("must be one line of at most %d bytes", maxNameSize)
	}
	return text, nil
}

func isPattern(text string) bool { return strings.ContainsAny(text, "*?") }

// parseInterface reads the name of one of this host's interfaces, which need not exist yet.
func parseInterface(text string) (string, error) {
	name, err := parseName(text)
	switch {
	case err != nil:
		return "", err
	case isPattern(name) || name == "any":
		return "", errors.New("takes one interface, not several: name each interface, or list no queues to watch them all")
	case strings.ContainsAny(name, "/,") || strings.ContainsFunc(name, unicode.IsSpace):
		return "", fmt.Errorf("%q is not the name of one Linux interface: take it from `ip link`; a port of another device belongs under snmp", name)
	}
	return name, nil
}

var handleSyntax = regexp.MustCompile(`^(?:[0-9a-f]{1,4}:[0-9a-f]{0,4}|:[0-9a-f]{1,4}|[0-9a-f:]*[*?][0-9a-f:*?]*)$`)

func parseHandle(text string) (string, error) {
	handle := strings.ToLower(strings.TrimSpace(text))
	if !handleSyntax.MatchString(handle) {
		return "", fmt.Errorf(`%q is not a handle as tc prints it: write "1:" for a qdisc, "1:10" for a class, or a pattern such as "1:*"`, text)
	}
	return handle, nil
}

func parseOverhead(text string) (int, error) {
	number := strings.TrimSuffix(strings.TrimSuffix(strings.TrimSpace(text), "B"), "bytes")
	overhead, err := strconv.Atoi(strings.TrimSpace(number))
	if err != nil || overhead < -maxOverhead || overhead > maxOverhead {
		return 0, fmt.Errorf("%q is not a whole number of bytes from %d to %d: write it like 24B or -14B", text, -maxOverhead, maxOverhead)
	}
	return overhead, nil
}

// parseCellSize takes a bare number too, since data sheets give cells in bytes alone.
func parseCellSize(text string) (float64, error) {
	if _, err := strconv.Atoi(text); err == nil {
		text += "B"
	}
	size, err := units.ParseSize(text)
	if err == nil && size < 1 {
		err = errors.New("must be at least 1B")
	}
	return size, err
}

func parseOID(text string) (string, error) {
	oid := strings.TrimPrefix(strings.TrimSpace(text), ".")
	if rest, ok := strings.CutPrefix(oid, "iso."); ok { // as snmpwalk prints it without MIBs
		oid = "1." + rest
	}
	parts := strings.Split(oid, ".")
	for i, part := range parts {
		number, err := strconv.ParseUint(part, 10, 32)
		if err != nil || len(parts) < 3 || len(parts) > 128 || i == 0 && number > 2 {
			return "", fmt.Errorf("%q is not a numeric OID: write it like 1.3.6.1.2.1.2.2.1.21.4, as `snmpwalk -On` prints it", text)
		}
		parts[i] = strconv.FormatUint(number, 10)
	}
	return strings.Join(parts, "."), nil
}

// regularFile finds a file that the configuration names. The error does not
// quote the name, which could be a password under the wrong key.
func (d *decoder) regularFile(name string) (string, error) {
	path, where := name, ""
	if !filepath.IsAbs(name) {
		path = filepath.Join(filepath.Dir(d.file), name)
		where = "; a relative name starts from the configuration's folder"
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return "", fmt.Errorf("cannot find this file: %w%s", withoutPath(err), where)
	case !info.Mode().IsRegular():
		return "", errors.New("this is a folder or a device: name a regular file")
	}
	return path, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// names remembers the line on which each name was first used.
type names map[string]int

func (n names) claim(s section, name string) {
	if first, taken := n[name]; taken {
		s.fail("name", "%q is the name of the entry on line %d too: give each a name of its own", name, first)
	} else if name != "" {
		n[name] = s.line
	}
}
