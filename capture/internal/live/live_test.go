package live

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func TestLiveCountsEachDirection(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router := quietRouter(t)
		both := liveSpec(method, "lan", config.Both)
		both.Overhead = 24
		ins := startLive(t, router.Middle, liveSpec(method, "lan", config.In))
		outs := startLive(t, router.Middle, liveSpec(method, "lan", config.Out))
		all := startLive(t, router.Middle, both)
		settleAll(ins, outs, all)

		sendFlood(t, upstream(router, 30, 1000))
		sendFlood(t, downstream(router, 7, 100))
		ins.expect(30, 30*1000)
		outs.expect(7, 7*100)
		all.expect(37, 30*1024+7*124)
		if got := all.total().Largest; got != 1024 {
			t.Errorf("the largest frame is %d, want 1024", got)
		}
		for capture, departures := range map[*running]bool{ins: false, outs: method == config.Pcap, all: method == config.Pcap} {
			if states := capture.states(); len(states) != 1 || states[0] != (stateEvent{Method: method, Departures: departures}) {
				t.Errorf("states %+v, want one, with departures %v", states, departures)
			}
		}
	})
}

// A lone packet is the hard case for libpcap, which holds it back to wait for more.
func TestLiveFilesAPacketUnderItsOwnTime(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router, begun := quietRouter(t), clock.Now()
		var captures []*running
		for _, slot := range []time.Duration{20 * time.Microsecond, 333 * time.Microsecond, time.Second} {
			spec := liveSpec(method, "lan", config.In)
			spec.Slot = slot
			captures = append(captures, startLive(t, router.Middle, spec))
		}
		settleAll(captures...)

		before := clock.Now()
		sendFlood(t, upstream(router, 1, 500))
		after := clock.Now()
		for _, c := range captures {
			got := c.settle()
			if len(got.Busy) != 1 || got.Busy[0] < int64(before/c.slot) || got.Busy[0] > int64(after/c.slot) {
				t.Errorf("slots of %v: bytes in %v, want one from %d to %d", c.slot, got.Busy, before/c.slot, after/c.slot)
			}
			if time.Duration(got.First)*c.slot < begun {
				t.Errorf("slots of %v: the first began before the capture did", c.slot)
			}
		}
	})
}

func TestLiveStopsOnASilentLink(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		c := startLive(t, testnet.NewNamespace(t), liveSpec(method, "lo", config.In))
		c.settle()
		c.expect(0, 0)
		stopped := make(chan struct{})
		go func() { c.stop(); close(stopped) }()
		select {
		case <-stopped:
		case <-time.After(patience):
			t.Fatal("Run is still waiting for a packet")
		}
	})
}

func TestLiveOutlastsItsInterface(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router := quietRouter(t)
		router.Middle.Run("ip link delete wan")
		c := startLive(t, router.Middle, liveSpec(method, "wan", config.Out))
		c.awaitState("wan does not exist")
		reconnect := func() { router.ConnectWAN(); router.SilenceARP() }
		reconnect()
		c.settle()

		for i, outage := range []struct {
			ns           *testnet.Namespace
			cause, words string
			mend         func()
		}{
			{router.Middle, "ip link set wan down", "wan is down", func() { router.Middle.Run("ip link set wan up") }},
			{router.Server, "ip link set eth0 down", "wan has no carrier", func() { router.Server.Run("ip link set eth0 up") }},
			{router.Middle, "ip link delete wan", "wan does not exist", reconnect},
		} {
			outage.ns.Run(outage.cause)
			c.awaitState(outage.words)
			down := clock.Now()
			outage.mend()
			c.settle()
			if c.covers(down-time.Millisecond, down) {
				t.Errorf("%s: the outage passed for idle time", outage.cause)
			}
			sendFlood(t, upstream(router, 5, 200))
			c.expect(5*(i+1), 5*200*(i+1))
		}
	})
}

func TestLiveNoticesAFlapBetweenTwoBatches(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		ns := testnet.NewNamespace(t)
		c, process := startProcess(t, ns, nil, liveSpec(method, "lo", config.In))
		c.settle()
		process.Signal(syscall.SIGSTOP)
		ns.Run("ip link set lo down")
		down := clock.Now()
		ns.Run("ip link set lo up")
		process.Signal(syscall.SIGCONT)
		c.settle()
		if c.covers(down, down+1) {
			t.Error("the flap passed for idle time")
		}
	})
}

func TestLiveMakesAGapOfAStall(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router := quietRouter(t)
		c, process := startProcess(t, router.Middle, nil, liveSpec(method, "lan", config.In))
		c.settle()

		process.Signal(syscall.SIGSTOP)
		from := clock.Now()
		sendFlood(t, upstream(router, 120_000, 60)) // more than libpcap's ring holds
		time.Sleep(longestStall + batchInterval)
		to := clock.Now()
		process.Signal(syscall.SIGCONT)

		c.settle()
		sendFlood(t, upstream(router, 3, 100))
		c.expect(3, 300)
		if c.covers(from, to) {
			t.Error("slots from the stall were delivered")
		}
		if states := c.states(); len(states) != 1 {
			t.Errorf("states %+v, want no change", states)
		}
	})
}

func TestLiveCountsAGSOPacketAsItsFrames(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router := quietRouter(t)
		router.Middle.Run("tc qdisc delete dev wan root")
		in, out := liveSpec(method, "lan", config.In), liveSpec(method, "wan", config.Out)
		in.Overhead, out.Overhead = -14, -14
		captures := []*running{startLive(t, router.Middle, in), startLive(t, router.Middle, out)}
		settleAll(captures...)

		flood := upstream(router, 400, 1514)
		flood.Segments = 40
		sendFlood(t, flood)
		if got := strings.TrimSpace(router.Middle.Run("cat /sys/class/net/lan/statistics/rx_packets")); got != "10" {
			t.Fatalf("%s packets crossed the link, want 10 large ones", got)
		}
		for _, c := range captures {
			c.expect(400, 400*1500)
			if got := c.total().Largest; got != 1500 {
				t.Errorf("the largest frame is %d, want 1500", got)
			}
		}
	})
}

func TestLiveCountsBuffersAndChargesEachFrame(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router := quietRouter(t)
		router.Middle.Run("tc qdisc delete dev wan root")
		captures := map[*running]uint64{}
		for framing, charged := range map[report.Framing]uint64{
			{}:                                0,
			{Overhead: 24, MPU: 84}:           80*1538 + 5*84,
			{Overhead: -4, Cells: report.ATM}: 80*32*53 + 5*53,
			{Overhead: 8, MPU: 68, Cells: report.PTM}: 80*(1522+24) + 5*(68+2),
		} {
			in, out := liveSpec(method, "lan", config.In), liveSpec(method, "wan", config.Out)
			in.Framing, out.Framing, out.Overhead = framing, framing, 10
			captures[startLive(t, router.Middle, in)] = charged
			captures[startLive(t, router.Middle, out)] = charged
		}
		settleAll(slices.Collect(maps.Keys(captures))...)

		merged := upstream(router, 80, 1514)
		merged.Segments = 40
		sendFlood(t, merged)
		sendFlood(t, upstream(router, 5, 50))
		for c, charged := range captures {
			if got := c.settle(); got.Buffers != 7 || got.LargestBuffer != 40*1514 || got.Charged != charged {
				t.Errorf("got %+v, want 7 buffers, the largest of %d, charged %d", got, 40*1514, charged)
			}
		}
	})
}

func TestLiveCountsLoopbackOnce(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		ns := testnet.NewNamespace(t)
		var captures []*running
		for _, direction := range []config.Direction{config.In, config.Out, config.Both} {
			captures = append(captures, startLive(t, ns, liveSpec(method, "lo", direction)))
		}
		settleAll(captures...)
		sendFlood(t, testnet.Flood{From: ns, To: ns, Address: "127.0.0.1", Count: 9, Frame: 100})
		for _, c := range captures {
			c.expect(9, 900)
		}
	})
}

func TestLiveCountsALinkWithoutEthernet(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		ns := testnet.NewNamespace(t)
		tunnel := openTunnel(t, ns, unix.ARPHRD_NONE)
		c := startLive(t, ns, liveSpec(method, "tun0", config.In))
		c.settle()
		if _, err := tunnel.Write(udpPacket(300)); err != nil {
			t.Fatal(err)
		}
		c.expect(1, 300)
	})
}

func TestLiveCountsTaggedFrames(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router := quietRouter(t)
		out := startLive(t, router.Client, liveSpec(method, "eth0", config.Out))
		in := startLive(t, router.Middle, liveSpec(method, "lan", config.In))
		settleAll(out, in)
		inject(t, router.Client, ethernetFrame(udpPacket(100), 7))
		out.expect(1, 118)
		// The kernel takes the tag off before the ingress hook, and libpcap puts it back.
		in.expect(1, map[config.Method]int{config.EBPF: 114, config.Pcap: 118}[method])
	})
}

func TestLiveRefusesWhatItCannotCount(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		ns := testnet.NewNamespace(t)
		startLive(t, ns, liveSpec(method, "any", config.Both)).awaitState("twice")
		spec := liveSpec(method, "lo", config.In)
		spec.Filter = "udp and and"
		startLive(t, ns, spec).awaitState(map[config.Method]string{config.EBPF: "method: pcap", config.Pcap: "syntax error"}[method])
	})
}

func nobodyWith(capabilities ...uintptr) *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}, AmbientCaps: capabilities}
}

func TestLiveNeedsOnlyTheRightsThatItNames(t *testing.T) {
	eachMethod(t, func(t *testing.T, method config.Method) {
		router, spec := quietRouter(t), liveSpec(method, "lan", config.In)
		names, rights := "cap_net_raw", []uintptr{unix.CAP_NET_RAW}
		if method == config.EBPF {
			names, rights = "cap_bpf,cap_net_admin", []uintptr{unix.CAP_BPF, unix.CAP_NET_ADMIN}
		}
		program, err := os.Executable()
		if err != nil {
			t.Fatal(err)
		}
		for lacking := range rights {
			others := append(append([]uintptr{}, rights[:lacking]...), rights[lacking+1:]...)
			c, _ := startProcess(t, router.Middle, nobodyWith(others...), spec)
			if state := c.awaitState("sudo setcap " + names + "+ep " + program); !state.Denied {
				t.Errorf("%q does not wrap ErrPermission", state.Err)
			}
		}
		c, _ := startProcess(t, router.Middle, nobodyWith(rights...), spec)
		c.settle()
		sendFlood(t, upstream(router, 4, 100))
		c.expect(4, 400)
	})
}

func TestLiveAddsAQdiscOnlyWhenAskedTo(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	for _, method := range []config.Method{config.Auto, config.EBPF, config.Clsact} {
		c := startLive(t, router.Middle, liveSpec(method, "wan", config.Both))
		c.settle()
		sendFlood(t, upstream(router, 4, 100))
		c.expect(4, 400)
		if qdiscs := router.Middle.Run("tc qdisc show dev wan"); strings.Contains(qdiscs, "ffff:") != (method == config.Clsact) {
			t.Errorf("with %s:\n%s", method, qdiscs)
		}
	}
}

func TestLiveAutoPrefersEBPF(t *testing.T) {
	t.Parallel()
	ns, spec := testnet.NewNamespace(t), liveSpec(config.Auto, "lo", config.Out)
	if state := startLive(t, ns, spec).awaitState(""); state != (stateEvent{Method: config.EBPF}) {
		t.Errorf("state %+v, want eBPF", state)
	}
	denied, _ := startProcess(t, ns, nobodyWith(), spec)
	if state := denied.awaitState("setcap cap_bpf,cap_net_admin,cap_net_raw+ep"); !state.Denied {
		t.Errorf("%q does not wrap ErrPermission", state.Err)
	}
}

// eBPF reads the host's monotonic clock, which is not the process's in a time namespace.
func TestLiveCountsInATimeNamespace(t *testing.T) {
	t.Parallel()
	testenv.NeedTools(t, "unshare")
	ns := testnet.NewNamespace(t)
	cmd := ns.Command("unshare", "--time", "--monotonic=1000", os.Args[0])
	c, _ := followProcess(t, ns, cmd, liveSpec(config.EBPF, "lo", config.In))
	c.awaitState("")
	testenv.Eventually(t, patience, func() error {
		sendFlood(t, testnet.Flood{From: ns, To: ns, Address: "127.0.0.1", Count: 1, Frame: 100})
		if c.total().Packets == 0 {
			return errors.New("a busy link reads as idle")
		}
		return nil
	})
}
