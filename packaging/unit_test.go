// Package packaging_test tests the packages and their services with the real binary.
package packaging_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const unitFile = "../systemd/losscast.service"

// public is a folder that any user can read, unlike a test's own.
var public string

func TestMain(m *testing.M) {
	var err error
	if public, err = os.MkdirTemp("", "losscast"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(public)
	if err := os.Chmod(public, 0o755); err != nil {
		panic(err)
	}
	m.Run()
}

var build = sync.OnceValues(func() ([]byte, error) {
	return exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", public, "../cmd/losscast").CombinedOutput()
})

func binary(t *testing.T) string {
	t.Helper()
	if out, err := build(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return filepath.Join(public, "losscast")
}

func run(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v: %s", args, err, out)
	}
	return strings.TrimSpace(string(out))
}

// setting returns the value that the unit gives a key.
func setting(t *testing.T, key string) string {
	t.Helper()
	unit, err := os.ReadFile(unitFile)
	match := regexp.MustCompile(`(?m)^` + key + `=(.*)$`).FindSubmatch(unit)
	if match == nil {
		t.Fatalf("the unit does not set %s (%v)", key, err)
	}
	return string(match[1])
}

// as returns the start of a command line that runs a program as user, with these capabilities and no others.
func as(user string, capabilities []string) []string {
	list := "-all"
	for _, capability := range capabilities {
		list += ",+" + strings.ToLower(strings.TrimPrefix(capability, "CAP_"))
	}
	return []string{
		"setpriv", "--reuid=" + user, "--regid=" + user, "--clear-groups", "--no-new-privs",
		"--inh-caps=" + list, "--ambient-caps=" + list, "--bounding-set=" + list,
	}
}

// await waits until the agent in ns exports a line that matches each pattern.
func await(t *testing.T, ns *testnet.Namespace, patterns ...string) {
	t.Helper()
	client := ns.HTTPClient()
	testenv.Eventually(t, 30*time.Second, func() error { return exports(client, patterns...) })
}

func exports(client *http.Client, patterns ...string) error {
	response, err := client.Get("http://127.0.0.1:10094/metrics")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	scrape, err := io.ReadAll(response.Body)
	for _, pattern := range patterns {
		if !regexp.MustCompile(`(?m)^` + pattern + `$`).Match(scrape) {
			return fmt.Errorf("no %s in\n%s", pattern, scrape)
		}
	}
	return err
}

func TestExposure(t *testing.T) {
	testenv.NeedTools(t, "systemd-analyze")
	out := run(t, "systemd-analyze", "security", "--offline=true", unitFile)
	match := regexp.MustCompile(`exposure level for losscast.service: ([\d.]+)`).FindStringSubmatch(out)
	if match == nil {
		t.Fatalf("no rating in %s", out)
	}
	if level, err := strconv.ParseFloat(match[1], 64); err != nil || level > 2.5 {
		t.Errorf("the unit is rated %s, want at most 2.5:\n%s", match[1], out)
	}
}

const bothMethods = `
window: 5s
interval: 200ms
queues:
  - {name: kernel, interface: wan, capture: {interface: wan, direction: out, method: ebpf}}
  - {name: sniffed, capture: {interface: lan, method: pcap, promiscuous: true}}
`

func TestTheUnitsCapabilitiesAreEnoughAndAllNeeded(t *testing.T) {
	testenv.NeedTools(t, "setpriv")
	granted := strings.Fields(setting(t, "AmbientCapabilities"))
	if bounding := strings.Fields(setting(t, "CapabilityBoundingSet")); !slices.Equal(granted, bounding) {
		t.Errorf("the unit grants %v, but allows %v", granted, bounding)
	}
	router := testnet.NewRouter(t)
	config := filepath.Join(public, "both.yml")
	if err := os.WriteFile(config, []byte(bothMethods), 0o644); err != nil {
		t.Fatal(err)
	}
	start := func(capabilities []string) *testnet.Process {
		return router.Middle.Start(append(as("65534", capabilities), binary(t), "run", "--config.file="+config)...)
	}

	agent := start(granted)
	// Bash sends a datagram for each write to such a path.
	router.Client.Start("bash", "-c", "for _ in {1..600}; do echo >/dev/udp/"+testnet.ServerAddress+"/9; sleep 0.05; done")
	await(t, router.Middle,
		`losscast_capture_bytes_total{queue="kernel",.*} [1-9].*`,
		`losscast_capture_bytes_total{queue="sniffed",.*} [1-9].*`,
		`losscast_queue_rate_bytes_per_second{queue="kernel"} 2.5e\+06`)
	if err := agent.Stop(); err != nil || strings.Contains(agent.Output(), "permission") {
		t.Errorf("%v: %s", err, agent.Output())
	}

	for i, withheld := range granted {
		if withheld == "CAP_PERFMON" {
			continue // only a kernel without TCX misses it, as TestWithoutTCX shows in package live
		}
		agent := start(slices.Delete(slices.Clone(granted), i, i+1))
		testenv.Eventually(t, 30*time.Second, func() error {
			if !strings.Contains(agent.Output(), "no permission to capture") {
				return fmt.Errorf("the agent does not miss %s", withheld)
			}
			return nil
		})
		_ = agent.Stop()
	}
}
