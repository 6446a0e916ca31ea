package device

import (
	"fmt"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

func TestWrongNamesGetTheNearest(t *testing.T) {
	r := newRig(t)
	for i := range uint32(12) {
		r.addPort(i+1, fmt.Sprint("ge-1/1/", i), 0, 0)
	}
	r.addPort(99, "xe-0/2/1", 0, 0)
	r.agent.AddQueue(99, 3, snmptest.Steady(0))
	r.watch(
		config.SNMP{Interface: "xe-0/2/2"}, config.SNMP{Interface: "xe-0/2/1", Queue: "4"}, config.SNMP{Interface: "xe-0/2/1"},
		config.SNMP{Interface: "et-*"}, config.SNMP{Interface: "ge-*", Queue: "voice"}, config.SNMP{}, config.SNMP{Interface: "GE-1/1/3"},
	)
	results := r.poll()
	polltest.WantError(t, results[0].Err, `no interface "xe-0/2/2": the nearest are xe-0/2/1, ge-1/1/2`)
	polltest.WantError(t, results[1].Err, `xe-0/2/1 has no queue "4": there are 0, 3`)
	polltest.WantError(t, results[2].Err, "several queues", "one of 0, 3")
	polltest.WantError(t, results[3].Err, `no interface "et-*"`)
	polltest.WantError(t, results[4].Err, `matches "voice": there is only 0`)
	polltest.WantError(t, results[5].Err, "neither an interface nor an OID")
	polltest.Only(t, results[6])
}

func TestAWrongCommunityOrPortIsNamed(t *testing.T) {
	r := twoPorts(t)
	r.device.Community, r.device.Timeout = "s3cret", 20*time.Millisecond
	r.watch(wan)
	err := r.poll()[0].Err
	if polltest.WantError(t, err, "community is probably wrong"); strings.Contains(err.Error(), "s3cret") {
		t.Errorf("the error has the secret: %v", err)
	}

	// A socket that is connected elsewhere keeps the port, and takes nothing from the poller.
	closed, err := net.Dial("udp", r.agent.Address())
	if err != nil {
		t.Fatal(err)
	}
	defer closed.Close()
	polltest.WantError(t, stepper(t, deviceAt(closed.LocalAddr().String()), wan).poll()[0].Err, "nothing listens")
}

func TestCheckDevice(t *testing.T) {
	check := func(version, profile string) error {
		return Check(config.Device{Name: "r1", Version: version, Profile: profile}, queuesOf(wan), builtinProfiles(t))
	}
	polltest.WantError(t, check("2c", "junpier"), `device "r1"`, "did you mean juniper?")
	polltest.WantError(t, check("1", "juniper"), "64-bit counters", "2c")
	for _, profile := range []string{"", "if-mib", "cisco-hold-queue"} {
		if err := check("1", profile); err != nil {
			t.Error(err)
		}
	}
}

func TestDepthByOIDInEachUnit(t *testing.T) {
	const oid = "1.3.6.1.4.1.99.1.0"
	for unit, want := range map[config.Unit]poll.Depth{
		config.Bytes: {Bytes: maybe.Of(25)}, config.Packets: {Packets: maybe.Of(25)},
		config.Cells: {Bytes: maybe.Of(25 * 208)}, config.Percent: {Share: maybe.Of(0.25)},
	} {
		r := newRig(t)
		r.agent.Set(oid, snmptest.Gauge(25))
		r.watch(config.SNMP{DepthOID: oid, DepthUnit: unit, CellSize: 208})
		// With no counter to show a cache, every poll is a sample.
		for range 3 {
			if got := polltest.Only(t, r.poll()[0]); got.Depth != want || got.Delta != (poll.Delta{}) || !got.HasDepth {
				t.Errorf("%s: got %+v", unit, got)
			}
		}
		if asked := r.agent.Requests(); asked != 3 {
			t.Errorf("%d requests for 3 polls", asked)
		}
	}
}

func TestOfferedAndDroppedAreCompleted(t *testing.T) {
	// In each poll 50 packets of 1000 bytes are sent and 2 dropped.
	const sentBytes, sentPackets, drops, stuck, fewer = "1.3.6.1.4.1.99.1", "1.3.6.1.4.1.99.2", "1.3.6.1.4.1.99.3", "1.3.6.1.4.1.99.4", "1.3.6.1.4.1.99.5"
	of, unknown := maybe.Of, maybe.Float{}
	tests := map[string]struct {
		snmp             config.SNMP
		offered, dropped maybe.Float
		origin           string
	}{
		"drops in packets":        {config.SNMP{SentBytes: sentBytes, SentPackets: sentPackets, DroppedPackets: drops}, of(52000), of(2000), "estimated"},
		"offered stays 0":         {config.SNMP{SentBytes: sentBytes, SentPackets: sentPackets, DroppedPackets: drops, OfferedBytes: stuck}, of(52000), of(2000), sentBytes + " + "},
		"no packet size":          {config.SNMP{SentBytes: sentBytes, DroppedPackets: drops}, of(50000), unknown, "without the drops"},
		"a difference is no loss": {config.SNMP{SentBytes: fewer, OfferedBytes: sentBytes}, of(50000), unknown, sentBytes},
	}
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			for oid, step := range map[string]uint64{sentBytes: 50000, sentPackets: 50, drops: 2, stuck: 0, fewer: 49000} {
				r.agent.SetFunc(oid, func(time.Duration) snmptest.Value { return snmptest.Counter64(r.sent.Load() * step) })
			}
			r.watch(test.snmp)
			var got poll.Reading
			for i := 0; i < 100 && got.Delta.Elapsed == 0; i++ {
				r.sent.Add(1)
				got = polltest.Only(t, r.poller.poll()[0])
			}
			if got.Delta.OfferedBytes != test.offered || got.Delta.DroppedBytes != test.dropped || !strings.Contains(got.Origins.Offered, test.origin) {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func TestPatternsFollowTheDeviceAndAreBounded(t *testing.T) {
	r := twoPorts(t)
	r.watch(config.SNMP{Interface: "?an"})
	r.settle()
	r.addPort(3, "man", 0, 0)
	for range firstLookup {
		r.poll()
	}
	if got := polltest.Members(r.poll()[0]); got != "wan/0 lan/0 man/0" {
		t.Errorf("got %s", got)
	}
	for queue := range uint32(poll.MaxMembers) {
		r.agent.Set(snmptest.QueueOID(7, 3, queue), snmptest.Counter64(0))
	}
	r.watch(config.SNMP{Interface: "?an"})
	polltest.WantError(t, r.poll()[0].Err, "matches 1026 queues", "1024")
}

func TestPollingIsGentle(t *testing.T) {
	r := newRig(t)
	for i := range uint32(10) {
		r.addPort(i+1, fmt.Sprint("ge-0/0/", i), 0, 0)
	}
	r.watch(config.SNMP{Interface: "*"}, config.SNMP{Interface: "ge-0/0/1"})
	r.poll()
	before := r.agent.Requests()
	r.poll()
	if asked := r.agent.Requests() - before; asked != 3 {
		t.Errorf("81 different OIDs took %d requests, want 3", asked)
	}
}

func TestALookupKeepsTheBaseline(t *testing.T) {
	r := twoPorts(t)
	r.device.PollInterval = time.Second
	r.watch(wan)
	r.settle()
	for i := range 3 * firstLookup {
		if polltest.Only(t, r.poll()[0]).Delta.Elapsed == 0 {
			t.Errorf("poll %d has no Delta", i)
		}
	}
}

func TestPollsVisitEveryPhaseOfPeriodicTraffic(t *testing.T) {
	const polls = 100_000
	var phases [10]float64
	var due time.Duration
	for range polls {
		due = poll.Next(due, due, time.Second)
		phases[due%time.Second/(time.Second/10)]++
	}
	for i, count := range phases {
		if math.Abs(count/polls-0.1) > 0.015 {
			t.Errorf("tenth %d of the period has %v of the polls", i, count/polls)
		}
	}
	if mean := due.Seconds() / polls; math.Abs(mean-1) > 0.01 {
		t.Errorf("polls are %v s apart", mean)
	}
	if due := poll.Next(0, time.Minute, time.Second); due <= time.Minute {
		t.Errorf("there is no rest after a slow poll: %v", due)
	}
}

func TestSpeed(t *testing.T) {
	const sysObjectID, low, high = "1.3.6.1.2.1.1.2.0|6|", "1.3.6.1.2.1.2.2.1.5.1|66|", "1.3.6.1.2.1.31.1.1.1.15.1|66|"
	for _, test := range []struct {
		walk, origin string
		bits         float64
	}{
		{low + "4294967295\n" + high + "10000", "ifHighSpeed", 10e9},
		{low + "1000\n" + high + "1000", "ifHighSpeed", 1e9},
		{low + "1544000\n" + high + "2", "ifSpeed", 1544e3},
		{low + "64000\n" + high + "0", "ifSpeed", 64e3},
		{low + "4294967295\n" + high + "0", "", 0},
		{low + "10000000\n" + high + "10\n" + sysObjectID + "1.3.6.1.4.1.8072.3.2.10", "", 0},
		{low + "10000000\n" + high + "10\n1.3.6.1.2.1.1.1.0|4|Linux appliance 6.1", "", 0},
		{low + "10000000\n" + high + "10", "ifHighSpeed", 10e6},
	} {
		r := twoPorts(t)
		r.load(test.walk)
		if got := polltest.Only(t, r.poll()[0]); got.Rate != maybe.Positive(test.bits/8) || got.Origins.Rate != test.origin {
			t.Errorf("%q: got %v from %q", test.walk, got.Rate, got.Origins.Rate)
		}
	}
}

func TestIfOutQLenIsADepthOnlyOnRequest(t *testing.T) {
	r := newRig(t)
	r.agent.AddPort(1, "wan")
	r.load(ifOutOctets + ".1|65|5\n1.3.6.1.2.1.2.2.1.21.1|66|1000")
	r.watch(wan, config.SNMP{Interface: "wan", UseIfOutQLen: true})
	results := r.poll()
	if got := polltest.Only(t, results[0]); got.HasDepth || got.Depth != (poll.Depth{}) {
		t.Errorf("got %+v", got)
	}
	if got := polltest.Only(t, results[1]); got.Depth.Packets != maybe.Of(1000) {
		t.Errorf("got %+v", got)
	}
}
