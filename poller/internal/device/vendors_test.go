package device

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

func madeUpDevice(t *testing.T) *rig {
	walk, err := os.ReadFile("testdata/made-up.snmprec")
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t)
	r.load(string(walk))
	return r
}

func TestEveryProfileOnAMadeUpWalk(t *testing.T) {
	found, err := Discover(t.Context(), madeUpDevice(t).device, "*", builtinProfiles(t))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, f := range found {
		got = append(got, fmt.Sprintf("%s %s: %s", f.Profile, memberName(f.Interface, f.Queue), polltest.Figures(f.Reading)))
		if f.Origins.Offered == "" || f.OfferedBytes.Or(0)+f.SentBytes.Or(0) != 9000 {
			t.Errorf("%s has no counter of bytes", got[len(got)-1])
		}
	}
	want := []string{
		"cisco-cbqos cbqos/class-default: 100 Mbit/s, depth 9 packets",
		"cisco-cbqos cbqos/class-default/bulk: 20 Mbit/s, limit 0.05 s, depth 0.10",
		"cisco-cbqos cbqos/class-default/class-default: 100 Mbit/s, limit 64 packets, depth 0.25",
		"cisco-cbqos cbqos/class-default/marked: 100 Mbit/s",
		"cisco-cbqos cbqos/class-default/voice: 100 Mbit/s, limit 512 packets, depth 3 packets",
		"cisco-hold-queue hold/2: 1 Gbit/s, limit 40 packets, depth 4 packets",
		"juniper juniper/be: 1 Gbit/s, limit 90000 B, depth 1500 B",
		"juniper juniper/1: 1 Gbit/s",
		"h3c h3c/be: 1 Gbit/s, limit 75 packets, depth 4 packets",
		"hpe hpe/be: 1 Gbit/s, limit 75 packets, depth 5 packets",
		"h3c-old h3c-old/be: 1 Gbit/s, limit 75 packets, depth 6 packets",
		"huawei huawei/be: 1 Gbit/s, limit 204800 B, depth 2048 B",
		"huawei huawei/ef: 1 Gbit/s, depth 0.30",
		"arista arista/1/unicast: 1 Gbit/s",
		"arista arista/1/multicast: 1 Gbit/s",
		"if-mib acme: 1 Gbit/s",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestSelectingCiscoClasses(t *testing.T) {
	r := madeUpDevice(t)
	r.watch(
		config.SNMP{Interface: "cbqos", Queue: "*"}, config.SNMP{Interface: "cbqos", Queue: "class-default"}, config.SNMP{Interface: "cbqos", Queue: "voice"},
		config.SNMP{Interface: "cbqos", Queue: "class-default/class-default"},
		config.SNMP{Interface: "cbqos", Queue: "class-default/class-default", DepthUnit: config.Cells, CellSize: 100},
	)
	results := r.poll()
	if got := polltest.Members(results[0]); strings.Count(got, "cbqos/class-default/") != 4 || len(results[0].Readings) != 4 {
		t.Errorf("a pattern should take the four leaves, not their parent: %s", got)
	}
	for i, want := range []struct {
		code report.Code
		text string
	}{{report.NotFIFO, "classes below"}, {report.NotFIFO, "shares 100 Mbit/s"}, {report.Assumed, "taken to count packets"}} {
		if got := polltest.Only(t, results[i+1]); !polltest.HasNote(got, want.code, want.text) {
			t.Errorf("%s lacks %v: %v", results[i+1].Queue, want, got.Notes)
		}
	}
	if got := polltest.Figures(polltest.Only(t, results[4])); got != "100 Mbit/s, limit 6400 B, depth 1600 B" {
		t.Errorf("with the unit overridden: %s", got)
	}
}

func TestAProfileFromAFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "acme.yml")
	if err := os.WriteFile(file, []byte(`
profiles:
  - name: acme
    root: .1.3.6.1.4.1.32473.1.1
    rows: $root.2
    names: {index_parts: [{1: gold}]}
    depth: [{oid: $root.2.$row, unit: bytes, scale: 208}]
    limit: [{oid: $root.3.$row, unit: bytes, scale: 208}]
`), 0o600); err != nil {
		t.Fatal(err)
	}
	profiles, err := LoadProfiles([]string{file})
	if err != nil {
		t.Fatal(err)
	}
	found, err := Discover(t.Context(), madeUpDevice(t).device, "acme", profiles)
	if err != nil || found[0].Queue != "gold" || polltest.Figures(found[0].Reading) != "1 Gbit/s, limit 20800 B, depth 2080 B" {
		t.Errorf("got %+v, %v", found, err)
	}
}

// serveRecordings starts snmpsim on the recorded walks. The community is a walk's name.
func serveRecordings(t *testing.T, here *testnet.Namespace) config.Device {
	dir, err := os.MkdirTemp("", "losscast-walks") // the parents of t.TempDir are closed to nobody
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if err := os.CopyFS(dir, os.DirFS(testenv.Data(t, "walks"))); err != nil {
		t.Fatal(err)
	}
	here.Run("chown -R nobody " + dir)
	device := deviceAt("127.0.0.1:1161")
	testnet.Start(t, exec.Command("snmpsimd", "--data-dir="+dir, "--cache-dir="+dir+"/cache", "--logging-method=null",
		"--agent-udpv4-endpoint="+device.Address, "--process-user=nobody", "--process-group=nogroup"))
	device.Community = "linux-txqueuelen"
	testenv.Eventually(t, time.Minute, func() error { return stepper(t, device, config.SNMP{Interface: "eth0"}).poll()[0].Err })
	return device
}

func TestRecordedWalks(t *testing.T) {
	t.Parallel()
	testenv.Data(t)
	testenv.NeedTools(t, "snmpsimd")
	tests := []struct {
		walk, port, queue, figures string
		counters                   string // offered, sent and dropped bytes, and dropped packets
	}{
		{"juniper-mx960", "ge-1/1/7", "best-effort", "1 Gbit/s, limit 12255232 B, depth 0 B", "21010946635175 21011170848306 NaN 0"},
		{"juniper-mx960", "ge-1/1/7", "network-control", "1 Gbit/s, limit 638976 B, depth 0 B", ""},
		{"juniper-mx960", "ge-1/1/7", "5", "1 Gbit/s, limit 32768 B, depth 0 B", ""},
		{"juniper-mx960", "ge-1/1/8", "0", "1 Gbit/s, limit 12255232 B, depth 0 B", ""},
		{"juniper-mx960", "xe-0/2/1", "0", "10 Gbit/s, limit 120061952 B, depth 0 B", ""},
		{"h3c-comware7", "Ten-GigabitEthernet1/0/0/6", "be", "10 Gbit/s, depth 1 packets", ""},
		{"h3c-comware7", "Ten-GigabitEthernet1/0/0/3", "be", "10 Gbit/s, depth 0 packets", "NaN 1100615146929960 11596120 18597"},
		{"cisco-ios-holdqueue", "Gi1/1", "2", "1 Gbit/s", "NaN 7729380016762 NaN 69149"},
		{"cisco-ios-holdqueue", "GigabitEthernet1/3", "", "1 Gbit/s", ""},
		{"cisco-ios-holdqueue", "Te3/1", "", "10 Gbit/s", ""},
		{"cisco-ios-holdqueue", "Lo0", "", "8 Gbit/s", ""},
		{"huawei-s5720", "GigabitEthernet0/0/2", "be", "1 Gbit/s", "NaN 20058874579101 1024309 683"},
		{"linux-txqueuelen", "eth0", "", "1 Gbit/s", "NaN 1274299034 NaN NaN"},
		{"linux-txqueuelen", "eth2", "", "unknown", ""},
		{"cisco-iosxr-cbqos", "GigabitEthernet0/0/0/19", "class-default/EGRESS-TC3", "unknown", "2034661481516 2034646269699 15211817 11228"},
	}
	testnet.Inside(t, func(here *testnet.Namespace) {
		device := serveRecordings(t, here)
		for _, test := range tests {
			device.Community = config.Secret(test.walk)
			reading := polltest.Only(t, stepper(t, device, config.SNMP{Interface: test.port, Queue: test.queue}).poll()[0])
			if got := polltest.Figures(reading); got != test.figures {
				t.Errorf("%s %s: got %s, want %s", test.port, test.queue, got, test.figures)
			}
			// The rates of its shapers were not recorded.
			if test.walk == "cisco-iosxr-cbqos" && !polltest.HasNote(reading, report.DeviceLimit, "the port runs at 50 Mbit/s") {
				t.Errorf("got %v", reading.Notes)
			}
			if test.counters == "" {
				continue
			}
			found, err := Discover(t.Context(), device, test.port, builtinProfiles(t))
			if err != nil {
				t.Fatal(err)
			}
			f := found[slices.IndexFunc(found, func(f Found) bool { return f.Queue == test.queue })]
			if got := fmt.Sprintf("%.0f %.0f %.0f %.0f", f.OfferedBytes.NaN(), f.SentBytes.NaN(), f.DroppedBytes.NaN(), f.DroppedPackets.NaN()); got != test.counters {
				t.Errorf("%s %s: got %s, want %s", test.port, test.queue, got, test.counters)
			}
		}
		for _, walk := range []config.Secret{"juniper-mx960", "h3c-comware7", "cisco-ios-holdqueue", "huawei-s5720", "linux-txqueuelen", "cisco-iosxr-cbqos"} {
			device.Community = walk
			found, err := Discover(t.Context(), device, "*", builtinProfiles(t))
			if err != nil {
				t.Fatal(err)
			}
			for _, f := range found {
				values := []float64{f.Rate.Or(0) * 8, f.Limit.Bytes, f.Limit.Packets, f.Depth.Bytes.Or(0), f.Depth.Packets.Or(0)}
				if f.Err != nil || slices.Contains(values, 1<<32-1) || slices.Max(values) > 1e12 {
					t.Errorf("%s shows a placeholder or fails: %+v", string(walk), f)
				}
			}
		}
	})
}

// In each sketch the port is offered 100,000 bytes a poll and loses 30%, beside rows that must not count.
func TestVendorsTablesAsTheirMIBsHaveThem(t *testing.T) {
	const port = " ifX.10.1=1+70000 ifX.11.1=1+100 if.19.1=0"
	for _, test := range []struct{ profile, root, rows, queue, members string }{
		{"cisco-nexus", "9.9.580.1.5.5.1.4", `1.2.3.1=1+60 1.2.3.2=1+60000 1.2.3.3=1+10 1.2.3.4=1+10000 1.2.3.5=1+20 1.2.3.6=1+20000
			1.2.3.7=1+10 1.2.3.8=1+10000 1.2.3.9=1+999 1.2.4.2=0 1.1.5.2=1+999`, "3", "wan/3 wan/4"},
		{"cisco-catalyst", "9.9.580.1.5.1.1", "4.1.2.1.1=1+5 4.1.2.1.2=1+10 4.1.2.4.3=1+15 4.1.1.1.1=1+999", "2", "wan"},
		{"cisco-small-business", "9.6.1.101.233.2.1", `4.1.1.1=1+60 5.1.1.1=1+60000 6.1.1.1=0 7.1.1.1=0
			4.1.1.3=1+10 5.1.1.3=1+10000 6.1.1.3=1+30 7.1.1.3=1+30000 4.1.2.1=0`, "1", "wan/1 wan/2"},
		{"huawei-cbqos", "2011.5.25.32.1.1.5.1.6.1", `1.1.2.7=1+100 2.1.2.7=1+100000 3.1.2.7=1+70 4.1.2.7=1+70000 5.1.2.7=1+30 6.1.2.7=1+30000
			4.1.1.8=1+999`, "7", "wan/7"},
		{"dell-os9", "6027.3.27.1.20.1", "2.1.1.4=1+70 3.1.1.4=1+70000 4.1.1.4=1+30 5.1.1.4=1+30000 2.1.2.4=0", "unicast/4", "wan/unicast/4 wan/multicast/4"},
		{"mellanox", "33049.15.1.4.1", "3.1.0=1+70 4.1.0=1+70000 6.1.0=9 8.1.0=1+20 9.1.0=1+10 3.1.1=0", "0", "wan/0 wan/1"},
		{"nokia", "6527.3.1.2.2.12.2.1", `2.1.1.8=1+60 3.1.1.8=1+10 4.1.1.8=1+60000 5.1.1.8=1+10000 6.1.1.8=1+20 7.1.1.8=1+10
			8.1.1.8=1+20000 9.1.1.8=1+10000 2.1.2.1=1+999`, "8", "wan/8"},
		{"mikrotik-tree", "14988.1.1.2.2.1", `2.16777216="up" 4.16777216=1 7.16777216=1+70000 9.16777216=1+30
			2.16777217="bulk" 4.16777217=16777216 6.16777217=1+70 7.16777217=1+70000 9.16777217=1+30
			2.16777218="loop" 4.16777218=16777219 4.16777219=16777218 7.16777218=1+999`, "bulk", "wan/bulk wan/all"},
		{"mikrotik-simple", "14988.1.1.2.1.1", `2.5="guest" 7.5=1 8.5=1+999 9.5=1+70000 11.5=1+70 14.5=1+999 15.5=1+30
			2.1="other" 7.1=5 9.1=1+999`, "guest", "wan/guest wan/all"},
	} {
		t.Run(test.profile, func(t *testing.T) {
			r := sketch(t, "E."+test.root+"."+strings.Join(strings.Fields(test.rows), " E."+test.root+".")+port)
			got := r.reading(config.SNMP{Interface: "wan", Queue: test.queue})
			wantTraffic(t, got, 100_000, 0.3)
			if profile := r.poller.selections[0].targets[0].queue.Profile; profile != test.profile || got.Rate.Known() == strings.HasPrefix(profile, "mikrotik") {
				t.Errorf("profile %s gives the rate %v", profile, got.Rate)
			}
			// A configuration that names only the port still reads it, and now with its queues' drops.
			wantTraffic(t, r.reading(wan), 100_000, 0.3)
			r.watch(config.SNMP{Interface: "*"})
			if members := polltest.Members(r.poller.poll()[0]); members != test.members {
				t.Errorf("got %s, want %s", members, test.members)
			}
		})
	}
}

func TestAWatermarkIsAPeakWhenItChanges(t *testing.T) {
	const arista = "E.30065.3.6.1.2.1.4.1.5.0=1+1 E.30065.3.26.2.1.4.1.3.5=208 E.30065.3.26.2.1.3.1.4.5=999 E.30065.3.26.2.1.3.1.3.5="
	for values, cell := range map[string]float64{"jnx.7.1.0=1+1 jnx.60.1.0=99999 jnx.59.1.0=": 1, arista: 208} {
		r := sketch(t, values+"70")
		if got := r.reading(wan).Peak; got.Bytes.Known() {
			t.Errorf("a mark of unknown age gave %+v", got)
		}
		for i, step := range []struct {
			mark int
			want maybe.Float
		}{{90, maybe.Of(90)}, {90, maybe.Float{}}, {20, maybe.Of(20)}, {0, maybe.Of(0)}, {0, maybe.Of(0)}} {
			r.sketch(fmt.Sprint(values, step.mark))
			if got := r.steps(1).Peak.Bytes; got != step.want.Times(cell) {
				t.Errorf("%s step %d: got %v, want %v", values, i, got, step.want.Times(cell))
			}
		}
	}
}
