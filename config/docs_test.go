package config

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/modelname"
)

const manual = "../docs/configuration.md"

var quoted = regexp.MustCompile("`([^`]+)`")

// documented returns the second column of the table under a heading of the manual, by key.
func documented(t *testing.T, heading string) map[string]string {
	t.Helper()
	_, text, _ := strings.Cut(readFile(t, manual), "\n## "+heading+"\n")
	text, _, _ = strings.Cut(text, "\n## ")
	rows := map[string]string{}
	for line := range strings.Lines(text) {
		if cells := strings.Split(line, "|"); len(cells) > 3 {
			for _, key := range quoted.FindAllStringSubmatch(cells[1], -1) {
				rows[key[1]] = strings.TrimSpace(cells[2])
			}
		}
	}
	return rows
}

func TestManualListsEveryKeyAndNoOther(t *testing.T) {
	// The complaint about an unknown key lists the known ones.
	const unknown = "zzzzzzzzzzzzzzzz: 1"
	for heading, layout := range map[string]string{
		"The file": "%s", "A queue": "queues: {%s}", "A capture": "queues: {capture: {%s}}", "A device": "devices: {%s}",
		"v3": "devices: {v3: {%s}}", "snmp": "queues: {snmp: {%s}}", "depth": "queues: {snmp: {depth: {%s}}}",
	} {
		_, err := Parse("x.yml", fmt.Appendf(nil, layout, unknown))
		known := strings.Split(regexp.MustCompile(`choose from (.*)`).FindStringSubmatch(fmt.Sprint(err))[1], ", ")
		rows := documented(t, heading)
		if heading == "The file" {
			maps.Copy(rows, documented(t, "A queue")) // the short form
		}
		same(t, known, slices.Sorted(maps.Keys(rows)))
	}
}

func TestManualGivesTheTrueDefaults(t *testing.T) {
	const layout = `{%s
  devices: [{%s name: d, address: r1, community: c}],
  queues: [{%s interface: a, capture: [{%s interface: b}]}]}`
	var settings []any
	for _, heading := range []string{"The file", "A device", "A queue", "A capture"} {
		var pairs string
		for key, cell := range documented(t, heading) {
			if value := quoted.FindStringSubmatch(cell); value != nil && cell[0] == '`' && key != "models" {
				pairs += key + ": " + value[1] + ", "
			}
		}
		if pairs == "" {
			t.Errorf("no defaults under %q", heading)
		}
		settings = append(settings, pairs)
	}
	same(t, mustParse(t, fmt.Sprintf(layout, "", "", "", "")), mustParse(t, fmt.Sprintf(layout, settings...)))
}

func TestManualNamesEveryModel(t *testing.T) {
	row := regexp.MustCompile("(?m)^\\| `models`.*").FindString(readFile(t, manual))
	for _, name := range modelname.All() {
		if !regexp.MustCompile(`\b` + name + `\b`).MatchString(row) {
			t.Errorf("%s is not in %q", name, row)
		}
	}
}

func TestManualsExamplesParse(t *testing.T) {
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(readFile(t, manual), -1)
	if len(examples) == 0 {
		t.Fatal("found no example")
	}
	for _, example := range examples {
		if len(mustParse(t, example[1]).Queues) == 0 {
			t.Errorf("no queues in %s", example[1])
		}
	}
}

func TestExampleFilesParse(t *testing.T) {
	paths, _ := filepath.Glob("../examples/*.yml")
	if len(paths) == 0 {
		t.Fatal("found no example")
	}
	for _, path := range paths {
		if c, err := Load(path); err != nil || len(c.Queues) == 0 {
			t.Errorf("%s: got %+v, %v", path, c, err)
		}
	}
}

func TestPackagedFileIsTheDefaultAndParsesUncommented(t *testing.T) {
	text := readFile(t, "../systemd/losscast.yml")
	same(t, Default(nil), mustParse(t, text))
	_, settings, _ := strings.Cut(text, "\n\n")
	same(t, 3, len(mustParse(t, strings.ReplaceAll(settings[1:], "\n#", "\n")).Queues))
}
