package profile

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/losscast/losscast/config"
)

const (
	maxFileSize = 1 << 20
	maxOverhead = 84 // a whole frame of the shortest kind
)

//go:embed builtin.yml
var builtin []byte

var (
	validName  = regexp.MustCompile(`^[A-Za-z0-9][\w.-]*$`)
	yamlLine   = regexp.MustCompile(`^(?:yaml: )?line (\d+): `)
	unknownKey = regexp.MustCompile(`field (.*) not found in type .*`)
	wrongType  = regexp.MustCompile(`cannot unmarshal (.*) into .*`)
)

// Load returns the profiles of the files and then the built-in ones. A file's
// profile replaces a built-in one of its name.
func Load(files []string) ([]*Profile, error) {
	var profiles []*Profile
	for _, file := range files {
		data, err := readFile(file)
		if err != nil {
			return nil, fmt.Errorf("reading profiles: %w", err)
		}
		profiles, err = parse(profiles, file, data)
		if err != nil {
			return nil, err
		}
	}
	defaults, err := parse(nil, "builtin.yml", builtin)
	for _, p := range defaults {
		if Find(profiles, p.Name) == nil {
			profiles = append(profiles, p)
		}
	}
	return profiles, err
}

// Find returns the profile of a name, or nil.
func Find(profiles []*Profile, name string) *Profile {
	if i := slices.IndexFunc(profiles, func(p *Profile) bool { return p.Name == name }); i >= 0 {
		return profiles[i]
	}
	return nil
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than 1 MiB, the most that is read", path)
	}
	return data, err
}

// parse appends a file's profiles to those before it.
func parse(profiles []*Profile, file string, data []byte) ([]*Profile, error) {
	var document struct{ Profiles []*Profile }
	var places struct{ Profiles []yaml.Node }
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	decoder.KnownFields(true)
	if err := decoder.Decode(&document); err != nil && !errors.Is(err, io.EOF) {
		return nil, reword(file, err)
	}
	if err := yaml.Unmarshal(data, &places); err != nil {
		return nil, reword(file, err)
	}
	if len(document.Profiles) == 0 {
		return nil, fmt.Errorf("%s:1: there are no profiles: list them under `profiles:`", file)
	}
	for i, p := range document.Profiles {
		c := checker{line: places.Profiles[i].Line}
		c.profile(p, profiles)
		if c.problem != "" {
			return nil, fmt.Errorf("%s:%s", file, c.problem)
		}
		profiles = append(profiles, p)
	}
	return profiles, nil
}

// reword puts the YAML library's first error as file:line: cause, without Go's types.
func reword(file string, err error) error {
	text := err.Error()
	if list, ok := errors.AsType[*yaml.TypeError](err); ok {
		text = list.Errors[0]
	}
	text = unknownKey.ReplaceAllString(text, "unknown key `$1`: docs/devices.md lists the keys")
	text = wrongType.ReplaceAllString(text, "$1 is the wrong kind of value here: docs/devices.md has an example")
	if !yamlLine.MatchString(text) {
		return fmt.Errorf("%s: %s", file, text)
	}
	return fmt.Errorf("%s:%s", file, yamlLine.ReplaceAllString(text, "$1: "))
}

// checker keeps the first mistake in a profile.
type checker struct {
	line      int       // of the profile
	variables Variables // those that its OIDs may use, with stand-in values
	problem   string
}

func (c *checker) require(ok bool, near OID, format string, args ...any) {
	if line := near.line; !ok && c.problem == "" {
		if line == 0 {
			line = c.line
		}
		c.problem = fmt.Sprintf("%d: %s", line, fmt.Sprintf(format, args...))
	}
}

func (c *checker) profile(p *Profile, earlier []*Profile) {
	if p == nil || !validName.MatchString(p.Name) {
		c.require(false, OID{}, "a profile needs a `name` of letters, digits and dashes")
		return
	}
	c.require(Find(earlier, p.Name) == nil, OID{}, "there is already a profile named %s", p.Name)
	c.require(p.Layout == "" || p.Layout == CBQoS, OID{}, "unknown layout %q: leave it out, or write %s", p.Layout, CBQoS)
	c.require(p.Layout != CBQoS || p.Root.Text != "", OID{}, "the layout %s needs a `root`", CBQoS)
	c.oids(p.Root)
	c.variables = Variables{Root: p.Root.Fill(nil)}
	c.oids(p.Rows, p.Names.SpeltInIndexOf, p.MayBeBypassed)
	c.table(p)

	usable := []string{Interface, Sole, Row, Queue, First, LastLess1}
	if p.Layout == CBQoS {
		usable = []string{Interface, Sole, Row, Queueing, Config, Shaper, Unpoliced}
	}
	for _, name := range usable {
		c.variables[name] = "1"
	}
	c.oids(p.Names.Column)
	for _, source := range slices.Concat(p.Depth, p.Peak) {
		if source.ShareOf.Text != "" {
			c.source(source, "")
		} else {
			c.source(source, config.Bytes, config.Packets, config.Percent)
		}
	}
	for _, source := range p.Limit {
		c.source(source, config.Bytes, config.Packets, Seconds)
	}
	counters := p.Counters()
	for _, source := range slices.Concat(counters[:]...) {
		c.source(source, "")
		c.require(source.Scale == 0 && source.ScaleBy.Text == "", source.OID, "a counter takes no `scale`")
	}
	for _, source := range slices.Concat(p.Depth, p.Peak, p.Limit) {
		c.require(len(source.Plus) == 0, source.OID, "only a counter takes `plus`")
	}
	for _, source := range slices.Concat(p.Depth, p.Peak, p.Limit, p.OfferedBytes, p.OfferedPackets, p.SentBytes, p.DroppedBytes, p.DroppedPackets) {
		c.require(!source.IncludesDrops, source.OID, "only `sent_packets` takes `includes_drops`")
	}
	c.require(len(p.Depth)+len(slices.Concat(counters[:]...)) > 0, OID{}, "profile %s reads nothing: give it a `depth` or a counter such as `sent_bytes`", p.Name)
}

func (c *checker) table(p *Profile) {
	c.require(p.Linked == "" || p.Linked == ToInterface || p.Linked == ToParent, p.Rows, "`linked` is %q, but must be %s or %s", p.Linked, ToInterface, ToParent)
	c.require(p.Index == "" || p.Linked == "", p.Rows, "`index` and `linked` each say where the interface is: keep one")
	c.require(p.Index == "" && p.Linked == "" && p.MayBeBypassed.Text == "" || p.Rows.Text != "" && p.Layout == "", p.Rows,
		"`index`, `linked` and `may_be_bypassed` describe a table: give its `rows`, and no `layout`")
	c.require(p.Index.valid(), p.Rows, "`index` is %q, but must be numbers, one $interface, and after that $queue or *, as in $interface.2.$queue.*", p.Index)
	c.require(p.Overhead == nil || *p.Overhead >= 0 && *p.Overhead <= maxOverhead, OID{}, "`overhead` must be from 0 to %d bytes", maxOverhead)
}

func (c *checker) source(s Source, units ...config.Unit) {
	c.require(s.OID.Text != "", OID{}, "a source needs an `oid`")
	c.oids(s.OID, s.ScaleBy, s.ShareOf, s.When.OID)
	c.oids(s.Plus...)
	c.require(strings.Contains(strings.ReplaceAll(s.OID.Text, "$"+Root, ""), "$"), s.OID,
		"%s is the same for every queue: end it in .$%s or .$%s", s.OID.Text, Row, Interface)
	c.require(s.Scale >= 0 && !math.IsInf(s.Scale, 0), s.OID, "`scale` must be a number above 0")
	if units[0] == "" {
		c.require(s.Unit == "", s.OID, "this source takes no `unit`")
	}
	c.require(slices.Contains(units, s.Unit), s.OID, "`unit` is %q, but must be one of %v; for cells, write bytes and give their size as `scale`", s.Unit, units)
}

func (c *checker) oids(oids ...OID) {
	for _, oid := range oids {
		if oid.Text == "" {
			continue
		}
		filled := oid.Fill(c.variables)
		c.require(filled != "", oid, "%q has a variable with no value here: docs/devices.md lists the variables", oid.Text)
		parts := strings.Split(filled, ".")
		for _, part := range parts {
			number, err := strconv.ParseUint(part, 10, 32)
			c.require(err == nil && strconv.FormatUint(number, 10) == part && len(parts) > 2 && parts[0] == "1", oid,
				"%q is not an OID: write it in numbers, like 1.3.6.1.2.1.2.2.1.16.$%s", oid.Text, Interface)
		}
	}
}
