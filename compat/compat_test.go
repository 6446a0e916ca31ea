// Package compat checks that every name of a release is still there. The folder
// released lists them, one to a line, so that the check needs no history.
package compat

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

var release = flag.Bool("release", false, "add today's names to the released ones")

// keeps fails for each released line of a list that is not among today's.
func keeps(t *testing.T, list string, today []string) {
	t.Helper()
	path := filepath.Join("released", list+".txt")
	text, err := os.ReadFile(path)
	check(t, err)
	released := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	for _, line := range released {
		if !slices.Contains(today, line) {
			t.Errorf("%s promises what is gone or changed: %s", path, line)
		}
	}
	if *release {
		released = slices.Compact(slices.Sorted(slices.Values(append(released, today...))))
		check(t, os.WriteFile(path, []byte(strings.Join(released, "\n")+"\n"), 0o644))
	}
	if len(released) == 0 {
		t.Errorf("%s is empty, so it checks nothing", path)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestCommandsAndFlags(t *testing.T) {
	command := exec.Command("go", "run", "./cmd/losscast", "--help-long")
	command.Dir = testenv.Root()
	help, err := command.Output()
	check(t, err)
	var today []string
	current := "losscast"
	// A command begins its line, and a flag is indented less than the help beside it.
	for _, match := range regexp.MustCompile(`(?m)^([a-z-]+)(?: [\[<-].*)?$|^ {2,8}(?:(-\w), )?--(\[no-\])?([\w.-]+)`).FindAllStringSubmatch(string(help), -1) {
		name, short, isSwitch, long := match[1], match[2], match[3], match[4]
		if name != "" {
			current = "losscast " + name
			today = append(today, current)
			continue
		}
		today = append(today, current+" --"+isSwitch+long, strings.TrimSpace(current+" "+short))
	}
	keeps(t, "flags", today)
}

func TestConfigurationKeys(t *testing.T) {
	var today []string
	for _, place := range []string{"", "queues.", "queues.capture.", "queues.snmp.", "queues.snmp.depth.", "devices.", "devices.v3."} {
		// The complaint about an unknown key lists the known ones.
		text := strings.ReplaceAll(place, ".", ": {") + "zzzzzzzzzzzzzzzz: 1" + strings.Repeat("}", strings.Count(place, "."))
		_, err := config.Parse("x.yml", []byte(text))
		_, known, _ := strings.Cut(fmt.Sprint(err), "choose from ")
		known, _, _ = strings.Cut(known, "\n")
		for key := range strings.SplitSeq(known, ", ") {
			today = append(today, place+key)
		}
	}
	for _, name := range modelname.All() {
		today = append(today, "models: "+name)
	}
	keeps(t, "keys", append(today, taggedFields("yaml", "profile", declared(t, "profile", "Profile"))...))
}
