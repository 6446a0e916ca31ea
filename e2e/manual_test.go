package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

func manualPages(t *testing.T) []string {
	pages := must(filepath.Glob(filepath.Join(testenv.Root(), "docs", "*.md")))(t)
	return append(pages, filepath.Join(testenv.Root(), "README.md"))
}

func shell(t *testing.T, dir, line string) string {
	t.Helper()
	command := exec.Command("bash", "-o", "pipefail", "-c", line)
	command.Dir, command.Env = dir, append(os.Environ(), "PATH="+filepath.Dir(plainBinary(t))+":"+os.Getenv("PATH"))
	out, err := command.CombinedOutput()
	if err != nil {
		t.Errorf("%s: %v\n%s", line, err, out)
	}
	return string(out)
}

// exampleFiles makes the captures that the manual's examples name.
func exampleFiles(t *testing.T) string {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 0))
	var trace []byte
	for now := 0.0; now < 10; now += random.ExpFloat64() / 200 {
		trace = fmt.Appendf(trace, "%.6f 1200\n", now)
	}
	check(t, os.WriteFile(filepath.Join(dir, "trace.txt"), trace, 0o600))
	polls, octets := []byte("time,ifHCOutOctets\n"), 0.0
	for second := 1_700_000_000; second < 1_700_003_600; second += 60 {
		octets += 2e9 * (1 + random.Float64())
		polls = fmt.Appendf(polls, "%d,%.0f\n", second, octets)
	}
	check(t, os.WriteFile(filepath.Join(dir, "port.csv"), polls, 0o600))
	shell(t, dir, "ln -s "+filepath.Dir(plainBinary(t))+" bin; for name in lan wan video; do losscast synth trace.txt -o $name.pcap; done")

	in, out := must(os.Open(filepath.Join(dir, "lan.pcap")))(t), must(os.Create(filepath.Join(dir, "rotated-1.pcapng")))(t)
	reader := must(pcapgo.NewReader(in))(t)
	writer := must(pcapgo.NewNgWriterInterface(out, pcapgo.NgInterface{Name: "lan0", LinkType: layers.LinkTypeEthernet}, pcapgo.NgWriterOptions{}))(t)
	for data, info, err := reader.ReadPacketData(); err == nil; data, info, err = reader.ReadPacketData() {
		check(t, writer.WritePacket(info, data))
	}
	check(t, errors.Join(writer.Flush(), in.Close(), out.Close()))
	shell(t, dir, "zstd -q rotated-1.pcapng")
	return dir
}

func TestManualsExamplesRun(t *testing.T) {
	t.Parallel()
	testenv.NeedTools(t, "tshark", "zstd")
	dir, ran := exampleFiles(t), 0
	example := regexp.MustCompile(`(?m)^ *((?:bin/|tshark .*\| )?losscast (?:analyze|plan|synth) .*)$`)
	for _, page := range manualPages(t) {
		if filepath.Base(page) == "tutorial.md" {
			continue // its commands need the agent that TestTutorial starts
		}
		for _, match := range example.FindAllStringSubmatch(string(must(os.ReadFile(page))(t)), -1) {
			if ran++; strings.Contains(shell(t, dir, match[1]), "no prediction") {
				t.Errorf("%s: %s gives no prediction", filepath.Base(page), match[1])
			}
		}
	}
	if ran < 10 {
		t.Errorf("only %d examples were found", ran)
	}

	_, block, _ := strings.Cut(readProjectFile(t, "README.md"), "```yaml\n")
	block, _, _ = strings.Cut(block, "```")
	if settings := must(config.Parse("README.md", []byte(block)))(t); len(settings.Queues) != 1 {
		t.Errorf("the README's configuration has %d queues", len(settings.Queues))
	}
}

func TestManualNamesEveryFlag(t *testing.T) {
	t.Parallel()
	var manual string
	for _, page := range manualPages(t) {
		manual += string(must(os.ReadFile(page))(t))
	}
	manual = regexp.MustCompile(`(--[a-z-]+)\[-file\]`).ReplaceAllString(manual, "$1 $1-file")
	help := strings.ReplaceAll(shell(t, t.TempDir(), "losscast --help-long 2>&1"), "[no-]", "")
	flags := regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z.-]+)`).FindAllStringSubmatch(help, -1)
	for _, flag := range flags {
		if !strings.Contains(manual, flag[1]) {
			t.Errorf("the manual does not name %s", flag[1])
		}
	}
	if len(flags) < 40 {
		t.Errorf("only %d flags were found", len(flags))
	}
}

func TestManualsLinksLeadSomewhere(t *testing.T) {
	link, notInAnchor := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`[^\w -]`)
	for _, page := range manualPages(t) {
		for _, match := range link.FindAllStringSubmatch(string(must(os.ReadFile(page))(t)), -1) {
			target := page
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			text, err := os.ReadFile(target)
			found := err == nil && match[2] == ""
			for line := range strings.Lines(string(text)) {
				heading := strings.ToLower(strings.TrimSpace(notInAnchor.ReplaceAllString(line, "")))
				found = found || strings.HasPrefix(line, "#") && strings.ReplaceAll(heading, " ", "-") == match[2]
			}
			if !found {
				t.Errorf("%s: %s leads nowhere", filepath.Base(page), match[0])
			}
		}
	}
}
