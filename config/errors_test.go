package config

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// Beginnings for the cases below, whose own text starts on line 3.
const (
	inQueue   = "queues:\n- interface: a\n  "
	inDevice  = "devices:\n- name: d\n  "
	inV3      = "devices:\n- {name: d, address: r1, v3:\n  "
	inSNMP    = "devices: {name: d, address: r1, community: c}\nqueues: {name: q, snmp: {device: d,\n  "
	inCapture = "interface: a\ncapture:\n"
)

type mistake struct {
	text string
	line int
	want string
}

var mistakes = []mistake{
	{"windwo: 5m", 1, `no key "windwo": did you mean window?`},
	{"LossTarget: 1%", 1, "did you mean loss_target?"},
	{"rate: 1G", 1, "rate is a key of a queue"},
	{"zebra: 1", 1, `the file has no key "zebra": choose from`},
	{"interfaec: a", 1, "did you mean interface?"},
	{"interface: a\nbufer: 1MB", 2, "did you mean buffer?"},
	{"window: 5m\n\nwindow: 1m", 3, "set already on line 1"},
	{"window: 300", 1, "no unit of time"},
	{"window:", 1, "has no value"},
	{"window: [5m]", 1, "single value"},
	{"window: 25h", 1, "between 1 s and 24 h"},
	{"window: 10s\ninterval: 1m", 2, "longer than the window"},
	{"loss_target: 5", 1, "below 1"},
	{"models:\n- hd\n- markow", 3, "did you mean markov?"},
	{"profile_files: [absent.yml]", 1, "no such file"},
	{"profile_files: [.]", 1, "folder"},
	{"slot: 10us", 1, "between 20 µs and 1 s"},
	{"window: 24h\nslot: 1ms\ninterface: a", 2, "at least 5.4ms"},
	{"interface: a\nqueues: [{interface: b}]", 2, "top-level interface"},
	{"- interface: a", 1, `"key: value" pairs`},
	{"window:5m", 1, "space after each colon"},
	{"window: 5m\n---\ninterval: 1s", 3, "second YAML document"},
	{"window: 5m\n\x00", 2, "control character"},
	{"window: 5m\nqueues:\n- interface: a\n  rate: 1G\n buffer: 1MB\n- interface: b\n", 5, "line up the keys"},
	{"queues:\n- interface: a\n\trate: 1G\n", 3, "indented with a tab"},
	{"window: 5m\ninterval: \"1s\nslot: 1ms\n", 2, "close every bracket and quote"},
	{"queues:\n- {interface: a\n- {interface: b}\n", 2, "close every bracket"},
	{"a: &a [*a]", 1, "within its own anchor"},
	{"<<: 5", 1, "can merge only"},

	{"queues:\n- name: q", 2, "nothing to watch"},
	{"queues:\n- name: q\n  interfaec: a", 3, "did you mean interface?"},
	{"queues:\n- wan0", 2, `"key: value" pairs`},
	{"queues:\n- capture: {interface: a}", 2, "name is missing"},
	{"queues:\n- interface: a\n- interface: a", 3, "entry on line 2 too"},
	{"queues:\n- interface: eth*", 2, "not several"},
	{"interface: any", 1, "not several"},
	{"queues:\n- interface: ge-1/1/7", 2, "belongs under snmp"},
	{"queues:\n- {name: q, capture: {interface: a},\n  handle: 1:10}", 3, "needs interface"},
	{"queues:\n- {name: q, capture: {interface: a},\n  poll_interval: 1s}", 3, "on the device"},
	{"queues:\n- {name: q,\n  snmp: {device: d, interface: a}}", 3, `no device "d": add it`},
	{"devices: {name: core1, address: r1, community: c}\nqueues: {name: q, snmp: {device: core, interface: a}}", 2, "did you mean core1?"},
	{"devices: {name: d, address: r1, community: c}\ninterface: a\nsnmp: {device: d, interface: a}", 3, "contradicts interface"},
	{inQueue + "rate: 100", 3, "bits or bytes"},
	{inQueue + "rate: 1,5Mbit", 3, "comma"},
	{inQueue + "buffer: 1000", 3, "no unit"},
	{inQueue + "burst: 2kB\n  buffer: 1kB", 3, "more than the buffer of 1 kB"},
	{inQueue + "burst: 2kB\n  buffer: 1ms\n  rate: 8Mbit", 3, "more than the buffer of 1 kB"},
	{inQueue + "overhead: 1.5", 3, "whole number"},
	{inQueue + "handle: 10", 3, "as tc prints it"},
	{inQueue + "handle: *", 3, "put quotes round"},
	{inQueue + "handle: 1:*\n  capture: {interface: b}", 4, "a pattern stands for many"},
	{inQueue + "poll_interval: 10m", 3, "longer than the window"},
	{inQueue + "poll_interval: 10ms\nwindow: 24h", 3, "at least 86.4ms"},
	{inQueue + "slot: 20us\nwindow: 10m", 3, "the limit is 16000000"},
	{inQueue + "name: Z\xfcrich\n- interface: a", 3, "save the file as UTF-8"},
	{inQueue + "name: “wan”", 3, "typographic quote"},
	{inQueue + `name: "a\nb"`, 3, "one line"},
	{inQueue + "name: " + strings.Repeat("x", 5000), 3, "longer than 4096"},

	{inCapture, 2, "is empty"},
	{inCapture + "- direction: in", 3, "interface is missing"},
	{inCapture + "- {interface: b, direction: up}", 3, "one of in, out, both"},
	{inCapture + "- {interface: b, erspan: 2}", 3, "true or false"},
	{inCapture + "- {interface: b, method: ebpf, filter: tcp}", 3, "use pcap"},
	{inCapture + "- interface: b\n- interface: b", 4, "count twice"},
	{inCapture + "- {interface: b, filter: tcp}\n- {interface: b, direction: both}", 4, "count twice"},

	{inDevice + "community: c", 2, "address is missing"},
	{inDevice + "address: r1", 2, "no credentials"},
	{inDevice + "address: r1\n  comunity: c", 4, "did you mean community?"},
	{inDevice + "address: 192.0.2.300\n  community: c", 3, "not a host"},
	{inDevice + "address: 192.0.2.1/24\n  community: c", 3, "not a host"},
	{inDevice + "address: r1:65536\n  community: c", 3, "1 to 65535"},
	{inDevice + "address: r1\n  community: c\n  community_file: secret", 5, "contradicts community on line 4"},
	{inDevice + "address: r1\n  community: c\n  v3: {username: u}", 4, "contradicts v3"},
	{inDevice + "address: r1\n  version: 2c\n  v3: {username: u}", 4, "contradicts v3"},
	{inDevice + "address: r1\n  version: 3\n  community: c", 2, "v3 is missing"},
	{inDevice + "address: r1\n  version: 4\n  community: c", 4, "one of 1, 2c, 3"},
	{"devices:\n- &d {name: d, address: r1, community: c}\n- {<<: *d, name: d}", 3, "entry on line 2 too"},
	{inV3 + "{context: c}}", 3, "username is missing"},
	{inV3 + "{username: u, auth_password: 12345678}}", 3, "needs auth_protocol"},
	{inV3 + "{username: u, auth_protocol: SHA}}", 3, "needs auth_password or auth_password_file"},
	{inV3 + "{username: u, priv_protocol: AES, priv_password: 12345678}}", 3, "needs auth_protocol"},

	{inSNMP + "}}", 2, "does not say which queue"},
	{inSNMP + "depth: {unit: bytes}}}", 3, "oid is missing"},
	{inSNMP + "depth: {oid: 1.3.6}}}", 3, "unit is missing"},
	{inSNMP + "depth: {oid: 1.3.6, unit: cells}}}", 3, "cell_size is missing"},
	{inSNMP + "depth: {oid: 1.3.6, unit: bytes, cell_size: 80}}}", 3, "for the unit cells"},
	{inSNMP + "sent_bytes: {oid: IF-MIB::ifOutOctets.1}}}", 3, "snmpwalk -On"},
	{inSNMP + "sent_bytes: {oid: 1.3.4294967296}}}", 3, "not a numeric OID"},
	{inSNMP + "sent_bytes: 1.3.6}}", 3, "its keys are oid"},
	{inSNMP + "queue: 0, sent_bytes: {oid: 1.3.6}}}", 3, "needs interface"},
	{inSNMP + "interface: a, use_if_out_qlen: true, depth: {oid: 1.3.6, unit: bytes}}}", 3, "contradicts depth"},
	{inSNMP + "interface: ge-*, sent_bytes: {oid: 1.3.6}}}", 2, "a pattern stands for many"},
}

func TestEachMistakeGetsOneMessage(t *testing.T) {
	for _, m := range mistakes {
		c, err := Parse("testdata/x.yml", []byte(m.text))
		got := fmt.Sprint(err)
		if c != nil || !strings.HasPrefix(got, fmt.Sprintf("testdata/x.yml:%d: ", m.line)) || !strings.Contains(got, m.want) || strings.Contains(got, "\n") {
			t.Errorf("%.200q\n got %s\nwant line %d and %q", m.text, got, m.line, m.want)
		}
	}
}

func TestEmptyFileIsNotTakenForTheDefaults(t *testing.T) {
	for _, text := range []string{"", "\ufeff \r\n"} {
		if _, err := Parse("x.yml", []byte(text)); !strings.Contains(fmt.Sprint(err), "x.yml:1: the file is empty") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAllMistakesAtOnceInOrder(t *testing.T) {
	_, err := Parse("x.yml", []byte("queues:\n- interface: a\n  rate: 100\n  bufer: 1MB\nwindow: 5\n"))
	same(t, `x.yml:3: rate: "100" has no unit, so it could be bits or bytes: write it like 20Mbit, 1Gbps or 2500000B/s
x.yml:4: a queue has no key "bufer": did you mean buffer?
x.yml:5: window: "5" has no unit of time: write it like 500ms, 10s or 5m`, fmt.Sprint(err))
}

func TestNoMessageQuotesASecret(t *testing.T) {
	for _, text := range []string{
		inDevice + "community: *hunter2", inDevice + "community: !hunter2", inDevice + "community: &hunter2",
		inDevice + "community: @hunter2", inDevice + "community: [hunter2]", inDevice + "community: {hunter2}",
		inDevice + "community: a: hunter2", inDevice + "community:hunter2", inDevice + "community=hunter2: x",
		inDevice + "comunity: hunter2", inDevice + "community_file: hunter2", inDevice + "address: hunter2@r1",
		inDevice + "community: \"hunter2", inDevice + "community: \"hunter2\\q\"", inDevice + "community: hunter2\xff",
		inDevice + "version: hunter2", inDevice + "v3: hunter2", inDevice + "community: hunter2\n  community: hunter2",
		inDevice + "timeout: 1s\n    community:hunter2",
		"devices: {community: a,hunter2}", "devices: {community:hunter2}", "devices: hunter2", "hunter2",
		inV3 + "{auth_password: hunter2}}", inV3 + "{auth_protocol: hunter2}}", inV3 + "{priv_password_file: hunter2}}",
	} {
		if _, err := Parse("x.yml", []byte(text)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func manyQueues(n int, rest string) string {
	var text strings.Builder
	text.WriteString("queues:\n")
	for i := range n {
		fmt.Fprintf(&text, "- {interface: e%d%s}\n", i, rest)
	}
	return text.String()
}

func TestLimits(t *testing.T) {
	same(t, maxQueues, len(mustParse(t, manyQueues(maxQueues, ", handle: 1:1, poll_interval: 100ms")).Queues))
	mustParse(t, manyQueues(1000, ""))
	mustParse(t, "window: 24h\n"+manyQueues(8, ""))
	mustParse(t, "window: 320s\nslot: 20us\ninterface: a")
	mustParse(t, "window: 2s\ninterval: 100ms\ninterface: a\npoll_interval: 10ms")

	laughs := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 20 {
		laughs += fmt.Sprintf("a%d: &a%d [%s]\n", i+1, i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	for want, text := range map[string]string{
		"has 4097 entries, and the limit is 4096": manyQueues(maxQueues+1, ""),
		":37: with this queue the windows hold":   "slot: 20us\n" + manyQueues(100, ""),
		"polls in all":                            "window: 24h\n" + manyQueues(100, ", handle: 1:1, poll_interval: 100ms"),
		"larger than 4 MiB":                       strings.Repeat("#", maxFileSize+1),
		"150000 lines and commas":                 strings.Repeat("a,\n", maxEntries),
		"aliases written out":                     laughs,
		"32 levels":                               strings.Repeat("[", 100) + strings.Repeat("]", 100),
		"stopped after 100 mistakes":              manyQueues(200, ", rate: 1"),
	} {
		if _, err := Parse("x.yml", []byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %.300v, want %q", err, want)
		}
	}
}

func TestLoadRefusesWhatIsNoFile(t *testing.T) {
	for path, want := range map[string]string{"/dev/zero": "larger than", "testdata": "is a directory", "absent.yml": "no such file"} {
		if _, err := Load(path); !strings.Contains(fmt.Sprint(err), want) || !strings.Contains(fmt.Sprint(err), path) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(readFile(f, "testdata/full.yml"))
	for _, m := range mistakes {
		f.Add(m.text)
	}
	message := regexp.MustCompile(`^testdata/x\.yml(:[1-9]\d*: |: stopped)`)
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Parse("testdata/x.yml", []byte(text))
		if err != nil {
			for line := range strings.Lines(err.Error()) {
				if !message.MatchString(line) {
					t.Fatalf("no file and line in %q", line)
				}
			}
			return
		}
		for _, q := range c.Queues {
			watches := q.Interface != "" || len(q.Captures) > 0 || q.SNMP != nil && q.SNMP.Device != ""
			if q.Name == "" || !watches || q.LossTarget <= 0 || q.Slot != 0 && c.Window/q.Slot > maxSlots {
				t.Fatalf("accepted %+v", q)
			}
		}
		for _, d := range c.Devices {
			if d.Name == "" || d.Address == "" || d.Version == "" || (d.Version == "3") != (d.Community == "") {
				t.Fatalf("accepted %+v", d)
			}
		}
	})
}
