package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testnet"
	"github.com/losscast/losscast/poller"
)

// discover runs the command and returns what it prints.
func discover(t *testing.T, args ...string) (string, error) {
	t.Helper()
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
	os.Stdout = out

	app := kingpin.New("losscast", "")
	_, action := discoverCommand(app)
	if _, err := app.Parse(append([]string{"discover"}, args...)); err != nil {
		t.Fatal(err)
	}
	failure := action(t.Context())
	printed, err := os.ReadFile(out.Name())
	if err != nil {
		t.Fatal(err)
	}
	return string(printed), failure
}

func discoverable(t *testing.T) *snmptest.Agent {
	agent := snmptest.NewAgent(t)
	for i, name := range []string{"ge-1/1/7", "caf\xe9: \"x\" #\n- y", "null", strings.Repeat("é", 120)} {
		agent.AddPort(uint32(i+1), name)
		agent.AddQueue(uint32(i+1), 0, snmptest.Steady(1e12))
		agent.AddQueue(uint32(i+1), 3, snmptest.Steady(0))
	}
	agent.AddPort(9, "fxp0")
	agent.Set("1.3.6.1.2.1.2.2.1.16.9", snmptest.Counter32(5))
	return agent
}

func TestDiscoverPrintsAConfigurationThatWorks(t *testing.T) {
	file := filepath.Join(t.TempDir(), "community")
	if err := os.WriteFile(file, []byte(snmptest.Community+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	out, err := discover(t, discoverable(t).Address(), "--community-file", file)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range []string{"# ge-1/1/7 3 juniper 1 Gbit/s 1 MB ", "# fxp0 - if-mib 1 Gbit/s unknown unknown 5 B unknown"} {
		if !strings.Contains(strings.Join(strings.Fields(out), " "), row) {
			t.Errorf("no row %q in\n%s", row, out)
		}
	}
	parsed, err := config.Parse("printed", []byte(out))
	if err != nil || len(parsed.Queues) != 5 {
		t.Fatalf("want the 5 queues that have had traffic: %v\n%s", err, out)
	}
	profiles, _ := poller.LoadProfiles(nil)
	for _, queue := range parsed.Queues {
		if found, err := poller.Discover(t.Context(), parsed.Devices[0], queue.SNMP.Interface, profiles); err != nil || found[0].Queue != queue.SNMP.Queue {
			t.Errorf("%s does not lead back to its queue: %v", queue.Name, err)
		}
	}
}

func TestDiscoverAsJSON(t *testing.T) {
	out, err := discover(t, discoverable(t).Address(), "--community", snmptest.Community, "--interface", "fxp*", "--format", "json")
	if err != nil {
		t.Fatal(err)
	}
	var device discoveredDevice
	if err := json.Unmarshal([]byte(out), &device); err != nil || len(device.Queues) != 1 {
		t.Fatalf("%v\n%s", err, out)
	}
	if q := device.Queues[0]; q.Rate.Or(0) != snmptest.PortSpeed || q.Origins.Rate != "ifHighSpeed" || !strings.Contains(out, `"depth_bytes": null`) {
		t.Errorf("got %s", out)
	}
	if _, err := config.Parse("printed", []byte(device.Configuration)); err != nil || strings.Contains(out, snmptest.Community) {
		t.Errorf("refused (%v), or has the secret:\n%s", err, out)
	}
}

func TestDiscoverWithV3PrintsNoSecret(t *testing.T) {
	testnet.Inside(t, func(here *testnet.Namespace) {
		snmptest.StartSnmpd(t, here, "lo", "createUser monitor SHA-256 auth-hush AES priv-hush", "rouser monitor priv")
		out, err := discover(t, "127.0.0.1", "--timeout=10s", "--username=monitor",
			"--auth-protocol=sha-256", "--auth-password=auth-hush", "--priv-protocol=aes", "--priv-password=priv-hush")
		if err != nil {
			t.Fatal(err)
		}
		parsed, err := config.Parse("printed", []byte(out))
		if err != nil || strings.Contains(out, "hush") || parsed.Devices[0].V3.AuthProtocol != "SHA256" || parsed.Queues[0].SNMP.Interface != "lo" {
			t.Errorf("%v\n%s", err, out)
		}
	})
}

func TestDiscoverNamesTheCause(t *testing.T) {
	address, community := discoverable(t).Address(), "--community="+snmptest.Community
	for want, args := range map[string][]string{
		"set --community, --community-file or --username": {address},
		"community is probably wrong":                     {address, "--community=hush", "--timeout=20ms"},
		"--auth-password":                                 {address, "--username=u", "--auth-protocol=SHA", "--auth-password=hush"},
		"there are ge-1/1/7, ":                            {address, community, "--interface=ge-1/1/8"},
		"did you mean juniper?":                           {address, community, "--profile=junipr"},
		"SNMPv1 cannot carry":                             {address, community, "--profile=juniper", "--snmp-version=1"},
		"port must be a number":                           {"127.0.0.1:snmp", community},
	} {
		if out, err := discover(t, args...); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") || out != "" {
			t.Errorf("%v: got %v, want %s", args, err, want)
		}
	}
}
