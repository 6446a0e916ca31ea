package profile

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

const valid = "profiles:\n  - name: acme\n    depth:\n      - {oid: 1.3.6.1.4.1.99.1.$row, unit: bytes}\n"

var mistakes = map[string]string{
	"":                "f.yml:1: there are no profiles",
	"profiles: [":     "f.yml:1: ",
	"profiles: 3":     "f.yml:1: !!int `3` is the wrong kind",
	"profiles: [~]":   "f.yml:1: a profile needs a `name`",
	valid + valid[9:]: "f.yml:6: there is already a profile named acme",

	"profiles:\n  - name: acme":                                         "f.yml:2: profile acme reads nothing",
	valid + "    dept: []":                                              "f.yml:5: unknown key `dept`",
	valid + "    index: $interface.$queue":                              "f.yml:2: `index`, `linked` and `may_be_bypassed` describe a table",
	valid + "    rows: 1.3.6\n    index: $queue.$interface":             "f.yml:5: `index` is",
	valid + "    rows: 1.3.6\n    index: $interface.2":                  "f.yml:5: `index` is",
	valid + "    rows: 1.3.6\n    linked: yes":                          "f.yml:5: `linked` is",
	valid + "    overhead: -4":                                          "f.yml:2: `overhead` must be",
	valid + "    sent_bytes: [{oid: 1.3.6.$row, includes_drops: true}]": "f.yml:5: only `sent_packets`",
	valid + "    layout: tree":                                          `f.yml:2: unknown layout "tree"`,
	valid + "    rows: 1.3.6.$row":                                      "f.yml:5: \"1.3.6.$row\" has a variable with no value",
	valid + "    sent_bytes: [{oid: 1.3.6.$row, scale: 2}]":             "f.yml:5: a counter takes no `scale`",
	valid + "    limit: [{oid: 1.3.6.$row, unit: percent}]":             "f.yml:5: `unit` is \"percent\"",
	strings.Replace(valid, "bytes", "cells", 1):                         "f.yml:4: `unit` is \"cells\"",
	strings.Replace(valid, "$row", "$rwo", 1):                           "f.yml:4: \"1.3.6.1.4.1.99.1.$rwo\" has a variable",
	strings.Replace(valid, "$row", "0", 1):                              "f.yml:4: 1.3.6.1.4.1.99.1.0 is the same for every queue",
	strings.Replace(valid, "1.3.6.1.4.1", "enterprises", 1):             "f.yml:4: \"enterprises.99.1.$row\" is not an OID",
	strings.Replace(valid, "99", "4294967296", 1):                       "is not an OID",
	strings.Replace(valid, "bytes", "bytes, scale: .nan", 1):            "f.yml:4: `scale` must be",
}

func TestMistakesGetFileLineAndCause(t *testing.T) {
	for text, want := range mistakes {
		if _, err := parse(nil, "f.yml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAFileComesFirstAndReplaces(t *testing.T) {
	file := filepath.Join(t.TempDir(), "mine.yml")
	text := "\ufeff" + strings.ReplaceAll(strings.Replace(valid, "acme", "juniper", 1), "\n", "\r\n")
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	defaults, _ := Load(nil)
	profiles, err := Load([]string{file})
	if err != nil || len(profiles) != len(defaults) || profiles[0].Name != "juniper" || profiles[0].Rows.Text != "" {
		t.Errorf("got %d profiles for %d, and %v", len(profiles), len(defaults), err)
	}
	if _, err := Load([]string{"/dev/zero"}); err == nil || !strings.Contains(err.Error(), "larger than 1 MiB") {
		t.Errorf("an endless file: %v", err)
	}
}

func TestTheManualHasEveryProfileAndAValidExample(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", "devices.md"))
	if err != nil {
		t.Fatal(err)
	}
	profiles, _ := Load(nil)
	for _, p := range profiles {
		if !regexp.MustCompile("(?m)^\\|.*`" + p.Name + "`.*\\| (Recording|MIB only)").Match(manual) {
			t.Errorf("the manual does not say what %s was checked against", p.Name)
		}
	}
	if _, err := parse(nil, "example", regexp.MustCompile("(?s)\nprofiles:[^`]*").Find(manual)); err != nil {
		t.Error(err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(valid))
	for text := range mistakes {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if profiles, err := parse(nil, "f.yml", data); err == nil && len(profiles) == 0 || err != nil && !strings.HasPrefix(err.Error(), "f.yml:") {
			t.Errorf("got %d profiles and %v", len(profiles), err)
		}
	})
}
