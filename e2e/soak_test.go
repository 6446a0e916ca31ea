//go:build soak

package e2e

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const (
	soakTime  = 20 * time.Minute
	faultTime = 4 * time.Second // how long each fault, and each calm after it, lasts
)

func TestSoak(t *testing.T) {
	router := testnet.NewRouter(t)
	routerSender(t, router).keepUp(0.6, 12)
	snmpd := snmptest.StartSnmpd(t, router.Middle, "wan")
	var socket net.PacketConn
	check(t, router.Middle.Do(func() (err error) { socket, err = net.ListenPacket("udp4", "127.0.0.1:1161"); return err }))
	mock := snmptest.Serve(socket)
	defer mock.Close()
	for port := range uint32(8) {
		mock.AddPort(port+1, fmt.Sprint("ge-", port))
		mock.AddQueue(port+1, 0, snmptest.Steady(snmptest.PortSpeed/2))
	}

	config := func(round int) string {
		return fmt.Sprintf(`
window: 1m
interval: 1s
devices:
  - {name: real, address: "%s", community: %[2]s, poll_interval: 100ms, timeout: 300ms}
  - {name: mock, address: "127.0.0.1:1161", community: %[2]s, poll_interval: 100ms, timeout: 300ms}
queues:
  - interface: wan
  - {name: sniffed, rate: 20Mbit, buffer: 63kB, capture: [{interface: lan}]}
  - {name: polled, rate: 20Mbit, buffer: 63kB, burst: 15kB, snmp: {device: real, depth: {oid: %s, unit: bytes}, offered_bytes: {oid: %s}}}
  - {name: ports, snmp: {device: mock, interface: "ge-*"}}
  - {name: counted%[5]d, interface: lan}
  - {name: sniffed%[5]d, capture: [{interface: wan}], snmp: {device: mock, interface: ge-0}}
`, snmptest.SnmpdAddress, snmptest.Community, snmptest.BacklogOID, snmptest.OfferedOID, round)
	}
	a := startAgent(t, router.Middle, config(0))

	round := 0
	run := func(line string) func() { return func() { router.Middle.Run(line) } }
	misbehave := func(faults snmptest.Faults) func() { return func() { mock.SetFaults(faults) } }
	behave := misbehave(snmptest.Faults{})
	steps := []func(){
		run("ip link set lan down"), run("ip link set lan up"),
		run("ip link delete wan"), router.ConnectWAN,
		snmpd.Stop, func() { snmpd.Start() },
		misbehave(snmptest.Faults{Silent: true}), behave,
		misbehave(snmptest.Faults{MaxValues: 5, AsText: true}), mock.Reboot, behave,
		func() { a.reload("queues: {") }, func() { round++; a.reload(config(round)) },
		func() { must(a.get("/api/v1/window?name=wan"))(t); must(a.get("/queue?name=sniffed"))(t) },
		func() {},
	}

	gauges := map[string][]float64{"process_resident_memory_bytes": nil, "go_goroutines": nil, "process_open_fds": nil}
	scrapes := 0
	for start := time.Now(); time.Since(start) < soakTime; {
		var scrape string
		for _, step := range steps {
			step()
			for range 8 {
				time.Sleep(faultTime / 8)
				scrape, scrapes = a.scrape(), scrapes+1
			}
		}
		for name := range gauges {
			value, ok := sample(scrape, name)
			if !ok {
				t.Fatalf("the scrape lacks %s", name)
			}
			gauges[name] = append(gauges[name], value)
		}
	}

	t.Logf("%d scrapes in %d rounds, and none failed", scrapes, round)
	for name, values := range gauges {
		// The first rounds fill the windows.
		median := func(part []float64) float64 { return slices.Sorted(slices.Values(part))[len(part)/2] }
		early, late := median(values[2:7]), median(values[len(values)-5:])
		t.Logf("%s: %g early, %g late; by round: %.4g", name, early, late, values)
		if slack := map[bool]float64{true: 0.1 * early, false: 2}[name == "process_resident_memory_bytes"]; late > early+slack {
			t.Errorf("%s grows", name)
		}
	}
	for _, queue := range []string{"wan", "sniffed", "polled", "ports/ge-7/0"} {
		a.awaitPrediction(queue)
	}
	a.awaitSample("losscast_evaluation_panics_total", 0)
}
