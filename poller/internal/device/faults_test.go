package device

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

const (
	ifDescr     = "1.3.6.1.2.1.2.2.1.2"
	ifName      = "1.3.6.1.2.1.31.1.1.1.1"
	ifOutOctets = "1.3.6.1.2.1.2.2.1.16"
	juniperRows = "1.3.6.1.4.1.2636.3.15.4.1.7"
)

var wan, lan = config.SNMP{Interface: "wan"}, config.SNMP{Interface: "lan"}

// twoPorts watches wan, of depth 111, and lan, of depth 222.
func twoPorts(t *testing.T) *rig {
	r := newRig(t)
	r.addPort(1, "wan", 111, 0)
	r.addPort(2, "lan", 222, 7e6)
	r.watch(wan, lan)
	return r
}

func (r *rig) wantDepths(results []poll.Result, depths ...float64) {
	r.Helper()
	for i, want := range depths {
		if got := polltest.Only(r.T, results[i]).Depth.Bytes; got != maybe.Of(want) {
			r.Errorf("%s has depth %v, want %v", results[i].Queue, got, want)
		}
	}
}

func TestA32BitCounterWraps(t *testing.T) {
	for _, version := range []string{"1", "2c"} {
		r := newRig(t)
		r.device.Version = version
		r.agent.AddPort(1, "wan")
		r.agent.SetFunc(ifOutOctets+".1", func(time.Duration) snmptest.Value { return snmptest.Counter32(r.sent.Load()) })
		r.watch(wan)
		r.sent.Store(1<<32 - 20*perPoll - 7)
		r.settle()
		for range 40 {
			if reading := polltest.Only(t, r.poll()[0]); polltest.HasNote(reading, report.Gaps, "") {
				t.Fatalf("version %s: the wrap was taken for a reset", version)
			}
		}
	}
}

func TestResetsAndJumpsAreLeftOut(t *testing.T) {
	const discontinuity = "1.3.6.1.2.1.31.1.1.1.19.1"
	for name, upset := range map[string]func(*rig){
		"reset":    func(r *rig) { r.sent.Store(0) },
		"failover": func(r *rig) { r.sent.Add(1e13) },
		"small but announced": func(r *rig) {
			r.sent.Add(1e6)
			r.agent.Set(discontinuity, snmptest.Ticks(5))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := twoPorts(t)
			r.watch(wan)
			r.agent.Set(discontinuity, snmptest.Ticks(0))
			r.settle()
			upset(r)
			if reading := polltest.Only(t, r.settle()[0]); !polltest.HasNote(reading, report.Gaps, "(1 so far)") {
				t.Errorf("notes: %v", reading.Notes)
			}
		})
	}
}

func TestTheWrapOfUptimeIsNoReboot(t *testing.T) {
	r := twoPorts(t)
	r.agent.Set(snmptest.SysUpTime, snmptest.Ticks(math.MaxUint32-1))
	r.settle()
	before := r.agent.Requests()
	r.agent.Set(snmptest.SysUpTime, snmptest.Ticks(3))
	r.poll()
	if asked := r.agent.Requests() - before; asked != 1 {
		t.Errorf("the poll took %d requests, so the queues were looked up again", asked)
	}
}

func TestARebootIsSeenEvenIfTheCountersRose(t *testing.T) {
	r := twoPorts(t)
	r.agent.Set(snmptest.SysUpTime, snmptest.Ticks(1e6))
	r.settle()
	r.agent.Set(snmptest.SysUpTime, snmptest.Ticks(100))
	r.sent.Add(1e6)
	r.wantDepths(r.settle(), 111, 222)
}

func TestRenumberedInterfacesAreFollowed(t *testing.T) {
	for name, uptime := range map[string]uint32{"with a reboot": 100, "without": 1e6} {
		t.Run(name, func(t *testing.T) {
			r := twoPorts(t)
			r.agent.Set(snmptest.SysUpTime, snmptest.Ticks(1e6))
			r.settle()
			r.agent.Set(snmptest.SysUpTime, snmptest.Ticks(uptime))
			r.addPort(2, "wan", 111, 0)
			r.addPort(1, "lan", 222, 7e6)
			r.wantDepths(r.poll(), 111, 222)
			r.settle()
		})
	}
}

func TestAPortThatVanishesComesBackWithoutASpike(t *testing.T) {
	r := twoPorts(t)
	r.settle()
	for _, column := range []int{3, 5, 7, 9, 53, 55, 58, 60} {
		r.agent.Delete(snmptest.QueueOID(column, 1, 0))
	}
	results := r.poll()
	polltest.WantError(t, results[0].Err, "no such object")
	r.wantDepths(results[1:], 222)
	r.addPort(1, "wan", 111, 0)
	r.settle()

	r.agent.Delete(ifName + ".1")
	r.agent.Delete(ifDescr + ".1")
	r.agent.Delete("1.3.6.1.4")
	r.addPort(9, "wan", 999, 3e6)
	r.wantDepths(r.settle(), 999)
}

func TestOneBadValueSpoilsNoOther(t *testing.T) {
	depth := snmptest.QueueOID(58, 1, 0)
	for name, spoil := range map[string]func(*snmptest.Agent){
		"no such object": func(a *snmptest.Agent) { a.Delete(depth) },
		"GenErr":         func(a *snmptest.Agent) { a.SetFaults(snmptest.Faults{Failing: depth}) },
		"not a number":   func(a *snmptest.Agent) { a.Set(depth, snmptest.Text("n/a")) },
		"all ones":       func(a *snmptest.Agent) { a.Set(depth, snmptest.Gauge(math.MaxUint32)) },
	} {
		t.Run(name, func(t *testing.T) {
			r := twoPorts(t)
			r.settle()
			spoil(r.agent)
			results := r.settle()
			if reading := polltest.Only(t, results[0]); reading.Depth != (poll.Depth{}) || !polltest.HasNote(reading, report.DeviceLimit, name) {
				t.Errorf("got %+v", reading)
			}
			r.wantDepths(results[1:], 222)
		})
	}
}

func TestOneMissingOIDUnderV1(t *testing.T) {
	r := newRig(t)
	r.device.Version = "1"
	r.agent.Set("1.3.6.1.4.1.99.2.0", snmptest.Gauge(7))
	r.watch(config.SNMP{DepthOID: "1.3.6.1.4.1.99.1.0"}, config.SNMP{DepthOID: "1.3.6.1.4.1.99.2.0"})
	results := r.poll()
	polltest.WantError(t, results[0].Err, "1.3.6.1.4.1.99.1.0", "no such object")
	r.wantDepths(results[1:], 7)
}

func TestOddAgentsAreReadAllTheSame(t *testing.T) {
	for name, faults := range map[string]snmptest.Faults{
		"tooBig":               {MaxValues: 3},
		"tooBig for two":       {MaxValues: 1},
		"numbers as strings":   {AsText: true},
		"OIDs out of order":    {Reversed: ifName},
		"a fault past a table": {Failing: "1.3.6.1.2.1.31.1.1.1.15.2"},
	} {
		t.Run(name, func(t *testing.T) {
			r := twoPorts(t)
			r.agent.Delete(ifDescr)
			r.agent.SetFaults(faults)
			results := r.settle()
			r.wantDepths(results, 111, 222)
			if reading := polltest.Only(t, results[0]); reading.Rate != maybe.Of(snmptest.PortSpeed) || reading.Limit.Bytes != snmptest.QueueLimit {
				t.Errorf("got %+v", reading)
			}
		})
	}
}

func TestAPollThatIsTooBigIsSplitOnce(t *testing.T) {
	r := twoPorts(t)
	r.poll()
	r.agent.SetFaults(snmptest.Faults{MaxValues: 5})
	r.wantDepths(r.poll(), 111, 222)
	before := r.agent.Requests()
	r.wantDepths(r.poll(), 111, 222)
	if asked := r.agent.Requests() - before; asked != 4 {
		t.Errorf("17 OIDs, halved to 5 at a time, took %d requests", asked)
	}
}

func TestABrokenTableFailsOnlyItsQueue(t *testing.T) {
	for name, faults := range map[string]snmptest.Faults{"in a circle": {Circular: juniperRows + ".2"}, "GenErr": {Failing: juniperRows + ".2"}} {
		t.Run(name, func(t *testing.T) {
			r := twoPorts(t)
			r.addPort(0, "first", 5, 0)
			r.agent.Set(ifOutOctets+".2", snmptest.Counter32(1)) // which must not pass for the queue
			r.agent.SetFaults(faults)
			r.watch(config.SNMP{Interface: "first"}, lan)
			results := r.settle()
			polltest.WantError(t, results[1].Err, name, juniperRows+".2")
		})
	}
}

func TestAnEndlessTableIsCutOff(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for i := range snmp.MaxRows + 1 {
		r.agent.Set(fmt.Sprint(ifDescr, ".", i+1), snmptest.Text(""))
	}
	r.device.Timeout = time.Minute
	r.watch(wan)
	polltest.WantError(t, r.poll()[0].Err, "more than 100000 rows")
}

func TestAnAbsurdIndexIsRefused(t *testing.T) {
	r := newRig(t)
	r.agent.Set(ifDescr+strings.Repeat(".4294967295", 100), snmptest.Text("wan"))
	r.watch(wan)
	polltest.WantError(t, r.poll()[0].Err, "too long")
}

func TestOddNamesAndIndexes(t *testing.T) {
	r := newRig(t)
	r.addPort(1, "caf\xe9", 1, 0)
	r.addPort(2, "caf\xe8", 2, 0)
	r.addPort(3, "twin\n\x1b[2J", 3, 0)
	r.addPort(1<<31+5, "twin\n\x1b[2J\x00", 4, 0)
	r.watch(config.SNMP{Interface: "*"}, config.SNMP{Interface: `twin\x0a\x1b[2J#2`})
	results := r.settle()
	if got, want := polltest.Members(results[0]), `caf\xe9/0 caf\xe8/0 twin\x0a\x1b[2J/0 twin\x0a\x1b[2J#2/0`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	r.wantDepths(results[1:], 4)
}

func TestAnOutageIsBackedOffFromAndIsAGap(t *testing.T) {
	r := twoPorts(t)
	r.device.Timeout = 100 * time.Millisecond
	r.watch(wan, lan)
	r.settle()
	r.agent.SetFaults(snmptest.Faults{Silent: true})
	before := r.agent.Requests()
	for range 31 {
		for _, result := range r.poll() {
			polltest.WantError(t, result.Err, "no answer", "it answered before")
		}
	}
	// Polls 1, 2, 4, 8 and 16, each with its retry.
	if asked := r.agent.Requests() - before; asked > 10 {
		t.Errorf("a silent device got %d requests in 31 polls", asked)
	}
	r.agent.SetFaults(snmptest.Faults{})
	r.wantDepths(r.settle(), 111, 222)
}

func TestASlowOrDeadDeviceHoldsUpNothing(t *testing.T) {
	var rigs []*rig
	var streams []<-chan poll.Result
	var stops []func()
	for _, faults := range []snmptest.Faults{{}, {Delay: time.Hour}, {Silent: true}} {
		r := twoPorts(t)
		r.agent.SetFaults(faults)
		r.device.Timeout = time.Hour
		results, stop := polltest.Stream(t, func(ctx context.Context, emit func(poll.Result)) {
			Poll(ctx, r.device, queuesOf(wan), builtinProfiles(t), emit)
		})
		rigs, streams, stops = append(rigs, r), append(streams, results), append(stops, stop)
	}
	polls := 0
	polltest.Await(t, streams[0], func(result poll.Result) bool {
		polltest.Only(t, result)
		polls++
		return polls >= 10 && rigs[1].agent.Requests() > 0 && rigs[2].agent.Requests() > 0
	})
	// These would take an hour if they waited for their requests.
	for _, stop := range stops {
		stop()
	}
}

func TestACachingAgent(t *testing.T) {
	t.Parallel()
	const rate = 10e6
	agent := snmptest.NewAgent(t)
	agent.AddPort(1, "wan")
	agent.AddQueue(1, 0, snmptest.Steady(rate))
	agent.SetFaults(snmptest.Faults{Cache: time.Second})
	device := deviceAt(agent.Address())
	device.PollInterval = 50 * time.Millisecond
	results, _ := polltest.Stream(t, func(ctx context.Context, emit func(poll.Result)) {
		Poll(ctx, device, queuesOf(wan), builtinProfiles(t), emit)
	})
	began, samples := time.Now(), 0
	polltest.Await(t, results, func(result poll.Result) bool {
		reading := polltest.Only(t, result)
		if reading.Depth.Bytes.Known() {
			samples++
		}
		if d := reading.Delta; d.Elapsed > 0 && (d.SentBytes.Or(0) < rate/2*d.Elapsed.Seconds() || d.SentBytes.Or(0) > 2*rate*d.Elapsed.Seconds()) {
			t.Errorf("got %+v", d)
		}
		return polltest.HasNote(reading, report.DeviceLimit, "about every 1 s")
	})
	if refreshes := int(time.Since(began)/time.Second) + 2; samples > refreshes {
		t.Errorf("%d samples of depth from %d refreshes", samples, refreshes)
	}
}
