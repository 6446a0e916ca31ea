package device

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testnet"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

var shorthand = strings.NewReplacer(
	"if.", "1.3.6.1.2.1.2.2.1.", "ifX.", "1.3.6.1.2.1.31.1.1.1.", "system.", "1.3.6.1.2.1.1.",
	"hold.", "1.3.6.1.4.1.9.9.37.1.2.1.", "cbqos.", "1.3.6.1.4.1.9.9.166.1.", "jnx.", "1.3.6.1.4.1.2636.3.15.4.1.", "E.", "1.3.6.1.4.1.",
)

// sketch serves an Ethernet port of 1 Gbit/s named wan, and values written as oid=number or
// oid="text". One written oid=start+step is a counter that moves that far in each poll.
func sketch(t *testing.T, values string) *rig {
	r := newRig(t)
	r.sent.Store(0)
	r.sketch(`ifX.1.1="wan" ifX.15.1=1000 if.3.1=6 ` + values)
	return r
}

func (r *rig) sketch(values string) {
	for _, field := range strings.Fields(values) {
		oid, text, _ := strings.Cut(field, "=")
		var start, step uint64
		if _, err := fmt.Sscanf(text+"+0", "%d+%d", &start, &step); err != nil {
			r.agent.Set(shorthand.Replace(oid), snmptest.Text(strings.ReplaceAll(strings.Trim(text, `"`), "_", " ")))
			continue
		}
		r.agent.SetFunc(shorthand.Replace(oid), func(time.Duration) snmptest.Value { return snmptest.Counter64(start + step*r.sent.Load()) })
	}
}

// steps polls a sketch several times, and returns the last reading of the first queue.
func (r *rig) steps(count int) (reading poll.Reading) {
	r.Helper()
	for range count {
		r.sent.Add(1)
		reading = polltest.Only(r.T, r.poller.poll()[0])
	}
	return reading
}

func (r *rig) reading(selection config.SNMP) poll.Reading {
	r.Helper()
	r.watch(selection)
	return r.steps(6)
}

func wantTraffic(t *testing.T, got poll.Reading, offered, loss float64) {
	t.Helper()
	d := got.Delta
	if lost := d.DroppedBytes.Over(d.OfferedBytes); d.OfferedBytes != maybe.Of(offered) || lost.Known() == math.IsNaN(loss) || math.Abs(lost.NaN()-loss) > 1e-9 {
		t.Errorf("got %v bytes and a loss of %v, want %v and %v: %+v", d.OfferedBytes, lost, offered, loss, got)
	}
}

func TestTheCounterThatCountsIsUsed(t *testing.T) {
	const sends, juniper = "ifX.10.1=1+70000 ", "jnx.7.1.0=1+70 jnx.9.1.0=1+70000 "
	for name, test := range map[string]struct {
		values        string
		offered, loss float64
	}{
		"packets include the discards":       {sends + "ifX.11.1=1+100 if.19.1=0+30", 100_000, 0.3},
		"too few remain to carry the bytes":  {sends + "ifX.11.1=1+70 if.19.1=0+30 if.4.1=1500", 100_000, 0.3},
		"more discards than packets":         {sends + "ifX.11.1=1+70 if.19.1=0+130", 200_000, 0.65},
		"Linux leaves the discards out":      {sends + `ifX.11.1=1+70 if.19.1=0+30 system.1.0="Linux_host"`, 100_000, 0.3},
		"64-bit columns at 0":                {"ifX.10.1=0 ifX.11.1=0 if.16.1=1+70000 if.17.1=1+100 if.19.1=0+30", 100_000, 0.3},
		"64-bit columns frozen":              {"ifX.10.1=55 ifX.11.1=5 if.16.1=1+70000 if.17.1=1+100 if.19.1=0+30", 100_000, 0.3},
		"total drops at 0":                   {juniper + "jnx.53.1.0=0 jnx.55.1.0=0 jnx.11.1.0=0 jnx.13.1.0=0+30", 100_000, 0.3},
		"dropped bytes at 0":                 {juniper + "jnx.53.1.0=0+30 jnx.55.1.0=0", 100_000, 0.3},
		"dropped packets at 0":               {juniper + "jnx.53.1.0=0 jnx.55.1.0=0+30000", 100_000, 0.3},
		"offered bytes frozen":               {juniper + "jnx.5.1.0=77 jnx.53.1.0=0+30", 100_000, 0.3},
		"only the port counts drops":         {juniper + sends + "jnx.53.1.0=0 jnx.55.1.0=0 if.19.1=0+30", 100_000, 0.3},
		"a hold queue that counts":           {sends + "ifX.11.1=1+100 if.19.1=0 hold.2.1.2=0 hold.4.1.2=0+30", 100_000, 0.3},
		"a hold queue with a few of its own": {sends + "ifX.11.1=1+100 if.19.1=900+30 hold.2.1.2=0 hold.4.1.2=3", 100_000, 0.3},
		"nothing is dropped":                 {sends + "ifX.11.1=1+70 if.19.1=0", 70_000, 0},
		"Linux does not see its qdiscs":      {sends + `ifX.11.1=1+70 if.19.1=5 system.1.0="Linux_host"`, 70_000, math.NaN()},
	} {
		t.Run(name, func(t *testing.T) { wantTraffic(t, sketch(t, test.values).reading(wan), test.offered, test.loss) })
	}
}

func TestTheFirstDropsOfASpareColumnAreNotMissed(t *testing.T) {
	r := sketch(t, "jnx.7.1.0=1+70 jnx.9.1.0=1+70000 jnx.53.1.0=0 jnx.55.1.0=0 jnx.11.1.0=0")
	wantTraffic(t, r.reading(wan), 70_000, 0)
	r.sketch("jnx.11.1.0=30")
	wantTraffic(t, r.steps(1), 100_000, 0.3)
	wantTraffic(t, r.steps(3*firstLookup), 70_000, 0)
}

func TestTheDepthThatMovesIsUsed(t *testing.T) {
	const table = "E.25506.2.65.1.1.2.1.1"
	r := sketch(t, table+".1.1.0=1+1 "+table+".10.1.0=0 "+table+".9.1.0=4")
	if got := r.reading(wan).Depth; got.Packets != maybe.Of(4) {
		t.Errorf("got %+v", got)
	}
	r.sketch(table + ".9.1.0=0")
	if got := r.steps(2 * firstLookup).Depth; got.Packets != maybe.Of(0) {
		t.Errorf("after a lookup at an empty queue: %+v", got)
	}
}

func TestASwitchBypassesItsHoldQueues(t *testing.T) {
	const ports = `ifX.10.1=1+70000 ifX.11.1=1+70 if.19.1=0 hold.2.1.2=0 hold.3.1.2=40 hold.4.1.2=0
		ifX.1.2="lan" ifX.15.2=1000 ifX.10.2=1+70000 ifX.11.2=1+100 hold.2.2.2=0 hold.3.2.2=40 if.19.2=957000000+30 `
	r := sketch(t, ports+"hold.4.2.2=0")
	wantTraffic(t, r.reading(lan), 100_000, 0.3)
	for _, port := range []config.SNMP{wan, lan, {Interface: "lan", Queue: "2"}} {
		if got := r.reading(port); polltest.Figures(got) != "1 Gbit/s" || got.HasDepth || !polltest.HasNote(got, report.DeviceLimit, "never enters") {
			t.Errorf("a switch: %+v", got)
		}
	}
	if got := polltest.Figures(sketch(t, ports+"hold.4.2.2=957000000+30").reading(wan)); got != "1 Gbit/s, limit 40 packets, depth 0 packets" {
		t.Errorf("a router: %s", got)
	}
}

func TestAPortIsWatchedWholeWhereItsQueuesFallShort(t *testing.T) {
	const port = "ifX.10.1=1+70000 ifX.11.1=1+100 jnx.7.1.1=0 jnx.53.1.1=0 "
	for name, test := range map[string]struct{ values, members string }{
		"the queues count":      {port + "if.19.1=0 jnx.7.1.0=1+70 jnx.9.1.0=1+70000 jnx.53.1.0=1+30", "wan/0 wan/1"},
		"they count nothing":    {port + "if.19.1=0+30 jnx.7.1.0=0 jnx.9.1.0=0 jnx.53.1.0=0", "wan/0 wan/1 wan/all"},
		"they count no drops":   {port + "if.19.1=1+30 jnx.7.1.0=1+70 jnx.9.1.0=1+70000 jnx.53.1.0=0", "wan/0 wan/1 wan/all"},
		"they count only drops": {port + "if.19.1=0 jnx.7.1.0=0 jnx.53.1.0=1+30", "wan/0 wan/1 wan/all"},
	} {
		t.Run(name, func(t *testing.T) {
			r := sketch(t, test.values)
			wantTraffic(t, r.reading(wan), 100_000, 0.3)
			r.watch(config.SNMP{Interface: "*"})
			if got := polltest.Members(r.poller.poll()[0]); got != test.members {
				t.Errorf("got %s, want %s", got, test.members)
			}
		})
	}
}

func TestNetSNMPBesideAShaperKnowsNeitherLossNorRate(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := polltest.NewLink(t, here)
		here.Run("tc qdisc add dev wan root " + polltest.StalledTBF)
		link.Send(30, 0)
		snmptest.StartSnmpd(t, here, "wan", "sysDescr ExampleOS", "sysObjectID 1.3.6.1.4.1.32473.1")
		found, err := Discover(t.Context(), deviceAt(snmptest.SnmpdAddress), "wan", builtinProfiles(t))
		if err != nil {
			t.Fatal(err)
		}
		got := found[0]
		if got.Rate.Known() || got.DroppedPackets.Known() || got.Origins.Drops != "" || !got.SentBytes.Above(0) ||
			!polltest.HasNote(got.Reading, report.DeviceLimit, "leaves out what qdiscs drop") || !polltest.HasNote(got.Reading, report.DeviceLimit, "veth") {
			t.Errorf("got %+v", got)
		}
	})
}

func TestAStandInSpeedIsUnknown(t *testing.T) {
	const linux = `system.1.0="Linux_host" `
	for values, want := range map[string]string{
		`ifX.15.1=10 ifX.1.9="lo" if.3.9=24 ifX.15.9=10`: "unknown",
		`ifX.15.1=10 E.2021.100.2.0="5.9.x"`:             "unknown",
		`ifX.15.1=10 if.8.1=2`:                           "unknown",
		`ifX.15.1=4294`:                                  "unknown",
		`ifX.15.1=65535`:                                 "unknown",
		linux + "ifX.15.1=10000 if.6.1=\"\x02local\"":    "unknown",
		linux + "ifX.15.1=10000 if.6.1=\"\x04maker\"":    "10 Gbit/s",
		`ifX.15.1=10 ifX.1.9="lo" if.3.9=24 if.8.1=1`:    "10 Mbit/s",
	} {
		got := sketch(t, "ifX.10.1=1+1 "+values).reading(wan)
		if polltest.Figures(got) != want || polltest.HasNote(got, report.DeviceLimit, "set `rate`") != (want == "unknown") {
			t.Errorf("%q: got %s, want %s: %v", values, polltest.Figures(got), want, got.Notes)
		}
	}
}

func TestTheLiveRowKeepsASharedName(t *testing.T) {
	const twins = `ifX.1.20="ppp" if.3.20=23 ifX.1.23="ppp" if.3.23=23 `
	for name, values := range map[string]string{
		"the old row is down":     "if.8.20=2 ifX.10.20=9 if.8.23=1 ifX.10.23=1+5000",
		"it is still marked up":   "if.8.20=1 ifX.10.20=9 if.8.23=1 ifX.10.23=1+5000",
		"the new index is lower":  "if.8.20=1 ifX.10.20=1+5000 if.8.23=6 ifX.10.23=9",
		"the agent calls it wire": "if.3.20=6 if.3.23=6 if.8.20=2 ifX.10.20=9 if.8.23=1 ifX.10.23=1+5000",
	} {
		for _, wanted := range []string{"ppp", "PPP"} {
			t.Run(name, func(t *testing.T) {
				r := sketch(t, twins+values+` if.2.20="ppp" if.2.23="ppp"`)
				wantTraffic(t, r.reading(config.SNMP{Interface: wanted}), 5000, math.NaN())
			})
		}
	}
}

func TestAReconnectIsFollowedSoon(t *testing.T) {
	r := sketch(t, "if.3.1=23 if.8.1=1 ifX.10.1=1+1000")
	r.watch(wan)
	r.steps(16 * firstLookup) // by now lookups are far apart
	r.sketch(`if.8.1=2 ifX.10.1=999999 ifX.1.7="wan" if.3.7=23 if.8.7=1 ifX.10.7=1+5000`)
	wantTraffic(t, r.steps(firstLookup), 5000, math.NaN())
}

func TestNamelessPortsGoByTheirIndex(t *testing.T) {
	r := sketch(t, `ifX.10.1=1 if.2.2="" ifX.1.2="" ifX.10.2=1+2000 if.3.3=6 ifX.10.3=1 ifX.1.4="3" ifX.10.4=1`)
	wantTraffic(t, r.reading(config.SNMP{Interface: "2"}), 2000, math.NaN())
	r.watch(config.SNMP{Interface: "*"})
	if got := polltest.Members(r.poller.poll()[0]); got != "wan 2 3#2 3" {
		t.Errorf("got %s", got)
	}
	r = newRig(t)
	r.sketch("if.16.5=1+2000")
	wantTraffic(t, r.reading(config.SNMP{Interface: "5"}), 2000, math.NaN())
}

// ciscoClass is a policy with one class, 2, which has a queueing object, 3.
const ciscoClass = `cbqos.1.1.1.3.7=2 cbqos.1.1.1.4.7=1 cbqos.7.1.1.1.20="gold" cbqos.15.1.1.10.7.2=1+63000
	cbqos.5.1.1.2.7.1=10 cbqos.5.1.1.3.7.1=1 cbqos.5.1.1.4.7.1=0
	cbqos.5.1.1.2.7.2=20 cbqos.5.1.1.3.7.2=2 cbqos.5.1.1.4.7.2=1
	cbqos.5.1.1.2.7.3=30 cbqos.5.1.1.3.7.3=4 cbqos.5.1.1.4.7.3=2 `

// ciscoShaper shapes that class to 10 Mbit/s.
const ciscoShaper = "cbqos.5.1.1.2.7.4=40 cbqos.5.1.1.3.7.4=6 cbqos.5.1.1.4.7.4=2 cbqos.13.1.1.1.40=10000000 "

func TestAPolicersDropsAreNotTheQueues(t *testing.T) {
	const policed = ciscoClass + ciscoShaper + `cbqos.5.1.1.2.7.5=50 cbqos.5.1.1.3.7.5=7 cbqos.5.1.1.4.7.5=2 ifX.10.1=1+63000 if.19.1=1+37
		cbqos.15.1.1.6.7.2=1+100000 cbqos.15.1.1.3.7.2=1+100 cbqos.15.1.1.17.7.2=1+37000 cbqos.15.1.1.14.7.2=1+37 `
	wantTraffic(t, sketch(t, policed+"cbqos.18.1.1.11.7.3=1+63000 cbqos.18.1.1.5.7.3=0 cbqos.18.1.1.8.7.3=0").reading(wan), 63_000, 0)
	wantTraffic(t, sketch(t, policed+"cbqos.18.1.1.5.7.3=0+7000").reading(wan), 70_000, 0.1)
	wantTraffic(t, sketch(t, policed+"cbqos.19.1.1.9.7.4=0+7000").reading(wan), 70_000, 0.1)
	wantTraffic(t, sketch(t, policed).reading(wan), 63_000, math.NaN())
}

func TestCiscoRatesAndLimits(t *testing.T) {
	const peak, in50ms = ciscoShaper + "cbqos.13.1.1.6.40=2 ", "cbqos.9.1.1.9.30=4 cbqos.9.1.1.10.30=50 "
	for values, want := range map[string]string{
		ciscoShaper + "cbqos.13.1.1.6.40=1 cbqos.13.1.1.2.40=40000 cbqos.13.1.1.3.40=40000": "10 Mbit/s",

		peak + "cbqos.13.1.1.2.40=40000 cbqos.13.1.1.3.40=20000":   "15 Mbit/s",
		peak + "cbqos.13.1.1.12.40=40000 cbqos.13.1.1.13.40=40000": "20 Mbit/s",
		peak + "cbqos.13.1.1.9.40=4 cbqos.13.1.1.10.40=1":          "12.5 Mbit/s",
		peak: "unknown",

		in50ms + "cbqos.9.1.1.2.30=1 cbqos.9.1.1.1.30=10000":                "1 Gbit/s, limit 62500 B",
		in50ms + "cbqos.9.1.1.2.30=2 cbqos.9.1.1.13.30=1":                   "1 Gbit/s, limit 62500 B",
		in50ms + "cbqos.9.1.1.2.30=5 cbqos.9.1.1.1.30=10":                   "1 Gbit/s, limit 62500 B",
		"cbqos.9.1.1.11.30=50 cbqos.9.1.1.2.30=1 cbqos.9.1.1.1.30=10000":    "1 Gbit/s, limit 62500 B",
		in50ms + ciscoShaper + "cbqos.9.1.1.2.30=3 cbqos.9.1.1.1.30=100000": "10 Mbit/s, limit 0.05 s",
	} {
		if got := polltest.Figures(sketch(t, ciscoClass+values).reading(wan)); got != want {
			t.Errorf("%s: got %s, want %s", values, got, want)
		}
	}
}

func TestALineRateChargesForEthernetsFraming(t *testing.T) {
	const port = "ifX.10.1=1+1 "
	for values, overhead := range map[string]float64{
		port:                             20,
		port + "if.3.1=161":              20,
		port + `system.1.0="Linux_host"`: 24,
		ciscoClass:                       24,

		port + `system.2.0="1.3.6.1.4.1.2011.2.23"`: 0, // it counts the line's bytes
		port + "jnx.7.1.0=1 jnx.9.1.0=1":            0, // likewise
		port + "if.3.1=23":                          0, // PPP
		port + "ifX.15.1=50":                        0, // a configured speed
		ciscoClass + ciscoShaper:                    0,
	} {
		want := report.Framing{}
		if overhead > 0 {
			want = report.Framing{Overhead: overhead, MPU: 84}
		}
		if got := sketch(t, values).reading(wan).Framing; got != want {
			t.Errorf("%s: got %+v, want %+v", values, got, want)
		}
	}
	r := sketch(t, port)
	r.watch(wan)
	r.poller.queues[0].Rate = 50e6 / 8
	if got := r.steps(1).Framing; got != (report.Framing{}) {
		t.Errorf("with a rate in the configuration: %+v", got)
	}
}
