package live

import (
	"os"
	"strings"
	"testing"

	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/guest"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

// The guest's kernel is older than TCX, so these use the tracepoint and the socket filter.
func TestInGuestWithoutTCX(t *testing.T) {
	guest.Inside(t, guest.Options{}, func() {
		if rightsFor(config.EBPF) != allRights {
			testenv.Skip(t, "the guest's kernel has TCX")
		}
		ebpfOnly = true
		leavesConntrackUnloaded(t)
		// Each waits for its own parallel subtests. Together they would stall each other on the one CPU.
		for name, test := range map[string]func(*testing.T){
			"directions":    TestLiveCountsEachDirection,
			"GSO":           TestLiveCountsAGSOPacketAsItsFrames,
			"arrivals":      countsTheArrivalsOfItsOwnQueueAlone,
			"flows":         TestFlowsAreSampledAsTheSlotsCount,
			"NAT":           TestFlowsNameTheHostBehindNAT,
			"flows' rights": TestFlowsWithTheServicesRights,
			"fallbacks":     fallsBackAndSaysWhy,
		} {
			t.Run(name, func(t *testing.T) { t.Run("alone", test) })
		}
		if links := new(link.Iterator); links.Next() {
			t.Errorf("link %d is left behind", links.ID)
		}
	})
}

func countsTheArrivalsOfItsOwnQueueAlone(t *testing.T) {
	router, twin := quietRouter(t), quietRouter(t)
	const index = "cat /sys/class/net/wan/ifindex"
	if router.Middle.Run(index) != twin.Middle.Run(index) {
		t.Fatal("the two routers' ports differ in their index")
	}
	spec := liveSpec(config.Auto, "wan", config.Out)
	spec.Framing.MPU = 1100
	first, second, other := startLive(t, router.Middle, spec), startLive(t, router.Middle, spec), startLive(t, twin.Middle, spec)
	settleAll(first, second, other)

	sendFlood(t, upstream(router, 300, 1000))
	sendFlood(t, downstream(router, 9, 100))
	sendFlood(t, upstream(twin, 5, 200))
	first.expect(300, 300*1000)
	other.expect(5, 5*200)
	if qdisc := router.Middle.RootQdisc("wan"); qdisc.Drops == 0 || qdisc.Drops+qdisc.Packets != 300 {
		t.Errorf("the qdisc has %+v, want 300 packets with some dropped", qdisc)
	}

	first.stop()
	merged := upstream(router, 10, 1000)
	merged.Segments = 10
	sendFlood(t, merged)
	second.expect(310, 310*1000)
	if got := second.total(); got.Buffers != 301 || got.LargestBuffer != 10*1000 || got.Charged != 310*1100 {
		t.Errorf("got %+v, want 301 buffers, the largest of 10000, charged %d", got, 310*1100)
	}
}

func fallsBackAndSaysWhy(t *testing.T) {
	router, spec := quietRouter(t), liveSpec(config.Auto, "wan", config.Out)
	expect := func(c *running, method config.Method, advice string) {
		t.Helper()
		if state := c.awaitState(""); state.Method != method || !state.Departures || !strings.Contains(state.Fallback, advice) {
			t.Errorf("state %+v, want %s with the advice %q", state, method, advice)
		}
	}
	const grant = "setcap cap_bpf,cap_net_admin,cap_net_raw,cap_perfmon+ep"
	denied, _ := startProcess(t, router.Middle, nobodyWith(), spec)
	denied.awaitState(grant)

	nothing, _ := startProcess(t, router.Middle, nobodyWith(unix.CAP_BPF, unix.CAP_NET_ADMIN), spec)
	expect(nothing, noMethod, grant)
	unprivileged, _ := startProcess(t, router.Middle, nobodyWith(unix.CAP_BPF, unix.CAP_NET_ADMIN, unix.CAP_NET_RAW), spec)
	expect(unprivileged, config.EBPF, grant)
	hideBTF := router.Middle.Command("sh", "-c", `mount -t tmpfs none /sys/kernel/btf && exec "$0"`, os.Args[0])
	withoutBTF, _ := followProcess(t, router.Middle, hideBTF, spec)
	expect(withoutBTF, config.EBPF, "CONFIG_DEBUG_INFO_BTF")

	// Both pieces of advice lead to arrivals.
	granted, _ := startProcess(t, router.Middle, nobodyWith(unix.CAP_BPF, unix.CAP_NET_ADMIN, unix.CAP_NET_RAW, unix.CAP_PERFMON), spec)
	granted.settle()
	if qdiscs := router.Middle.Run("tc qdisc show dev wan"); strings.Contains(qdiscs, "ffff:") {
		t.Errorf("the ingress qdisc is taken:\n%s", qdiscs)
	}
	spec.Method = config.Clsact
	filter, _ := startProcess(t, router.Middle, nobodyWith(unix.CAP_BPF, unix.CAP_NET_ADMIN), spec)
	settleAll(unprivileged, withoutBTF, filter)

	sendFlood(t, upstream(router, 300, 1000))
	granted.expect(300, 300*1000)
	filter.expect(300, 300*1000)
	left := int(router.Middle.RootQdisc("wan").Packets)
	unprivileged.expect(left, left*1000)
	withoutBTF.expect(left, left*1000)
	if events := nothing.events(); len(events) < 2 || nothing.total().End != 0 {
		t.Errorf("a capture that counts nothing must keep reporting, and deliver no slots: %+v", events)
	}
}
