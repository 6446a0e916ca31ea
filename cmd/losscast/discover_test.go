package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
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
	if !slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "--poll-interval") }) {
		args = append(args, "--poll-interval=20ms")
	}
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
	out, err := discover(t, discoverable(t).Address(), "--community-file", communityFile(t))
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

func communityFile(t *testing.T) string {
	file := filepath.Join(t.TempDir(), "community")
	if err := os.WriteFile(file, []byte(snmptest.Community+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

func discoverJSON(t *testing.T, agent *snmptest.Agent, args ...string) (device discoveredDevice, parsed *config.Config) {
	t.Helper()
	out, err := discover(t, append(args, agent.Address(), "--community-file", communityFile(t), "--format", "json")...)
	if err == nil {
		err = json.Unmarshal([]byte(out), &device)
	}
	if err == nil {
		parsed, err = config.Parse("printed", []byte(device.Configuration))
	}
	if err != nil {
		t.Fatal(err)
	}
	return device, parsed
}

func TestDiscoverSumsUpWhatItWillPredictAndWhatDropsNow(t *testing.T) {
	agent := snmptest.NewAgent(t)
	lossy := func(uptime time.Duration) snmptest.QueueState {
		packets := uint64(uptime / time.Millisecond)
		return snmptest.QueueState{Sent: 7 * packets * snmptest.PacketSize, Dropped: 3 * packets * snmptest.PacketSize}
	}
	agent.AddSwitchPort(1, "lossy", lossy)
	agent.AddSwitchPort(2, "once", func(uptime time.Duration) snmptest.QueueState {
		return snmptest.QueueState{Sent: lossy(uptime).Sent, Dropped: 9e12}
	})
	agent.AddSwitchPort(3, "idle", snmptest.Steady(0))
	agent.AddSwitchPort(4, "tunnel", snmptest.Varying(1e7, 0, 0))
	agent.Delete("1.3.6.1.2.1.31.1.1.1.15.4")
	agent.Delete("1.3.6.1.2.1.2.2.1.19.4")
	agent.AddPort(5, "spare")
	agent.AddQueue(5, 0, snmptest.Steady(0))
	agent.AddQueue(5, 1, snmptest.Steady(0))
	// It answers with the same values for longer than discover would wait for a live device.
	agent.SetFaults(snmptest.Faults{Cache: 500 * time.Millisecond})
	time.Sleep(500 * time.Millisecond)

	device, parsed := discoverJSON(t, agent, "--poll-interval=100ms")
	s := device.Summary
	got := strings.ReplaceAll(fmt.Sprint(s.FromDepth, s.FromCounters, s.NoLimit, s.NoRate, s.NotDropping, s.Still, s.DropsUnknown), "127.0.0.1/", "")
	if want := "[spare/0] [lossy once idle] [lossy once idle] [tunnel] [once] [idle spare/0] [tunnel]"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if len(s.Dropping) != 1 || s.Dropping[0].Name != "127.0.0.1/lossy" || !(math.Abs(s.Dropping[0].Loss.NaN()-0.3) < 1e-6) {
		t.Errorf("dropping: %+v", s.Dropping)
	}
	if len(parsed.Queues) != 5 || strings.Contains(device.Configuration, "buffer") {
		t.Errorf("want an entry for each port, and no buffer to fill in:\n%s", device.Configuration)
	}

	out, err := discover(t, agent.Address(), "--community", snmptest.Community, "--poll-interval=100ms")
	_, summary, _ := strings.Cut(out, "\n# Summary: 4 of 5 queues")
	if _, parseErr := config.Parse("printed", []byte(out)); err != nil || parseErr != nil ||
		!strings.Contains(summary, "Dropping now (1): lossy 30%") || !strings.Contains(summary, "in place of REPLACE-ME") {
		t.Errorf("%v, %v\n%s", err, parseErr, out)
	}
}

func TestDiscoverSparesADeviceWithManyPorts(t *testing.T) {
	testenv.Slow(t)
	agent := snmptest.NewAgent(t)
	for port := range uint32(1200) {
		agent.AddSwitchPort(port+1, fmt.Sprint("Gi", port), snmptest.Steady(1e7))
	}
	if _, parsed := discoverJSON(t, agent, "--poll-interval="); len(parsed.Queues) != 1200 || parsed.Devices[0].PollInterval != 12*time.Second {
		t.Errorf("%d queues, polled every %v", len(parsed.Queues), parsed.Devices[0].PollInterval)
	}
}

func TestPollsMayBeFurtherApartThanTheWindowIsLong(t *testing.T) {
	const file = "window: 1m\ndevices: [{name: r, address: r, community: c, poll_interval: 5m}]\nqueues: [{name: q, snmp: {device: r, interface: x}}]"
	if parsed, err := config.Parse("slow", []byte(file)); err != nil || parsed.Devices[0].PollInterval != 5*time.Minute {
		t.Error(err)
	}
}

// The model needs a rate and the bytes of each interval, and nothing else.
func TestEveryRecordedDeviceIsPolledFromItsPrintedConfiguration(t *testing.T) {
	const load, loss = 0.5, 0.05
	for name, want := range map[string]struct{ predicted, dropping int }{
		"cisco-ios-holdqueue": {6, 4}, "cisco-iosxr-cbqos": {8, 2}, "h3c-comware7": {8, 1},
		"huawei-s5720": {5, 2}, "juniper-mx960": {9, 0}, "linux-txqueuelen": {2, 0},
	} {
		t.Run(name, func(t *testing.T) {
			device, parsed := discoverJSON(t, snmptest.ServeRecording(t, name, load, loss), "--poll-interval=100ms")
			s := device.Summary
			if predicted := len(s.FromDepth) + len(s.FromCounters); predicted != want.predicted || len(s.Dropping) != want.dropping {
				t.Errorf("%d predicted and %d dropping, want %+v:\n%s", predicted, len(s.Dropping), want, s.comments(""))
			}
			profiles, _ := poller.LoadProfiles(nil)
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
			defer cancel()
			poller.PollDevice(ctx, parsed.Devices[0], parsed.Queues, profiles, func(result poller.Result) {
				if result.Err != nil {
					t.Errorf("%s: %v", result.Queue, result.Err)
				}
				for _, r := range result.Readings {
					if seen := r.Delta.OfferedBytes.Over(r.Rate.Times(r.Delta.Elapsed.Seconds())); seen.Above(0.3*load) && seen.Below(2*load) {
						cancel()
					}
				}
			})
			if !errors.Is(ctx.Err(), context.Canceled) {
				t.Error("no queue has a rate and the traffic that was served")
			}
		})
	}
}
