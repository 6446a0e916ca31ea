package config

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/losscast/losscast/internal/units"
)

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("testdata/inline.yml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func readFile(tb testing.TB, path string) string {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return string(data)
}

func same[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestEveryKey(t *testing.T) {
	const ms = time.Millisecond
	got, err := Load("testdata/full.yml")
	if err != nil {
		t.Fatal(err)
	}
	same(t, &Config{
		Window: 2 * time.Minute, Interval: 5 * time.Second, OverflowHorizon: 30 * time.Second,
		Models: []string{"replay", "markov"}, ProfileFiles: []string{"testdata/profile.yml"},
		Slot: 2 * ms, LossTarget: 1e-3, DelayTarget: 20 * ms,
		Devices: []Device{
			{Name: "core1", Address: "192.0.2.1:161", Version: "2c", Community: "007", Profile: "juniper", PollInterval: 2 * time.Second, Timeout: 500 * ms},
			{Name: "old", Address: "old.example:1161", Version: "1", Community: "from a file", PollInterval: time.Second, Timeout: time.Second},
			{Name: "core2", Address: "[2001:db8::1]:161", Version: "3", PollInterval: time.Second, Timeout: time.Second, V3: V3{
				Username: "monitor", AuthProtocol: "SHA256", AuthPassword: "a password", PrivProtocol: "AES", PrivPassword: "from a file", Context: "vrf1",
			}},
		},
		Queues: []Queue{
			{Name: "wan0", Interface: "wan0", PollInterval: 500 * ms, Slot: 2 * ms, LossTarget: 1e-3, DelayTarget: 20 * ms},
			{
				Name: "Zürich", Interface: "wan0", Handle: "1:10", PollInterval: 10 * ms,
				Rate: 2.5e6, Buffer: units.Buffer{Bytes: 63000}, Burst: 15000, Overhead: -14,
				Slot: 250 * time.Microsecond, LossTarget: 1e-5, DelayTarget: 5 * ms,
				Captures: []Capture{
					{Interface: "lan0", Direction: In, Method: Pcap, Filter: "not dst net 192.0.2.0/24", Promiscuous: true, ERSPAN: true},
					{Interface: "lan1", Direction: Both, Method: EBPF},
				},
			},
			{
				Name: "uplink", PollInterval: 500 * ms, Rate: 125e6, Buffer: units.Buffer{Packets: 64}, Discipline: "fq_codel", Slot: 2 * ms, LossTarget: 1e-3, DelayTarget: 20 * ms,
				SNMP: &SNMP{Device: "core1", Interface: "ge-1/1/*", Queue: "0", DepthUnit: Packets, UseIfOutQLen: true},
			},
			{
				Name: "branch", PollInterval: 500 * ms, Slot: 2 * ms, LossTarget: 1e-3, DelayTarget: 20 * ms,
				SNMP: &SNMP{
					Device: "core2", DepthOID: "1.3.6.1.4.1.8072.1", DepthUnit: Cells, CellSize: 208,
					OfferedBytes: "1.3.6.2", OfferedPackets: "1.3.6.3", SentBytes: "1.3.6.4", SentPackets: "1.3.6.5",
					DroppedBytes: "1.3.6.6", DroppedPackets: "1.3.6.4294967295",
				},
			},
		},
	}, got)
}

func TestDefault(t *testing.T) {
	same(t, &Config{
		Window: 5 * time.Minute, Interval: 10 * time.Second, OverflowHorizon: 10 * time.Second, LossTarget: 1e-4,
		Queues: []Queue{{Name: "wan0", Interface: "wan0", PollInterval: 500 * time.Millisecond, LossTarget: 1e-4}},
	}, Default([]string{"wan0"}))
}

func TestShortForms(t *testing.T) {
	for _, text := range []string{"interface: wan0", "queues: {interface: wan0}", "queues:\n- interface: wan0", "---\ninterface: wan0\n...\n---\n"} {
		same(t, Default([]string{"wan0"}), mustParse(t, text))
	}
	same(t, mustParse(t, "window: 1m\nslot: 2ms\nqueues: [{interface: wan0, rate: 1G}]"), mustParse(t, "rate: 1G\nwindow: 1m\ninterface: wan0\nslot: 2ms"))
}

func TestNoQueues(t *testing.T) {
	for _, text := range []string{"# all comments\n", "---\n", "queues:\ndevices:\nmodels:\n", "queues: []"} {
		same(t, Default(nil), mustParse(t, text))
	}
	const settings = "loss_target: 1%\nslot: 5ms\ndelay_target: 9ms\n"
	same(t, mustParse(t, settings+"interface: a"), mustParse(t, settings).Watching([]string{"a"}))
}

func TestNoModelsIsNotTheDefaultSet(t *testing.T) {
	same(t, []string{}, mustParse(t, "models: []").Models)
}

func TestIntervalFollowsAShortWindow(t *testing.T) {
	same(t, 2*time.Second, mustParse(t, "window: 2s").Interval)
}

func TestAnchorsAndMerges(t *testing.T) {
	same(t,
		mustParse(t, "queues: [{interface: a, rate: 1G, buffer: 1MB}, {interface: b, rate: 2G, buffer: 1MB}]"),
		mustParse(t, "queues:\n- &first {interface: a, rate: 1G, buffer: 1MB}\n- <<: *first\n  interface: b\n  rate: 2G"))
}

func TestAsEditorsSaveIt(t *testing.T) {
	clean := readFile(t, "testdata/full.yml")
	encode := func(e encoding.Encoding, text string) string {
		saved, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return saved
	}
	for name, saved := range map[string]string{
		"CRLF":                strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                  strings.ReplaceAll(clean, "\n", "\r"),
		"byte-order mark":     "\ufeff" + clean,
		"UTF-16LE":            encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
		"UTF-16BE":            encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
		"UTF-16LE, no mark":   encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-16BE, no mark":   encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"Latin-1 comment":     encode(charmap.Windows1252, "# café\n") + clean,
		"code fence":          "```yaml\n" + clean + "```\n",
		"DOS end of file":     clean + "\x1a",
		"trailing blanks":     strings.ReplaceAll(clean, "\n", " \t\n"),
		"tab on a blank line": strings.ReplaceAll(clean, "\n", "\n\t\n"),
		"no-break spaces":     strings.NewReplacer("  ", "\u00a0\u00a0", "window: ", "window:\u00a0", "- ", "-\u00a0").Replace(clean),
	} {
		t.Run(name, func(t *testing.T) { same(t, mustParse(t, clean), mustParse(t, saved)) })
	}
}

func TestAddresses(t *testing.T) {
	for typed, want := range map[string]string{
		"192.0.2.1": "192.0.2.1:161", "192.0.2.1:1161": "192.0.2.1:1161", "udp:192.0.2.1:161": "192.0.2.1:161",
		"r1": "r1:161", "1r.example.": "1r.example.:161",
		"2001:db8::1": "[2001:db8::1]:161", "[2001:db8::1]": "[2001:db8::1]:161", "fe80::1%lan0": "[fe80::1%lan0]:161",
		"[2001:db8::1]:1161": "[2001:db8::1]:1161", `"[::1]:1161"`: "[::1]:1161", "::1": "[::1]:161",
	} {
		for _, layout := range []string{"devices:\n- address: %s # here\n  name: d\n  community: c", "devices: [{name: d, address: %s, community: c}]"} {
			same(t, want, mustParse(t, fmt.Sprintf(layout, typed)).Devices[0].Address)
		}
	}
}

func TestValuesThatLookLikeNumbersStayText(t *testing.T) {
	for _, community := range []string{"007", "0x10", "1e3", "1_000", "1.10", "true", "12:30", "2026-01-02"} {
		same(t, community, string(mustParse(t, "devices: {name: d, address: r1, community: "+community+"}").Devices[0].Community))
	}
	for typed, want := range map[string]string{"1:10": "1:10", "1:": "1:", "8001:": "8001:", "1:A": "1:a", "1:*": "1:*", `"*"`: "*", ":1": ":1"} {
		same(t, want, mustParse(t, "interface: a\nhandle: "+typed+"\n").Queues[0].Handle)
	}
}

func TestSecretFiles(t *testing.T) {
	dir := t.TempDir()
	for content, want := range map[string]string{
		"\ufeffs3cret \r\n": "", "\xff\xfes\x003\x00c\x00r\x00e\x00t\x00": "",
		"": "must hold the secret alone", "s3cret\nmore": "several lines", strings.Repeat("s3cret", 1000): "1 to 4096 bytes",
	} {
		if err := os.WriteFile(filepath.Join(dir, "community"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		c, err := Parse(filepath.Join(dir, "x.yml"), []byte("devices: {name: d, address: r1, community_file: community}"))
		if want == "" && (err != nil || c.Devices[0].Community != "s3cret") || want != "" && !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.20q: got %v, want %q", content, err, want)
		}
	}
}

func TestSecretsAreNeverPrinted(t *testing.T) {
	c := mustParse(t, readFile(t, "testdata/full.yml"))
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %q", c, c, c, c.Devices[1].Community)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "config", c, "community", c.Devices[1].Community)
	if err := json.NewEncoder(&out).Encode(c.Devices); err != nil {
		t.Fatal(err)
	}
	for _, secret := range []string{"a password", "from a file"} {
		if strings.Contains(out.String(), secret) {
			t.Errorf("%q is in %s", secret, out.String())
		}
	}
}
