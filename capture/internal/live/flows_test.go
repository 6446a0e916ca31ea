package live

import (
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const (
	clientToServer = testnet.ClientAddress + ">" + testnet.ServerAddress
	serverToClient = testnet.ServerAddress + ">" + testnet.ClientAddress
)

func withFlows(spec Spec) Spec {
	spec.Flows = flow.NewReservoir(2*time.Minute, flow.Mask{})
	return spec
}

func samplesOf(spec Spec) []flow.Sample { return slices.Concat(spec.Flows.Read(0).Parts...) }

func bytesByHosts(spec Spec) map[string]float64 {
	bytes := map[string]float64{}
	for _, s := range samplesOf(spec) {
		bytes[s.Source.Addr().String()+">"+s.Destination.Addr().String()] += float64(s.Bytes)
	}
	return bytes
}

func expectHosts(t *testing.T, got, want map[string]float64) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Errorf("the samples have %v, want %v", got, want)
	}
}

func TestFlowsAreSampledAsTheSlotsCount(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router, spec := quietRouter(t), withFlows(liveSpec(method, "lan", config.Both))
		spec.Overhead, spec.Slot = 24, 100*time.Microsecond
		c := startLive(t, router.Middle, spec)
		c.settle()

		// So few packets, each no smaller than the last, are all drawn.
		sendFlood(t, downstream(router, 2, 100))
		merged := upstream(router, 10, 1514)
		merged.Segments = 10
		sendFlood(t, merged)
		busy := c.settle().Busy
		expectHosts(t, bytesByHosts(spec), map[string]float64{serverToClient: 2 * 124, clientToServer: 10 * 1538})
		for _, s := range samplesOf(spec) {
			if !slices.Contains(busy, int64(s.At/spec.Slot)) || s.Estimated || s.Protocol != unix.IPPROTO_UDP || s.SourcePort == 0 {
				t.Errorf("the sample %+v is not a whole UDP packet of one of the slots %v", s, busy)
			}
		}

		const flood = 10_000
		sendFlood(t, downstream(router, flood, 200))
		total, samples := c.settle(), samplesOf(spec)
		estimate := bytesByHosts(spec)[serverToClient] + bytesByHosts(spec)[clientToServer]
		if math.Abs(estimate/float64(total.Bytes)-1) > 0.15 || len(samples) > flood/2 || !slices.ContainsFunc(samples, func(s flow.Sample) bool { return s.Estimated }) {
			t.Errorf("%d samples stand for %.0f bytes, of %d packets with %d", len(samples), estimate, total.Packets, total.Bytes)
		}
	})
}

func TestFlowsOnALinkWithoutEthernet(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		ns, spec := testnet.NewNamespace(t), withFlows(liveSpec(method, "tun0", config.In))
		tunnel := openTunnel(t, ns, unix.ARPHRD_NONE)
		c := startLive(t, ns, spec)
		c.settle()
		if _, err := tunnel.Write(udpPacket(300)); err != nil {
			t.Fatal(err)
		}
		c.settle()
		expectHosts(t, bytesByHosts(spec), map[string]float64{"192.0.2.2>192.0.2.1": 300})
	})
}

func TestFlowsNameTheHostBehindNAT(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router := quietRouter(t)
		out, in := withFlows(liveSpec(method, "wan", config.Out)), withFlows(liveSpec(method, "lan", config.In))
		beyond := withFlows(liveSpec(method, "eth0", config.In))
		captures := []*running{startLive(t, router.Middle, out), startLive(t, router.Middle, in), startLive(t, router.Server, beyond)}
		settleAll(captures...)
		router.Masquerade() // as a firewall may be, after the capture has started
		sendFlood(t, upstream(router, 3, 500))
		settleAll(captures...)
		expectHosts(t, bytesByHosts(out), map[string]float64{clientToServer: 1500})
		expectHosts(t, bytesByHosts(in), map[string]float64{clientToServer: 1500})
		expectHosts(t, bytesByHosts(beyond), map[string]float64{testnet.WANAddress + ">" + testnet.ServerAddress: 1500})
	})
}

func TestFlowsWithTheServicesRights(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	router.Masquerade()
	// Without CAP_PERFMON the verifier is stricter, and before TCX this is the socket filter.
	c, _ := startProcess(t, router.Middle, nobodyWith(unix.CAP_BPF, unix.CAP_NET_ADMIN, unix.CAP_NET_RAW), withFlows(liveSpec(config.EBPF, "wan", config.Out)))
	c.settle()
	sendFlood(t, upstream(router, 3, 500))
	c.settle()
	c.stop()
	events := c.events()
	expectHosts(t, events[len(events)-1].Hosts, map[string]float64{clientToServer: 1500})
	if states := c.states(); len(states) != 1 || states[0].Method != config.EBPF {
		t.Errorf("states %+v, want eBPF throughout", states)
	}
}

// leavesConntrackUnloaded needs a kernel of its own that has yet to load the module.
func leavesConntrackUnloaded(t *testing.T) {
	router, spec := quietRouter(t), withFlows(liveSpec(config.EBPF, "wan", config.Out))
	c := startLive(t, router.Middle, spec)
	c.settle()
	sendFlood(t, upstream(router, 3, 500))
	c.settle()
	c.stop()
	expectHosts(t, bytesByHosts(spec), map[string]float64{clientToServer: 1500})
	modules, err := os.ReadFile("/proc/modules")
	if err != nil || strings.Contains(string(modules), "nf_conntrack") || strings.Contains(string(modules), "nfnetlink") {
		t.Errorf("%v; the modules are:\n%s", err, modules)
	}
}
