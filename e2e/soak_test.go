//go:build soak

package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/guest"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// faultTime is how long each fault, and each calm after it, lasts.
const faultTime = 4 * time.Second

// soakTime returns how long the agent is soaked.
func soakTime(t *testing.T) time.Duration {
	return must(time.ParseDuration(cmp.Or(os.Getenv("LOSSCAST_SOAK"), "20m")))(t)
}

// A gauge must stay flat once it has settled: within so much, and a share of itself.
type gauge struct {
	agent        *agent
	name, label  string
	settled      time.Duration
	slack, share float64

	values []float64
}

func processGauges(a *agent, label string, settled time.Duration) []gauge {
	return []gauge{
		{agent: a, label: label, settled: settled, name: "process_resident_memory_bytes", share: 0.1},
		{agent: a, label: label, settled: settled, name: "go_goroutines", slack: 2},
		{agent: a, label: label, settled: settled, name: "process_open_fds", slack: 2},
	}
}

// soak takes the steps round and round while it scrapes an agent, and reads the gauges after each round.
func soak(t *testing.T, a *agent, duration time.Duration, steps []func(), gauges []gauge) {
	const scrapesEach = 8
	rounds := 0
	for start := time.Now(); time.Since(start) < duration; rounds++ {
		for _, step := range steps {
			step()
			for range scrapesEach {
				time.Sleep(faultTime / scrapesEach)
				a.scrape()
			}
		}
		for i := range gauges {
			g := &gauges[i]
			value, ok := sample(g.agent.scrape(), g.name)
			if !ok {
				t.Fatalf("the scrape of %s lacks %s", g.label, g.name)
			}
			if time.Since(start) > g.settled {
				g.values = append(g.values, value)
			}
		}
	}

	t.Logf("%d scrapes in %d rounds, and none failed", rounds*len(steps)*scrapesEach, rounds)
	median := func(part []float64) float64 { return slices.Sorted(slices.Values(part))[len(part)/2] }
	for _, g := range gauges {
		t.Run(g.label+" "+g.name, func(t *testing.T) {
			n := min(len(g.values)/2, 5)
			if n == 0 {
				t.Skipf("it takes %v to settle, and then two rounds to judge", g.settled)
			}
			early, late := median(g.values[:n]), median(g.values[len(g.values)-n:])
			t.Logf("%g early, %g late; by round: %.4g", early, late, g.values)
			if late > early*(1+g.share)+g.slack {
				t.Error("it grows")
			}
		})
	}
	a.awaitSample("losscast_evaluation_panics_total", 0)
}

// keepFlooding sends small packets across the router until the test ends, each from another address of 10/8.
func keepFlooding(t *testing.T, router *testnet.Router, perSecond float64) {
	router.Client.Run("ip route add local 10.0.0.0/8 dev lo")
	for _, scope := range []string{"all", "lan"} {
		router.Middle.Sysctl("net/ipv4/conf/"+scope+"/rp_filter", "0")
	}
	var conn net.PacketConn
	check(t, router.Client.Do(func() (err error) { conn, err = net.ListenPacket("udp4", ":0"); return err }))
	socket, done := ipv4.NewPacketConn(conn), make(chan struct{})
	t.Cleanup(func() { <-done; _ = conn.Close() })
	go func() {
		defer close(done)
		pace(t.Context(), 24*time.Hour, func() float64 {
			from := net.IPv4(10, rand.N[byte](255), rand.N[byte](255), 1+rand.N[byte](254))
			to := &net.UDPAddr{IP: net.ParseIP(testnet.ServerAddress), Port: 1024 + rand.N(60_000)}
			_, _ = socket.WriteTo(make([]byte, 60), &ipv4.ControlMessage{Src: from}, to) // a link may be down on purpose
			return 1 / perSecond
		})
	}()
}

// awaitFlood waits until the flood shows among a queue's senders.
func (a *agent) awaitFlood(queue string) {
	a.await(queue, "a sender of the flood", func(r *report.Report) bool {
		return strings.Contains(string(must(json.Marshal(r.Senders))(a.tb)), `"10.`)
	})
}

// classTree shares the packets of wan0 among three classes, by the low bits of their IP identifiers.
const classTree = `qdisc add dev wan0 root handle 1: htb default 10
class add dev wan0 parent 1: classid 1:1 htb rate 20mbit quantum 1514
class add dev wan0 parent 1:1 classid 1:10 htb rate 10mbit ceil 20mbit
class add dev wan0 parent 1:1 classid 1:20 htb rate 5mbit ceil 20mbit
class add dev wan0 parent 1:1 classid 1:30 htb rate 5mbit
qdisc add dev wan0 parent 1:10 bfifo limit 40000
qdisc add dev wan0 parent 1:20 bfifo limit 40000
qdisc add dev wan0 parent 1:30 pfifo limit 30
filter add dev wan0 parent 1: protocol ip u32 match u16 1 3 at 4 flowid 1:20
filter add dev wan0 parent 1: protocol ip u32 match u16 2 3 at 4 flowid 1:30
`

func TestSoak(t *testing.T) {
	t.Parallel()
	router := testnet.NewRouter(t)
	routerSender(t, router).keepUp(0.6, 12)
	keepFlooding(t, router, 2000)
	router.Middle.Run("ip link add wan0 up type ifb")
	router.Middle.Run(fmt.Sprintf("ip address add %v/24 dev wan0", portAddress(0, 1)))
	addClasses := "tc -batch " + writeFile(t, "classes", classTree)
	router.Middle.Run(addClasses)
	ports{Namespace: router.Middle, count: 1}.carry(t, busy)

	snmpd := snmptest.StartSnmpd(t, router.Middle, "wan")
	var socket net.PacketConn
	check(t, router.Middle.Do(func() (err error) { socket, err = net.ListenPacket("udp4", "127.0.0.1:1161"); return err }))
	mock := snmptest.Serve(socket)
	defer mock.Close()
	for port := range uint32(8) {
		mock.AddPort(port+1, fmt.Sprint("ge-", port))
		mock.AddQueue(port+1, 0, snmptest.Steady(snmptest.PortSpeed/2))
		mock.AddSwitchPort(port+101, fmt.Sprint("Gi1/0/", port), snmptest.Varying(snmptest.FleetRate, 1e-3*float64(port%2), port))
	}

	config := func(round int) string {
		return fmt.Sprintf(`
window: 1m
interval: 1s
devices:
  - {name: real, address: "%s", community: %[2]s, poll_interval: 100ms, timeout: 300ms}
  - {name: mock, address: "127.0.0.1:1161", community: %[2]s, poll_interval: 100ms, timeout: 300ms}
queues:
  - {interface: wan, flows: true}
  - {name: classes, interface: wan0}
  - {name: each, interface: wan0, handle: "*"}
  - {name: counters, snmp: {device: mock, interface: "Gi*"}}
  - {name: sniffed, rate: 20Mbit, buffer: 63kB, flows: true, capture: [{interface: lan}]}
  - {name: polled, rate: 20Mbit, buffer: 63kB, burst: 15kB, snmp: {device: real, depth: {oid: %s, unit: bytes}, offered_bytes: {oid: %s}}}
  - {name: ports, snmp: {device: mock, interface: "ge-*"}}
  - {name: counted%[5]d, interface: lan}
  - {name: sniffed%[5]d, capture: [{interface: wan}], snmp: {device: mock, interface: ge-0}}
`, snmptest.SnmpdAddress, snmptest.Community, snmptest.BacklogOID, snmptest.OfferedOID, round)
	}
	a := startAgent(t, router.Middle, config(0), "--storage.path", t.TempDir())
	// A store grows until it has two days of windows to thin, and at a window a second that takes ten minutes.
	const storeFills = 11 * time.Minute
	hurried := startBeside(t, router.Middle, plainBinary(t), "{window: 1s, interval: 1s, queues: [{interface: wan}, {interface: lan}]}", 10095, "--storage.path", t.TempDir())

	round := 0
	run := func(line string) func() { return func() { router.Middle.Run(line) } }
	misbehave := func(faults snmptest.Faults) func() { return func() { mock.SetFaults(faults) } }
	behave := misbehave(snmptest.Faults{})
	steps := []func(){
		run("ip link set lan down"), run("ip link set lan up"),
		run("ip link delete wan"), router.ConnectWAN,
		run("tc qdisc delete dev wan0 root"), run(addClasses),
		snmpd.Stop, func() { snmpd.Start() },
		misbehave(snmptest.Faults{Silent: true}), behave,
		misbehave(snmptest.Faults{MaxValues: 5, AsText: true}), mock.Reboot, behave,
		func() { a.reload("queues: {") }, func() { round++; a.reload(config(round)) },
		func() { must(a.get("/api/v1/window?name=wan"))(t); must(a.get("/queue?name=sniffed"))(t) },
		func() {},
	}
	gauges := slices.Concat(processGauges(a, "the agent", 2*time.Minute), processGauges(hurried, "the hurried agent", storeFills))
	gauges = append(gauges, gauge{agent: hurried, label: "the hurried agent", settled: storeFills, name: "losscast_storage_bytes", slack: 32 << 10}) // one step of the file
	soak(t, a, soakTime(t), steps, gauges)

	for _, queue := range []string{"wan", "sniffed", "polled", "ports/ge-7/0", "each/1:20"} {
		a.awaitPrediction(queue)
	}
	a.await("classes", "three classes", func(r *report.Report) bool { return r.Valid() && len(r.Classes) == 3 })
	a.await("counters/Gi1/0/7", "a prediction from counters", func(r *report.Report) bool { return r.Prediction.Basis == "counters" })
	a.awaitFlood("wan")
	a.awaitFlood("sniffed")
	a.expectStoreInUse()
	hurried.expectStoreInUse()
}

func (a *agent) expectStoreInUse() {
	scrape := a.scrape()
	if writes, _ := sample(scrape, "losscast_storage_writes_total"); writes == 0 || strings.Contains(a.Output(), "History is not being saved") {
		a.tb.Errorf("the store was written %g times:\n%s", writes, a.Output())
	}
}

// TestSoakCake runs in a guest, since not every kernel has cake. Its processor is
// emulated, so the link is slow and the soak half as long by the guest's clock.
func TestSoakCake(t *testing.T) {
	t.Parallel()
	duration := soakTime(t) / 2
	guest.Inside(t, guest.Options{Tags: "soak", Timeout: 10*time.Minute + 10*duration, Files: func() []string { return []string{plainBinary(t)} }}, func() {
		useGuestsBinary()
		const cake = "tc qdisc replace dev wan root cake bandwidth 1mbit "
		router := testnet.NewRouter(t)
		run := func(line string) func() { return func() { router.Middle.Run(line) } }
		router.Middle.Run("tc qdisc replace dev wan root fq_codel")
		router.Middle.Run(cake + "diffserv3")
		voice := routerSender(t, router)
		check(t, ipv4.NewConn(voice.udp).SetTOS(0xb8))
		voice.keepUp(0.005, 1)
		routerSender(t, router).keepUp(0.03, 6)
		keepFlooding(t, router, 50)
		const config = "{window: 16s, interval: 4s, queues: [{interface: wan, flows: true}, {name: other%d, interface: lan}]}"
		a, round := startAgent(t, router.Middle, fmt.Sprintf(config, 0), "--storage.path", t.TempDir()), 0

		calm := func() {}
		soak(t, a, duration, []func(){
			run("tc qdisc replace dev wan root fq_codel"), run(cake + "besteffort"), run(cake + "diffserv4 ack-filter"),
			run("ip link set lan down"), run("ip link set lan up"),
			run("tc qdisc change dev wan root cake bandwidth 800kbit"), run(cake + "diffserv3 no-ack-filter"),
			func() { round++; a.reload(fmt.Sprintf(config, round)) }, calm, calm,
		}, processGauges(a, "the agent", time.Minute))

		a.await("wan", "cake's tins", func(r *report.Report) bool {
			return r.Valid() && r.Link.Discipline.Kind == "cake" && len(r.Classes) > 1
		})
		a.awaitFlood("wan")
		a.expectStoreInUse()
	})
}
