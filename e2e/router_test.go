package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// The tests of this file compare with the kernel's timers, so none runs in parallel.

const threeWays = `
window: 2m
interval: 500ms
queues:
  - interface: wan
  - name: sniffed
    rate: 20Mbit
    buffer: 63kB
    burst: 15kB
    capture: [{interface: lan, direction: in}]
  - name: departures
    rate: 20Mbit
    buffer: 63kB
    capture: [{interface: wan, direction: out}]
`

func TestPredictionMatchesTheKernel(t *testing.T) {
	const duration = 8 * time.Second
	for name, send := range map[string]func(*sender){
		"bursty UDP":           func(s *sender) { s.bursts(1, 0.5, 16, duration) },
		"TCP":                  func(s *sender) { s.flows(1, 0.6, duration) },
		"TCP with offloads on": func(s *sender) { s.flows(2, 0.6, duration) },
	} {
		t.Run(name, func(t *testing.T) {
			testenv.NeedTools(t, "ethtool", "promtool")
			router := testnet.NewRouter(t)
			router.SilenceARP()
			// Not every kernel defaults to a sender that fills a queue.
			router.Client.Sysctl("net/ipv4/tcp_congestion_control", "reno")
			if name == "TCP" {
				router.Client.Run("ethtool -K eth0 tso off gso off")
			}
			a := startAgent(t, router.Middle, threeWays)
			prom := startPrometheus(t, router.Middle)
			before, after, kernelLoss := startTap(t, router.Middle, "lan"), startTap(t, router.Server, "eth0"), measureLoss(router)

			send(routerSender(t, router))
			whole := a.awaitWhole("wan")
			prom.value(`min(losscast_report_timestamp_seconds) > %d / 1000`, whole.At.UnixMilli())

			loss, delay := kernelLoss(), delayQuantiles(t, before, after)
			for _, queue := range []string{"wan", "sniffed"} {
				within(t, queue+" loss", prom.value(`losscast_predicted_loss_ratio{queue=%q}`, queue), loss, 1.25)
				within(t, queue+" p99 delay", prom.value(`losscast_predicted_delay_seconds{queue=%q,percentile="99"}`, queue), delay(0.99), 1.25)
			}
			within(t, "loss before any fit", prom.value(`losscast_model_loss_ratio{queue="wan",model="unfitted"}`), loss, 1.25)
			// With offloads on, the kernel counts a dropped packet once, however many frames it held.
			within(t, "observed loss", prom.value(`losscast_observed_loss_ratio{queue="wan"}`), loss, 1.25)
			if whole.Sources[0].Method != "ebpf" || whole.Link.Buffer.NaN() != testnet.Buffer {
				t.Errorf("`interface: wan` gives %+v on %+v", whole.Sources, whole.Link)
			}

			scrape := a.scrape()
			if _, ok := sample(scrape, `losscast_predicted_loss_ratio{queue="departures"}`); ok || !strings.Contains(a.Output(), "level=WARN source=run.go") {
				t.Error("sniffing the egress port gave a prediction, or no warning")
			}
			a.awaitReason("departures", report.DeparturesOnly)
			lint := exec.Command("promtool", "check", "metrics")
			lint.Stdin = strings.NewReader(scrape)
			if out, err := lint.CombinedOutput(); err != nil {
				t.Errorf("promtool: %v\n%s", err, out)
			}
		})
	}
}

func TestSNMPAlone(t *testing.T) {
	router := testnet.NewRouter(t)
	snmpd := snmptest.StartSnmpd(t, router.Middle, "wan")
	routerSender(t, router).keepUp(0.6, 16)

	a := startAgent(t, router.Middle, fmt.Sprintf(`
interval: 250ms
devices: [{name: router, address: "%s", community: %s, poll_interval: 30ms, timeout: 200ms}]
queues:
  - interface: wan
  - name: polled
    rate: 20Mbit
    buffer: 63kB
    burst: 15kB
    snmp: {device: router, depth: {oid: %s, unit: bytes}, offered_bytes: {oid: %s}}
`, snmptest.SnmpdAddress, snmptest.Community, snmptest.BacklogOID, snmptest.OfferedOID))

	r := a.awaitPrediction("polled")
	t.Logf("after %d samples: %s", r.Observed.DepthSamples, r.Verdict)
	if r.Observed.DepthSamples > 300 {
		t.Errorf("the first prediction took %d samples", r.Observed.DepthSamples)
	}
	r = a.await("polled", "300 samples", func(r *report.Report) bool { return r.Observed.DepthSamples >= 300 })
	if !strings.Contains(a.scrape(), `{method="inverted",queue="polled",scale_seconds="0.032"}`) {
		t.Errorf("V(t) is not exported: %+v", r.Variance)
	}
	counted := a.awaitPrediction("wan")
	within(t, "inverted V(32 ms)", r.Variance[5].Inverted.NaN(), counted.Variance[5].Direct.NaN(), 4)
	within(t, "loss from depth", r.Prediction.Loss.NaN(), counted.Observed.Loss.NaN(), 20) // from only a few hundred samples

	snmpd.Stop()
	a.awaitSample(`losscast_source_up{queue="polled",source="snmp:router"}`, 0)
	for line := range strings.Lines(a.scrape()) {
		if strings.Contains(line, `queue="polled"`) && (strings.HasPrefix(line, "losscast_predicted") || strings.HasPrefix(line, "losscast_traffic")) {
			t.Errorf("stale: %s", line)
		}
	}
	a.awaitPrediction("wan")

	snmpd.Start()
	a.awaitPrediction("polled")
	for _, text := range []string{a.Output(), a.scrape(), must(a.get("/"))(t), must(a.get("/api/v1/queues"))(t)} {
		if strings.Contains(text, snmptest.Community) {
			t.Errorf("the community shows in:\n%s", text)
		}
	}
}

func runJSON[T any](t *testing.T, ns *testnet.Namespace, args ...string) (answer T) {
	t.Helper()
	out, err := ns.Command(append([]string{plainBinary(t)}, append(args, "--format=json")...)...).Output()
	if exit := new(exec.ExitError); errors.As(err, &exit) {
		t.Fatalf("%v: %s", args, exit.Stderr)
	}
	check(t, errors.Join(err, json.Unmarshal(out, &answer)))
	return answer
}

func TestPlannedRateMeetsTheTarget(t *testing.T) {
	const target = 0.02
	router := testnet.NewRouter(t)
	a := startAgent(t, router.Middle, "interface: wan\ninterval: 500ms")
	s := routerSender(t, router)
	send := func() { s.bursts(4, 0.9, 8, 7*time.Second) }
	send()
	a.awaitWhole("wan")

	plan := runJSON[report.Plan](t, router.Middle, "plan", agentURL, fmt.Sprint("--loss=", target))
	if plan.Current.Loss.NaN() < 2*target {
		t.Fatalf("the router loses %v already, which proves nothing", plan.Current.Loss)
	}
	rate := plan.RateForBuffer.Rate.NaN()
	router.Middle.Run(fmt.Sprintf("tc qdisc change dev wan root tbf rate %.0fbit burst 15000 limit 48000", rate*8))
	kernelLoss := measureLoss(router)
	send()
	r := a.awaitWhole("wan")
	within(t, "the kernel's loss at the planned rate", kernelLoss(), target, 2)
	within(t, "the rate that the agent follows", r.Link.Rate.NaN(), rate, 1.001)
}

func TestPathOverTwoRouters(t *testing.T) {
	// Client ── Middle wan ── Server onward ── far, with cross traffic joining at Server from the side.
	router := testnet.NewRouter(t)
	second, far, side := router.Server, testnet.NewNamespace(t), testnet.NewNamespace(t)
	second.Sysctl("net/ipv4/ip_forward", "1")
	testnet.Connect(testnet.End{Namespace: second, Name: "onward", Address: "203.0.113.1/25"}, testnet.End{Namespace: far, Name: "eth0", Address: "203.0.113.2/25"})
	testnet.Connect(testnet.End{Namespace: second, Name: "side", Address: "203.0.113.129/25"}, testnet.End{Namespace: side, Name: "eth0", Address: "203.0.113.130/25"})
	second.Run("tc qdisc add dev onward root tbf rate 30mbit burst 15000 limit 90000")
	far.Run("ip route add default via 203.0.113.1")
	side.Run("ip route add default via 203.0.113.129")
	router.Middle.Run("ip route add 203.0.113.0/24 via " + testnet.ServerAddress)

	const config = "interval: 500ms\ninterface: "
	first := startAgent(t, router.Middle, config+"wan")
	other := startAgent(t, second, config+"onward", "--web.listen-address=:10094")
	before, after := startTap(t, router.Middle, "lan"), startTap(t, far, "eth0")
	cross, done := newSender(t, side, far, "203.0.113.2"), make(chan struct{})
	go func() { defer close(done); cross.bursts(6, 0.6, 16, 8*time.Second) }()
	newSender(t, router.Client, far, "203.0.113.2").bursts(5, 0.5, 16, 8*time.Second)
	<-done
	first.awaitWhole("wan")
	other.awaitWhole("onward")

	hops := []string{"path", "127.0.0.1#wan", "http://" + testnet.ServerAddress + ":10094"}
	path, delay := runJSON[report.Path](t, router.Middle, append(hops, "--deadline=20ms")...), delayQuantiles(t, before, after)
	within(t, "p50", path.Delay.P50.NaN(), delay(0.5), 1.6)
	within(t, "p90", path.Delay.P90.NaN(), delay(0.9), 1.3)
	within(t, "p99", path.Delay.P99.NaN(), delay(0.99), 1.3)

	check(t, other.Stop())
	out, err := router.Middle.Command(slices.Insert(hops, 0, plainBinary(t))...).CombinedOutput()
	if err == nil || !strings.Contains(string(out), "unknown without http://"+testnet.ServerAddress) || strings.Contains(string(out), "End to end") {
		t.Errorf("with a hop gone: %v\n%s", err, out)
	}
}
