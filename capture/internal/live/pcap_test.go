//go:build cgo

package live

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/capture/internal/live/iface"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func TestCheckFilterNamesTheFault(t *testing.T) {
	for filter, words := range map[string]string{
		"":                         "",
		"not dst net 192.0.2.0/24": "",
		"vlan 7 and udp":           "",
		"udp and and":              "syntax error",
		"udp) or (tcp":             "syntax error",
		"port 70000":               "illegal port number",
		"net 192.0.2.1/24":         "non-network bits",
		"udp\x00 and tcp":          "NUL",
	} {
		if err := CheckFilter(filter); (err == nil) != (words == "") || !strings.Contains(fmt.Sprint(err), words) {
			t.Errorf("%q gives %v, want %q", filter, err, words)
		}
	}
}

func filtered(name string, direction config.Direction, filter string) Spec {
	spec := liveSpec(config.Pcap, name, direction)
	spec.Filter = filter
	return spec
}

// libpcap filters the first packets in user space, and all of them when the
// filter is too long for the kernel. The direction must hold there too.
func TestPcapFiltersWithADirection(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	long := "greater 500 and ether[0]" + strings.Repeat(" + ether[1]", 4200) + " < 10000"
	short := startLive(t, router.Middle, filtered("lan", config.In, "udp and greater 500"))
	tooLong := startLive(t, router.Middle, filtered("lan", config.In, long))
	settleAll(short, tooLong)
	sendFlood(t, upstream(router, 3, 600))
	sendFlood(t, upstream(router, 5, 100))
	sendFlood(t, downstream(router, 7, 600))
	short.expect(3, 1800)
	tooLong.expect(3, 1800)
}

func TestPcapFiltersTaggedFrames(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	out := startLive(t, router.Client, filtered("eth0", config.Out, "vlan 7 and udp"))
	in := startLive(t, router.Middle, filtered("lan", config.In, "vlan 7 and udp"))
	settleAll(out, in)
	inject(t, router.Client, ethernetFrame(udpPacket(100), 7), ethernetFrame(udpPacket(200), 8), ethernetFrame(udpPacket(300)))
	out.expect(1, 118)
	in.expect(1, 118)
}

func TestPcapTakesACookedLinkAndRefusesAnUnknownOne(t *testing.T) {
	t.Parallel()
	ns := testnet.NewNamespace(t)
	tunnel := openTunnel(t, ns, unix.ARPHRD_PPP)
	c := startLive(t, ns, filtered("tun0", config.In, "udp"))
	c.settle()
	for _, packet := range [][]byte{udpPacket(300), ipPacket(unix.IPPROTO_TCP, make([]byte, 20))} {
		if _, err := tunnel.Write(packet); err != nil {
			t.Fatal(err)
		}
	}
	c.expect(1, 300)

	other := testnet.NewNamespace(t)
	openTunnel(t, other, unix.ARPHRD_FDDI)
	startLive(t, other, filtered("tun0", config.In, "")).awaitState("link type FDDI is not supported")
}

func TestPcapServesAMirrorPort(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	spec := liveSpec(config.Auto, "lan", config.In)
	spec.ERSPAN, spec.Promiscuous = true, true
	c := startLive(t, router.Middle, spec)
	c.settle()
	headers := []byte{0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 0, 0, 1, 0, 0, 0, 0} // GRE, then ERSPAN type II
	mirrored := ipPacket(unix.IPPROTO_GRE, slices.Concat(headers, ethernetFrame(udpPacket(400))))
	inject(t, router.Client, ethernetFrame(mirrored), ethernetFrame(udpPacket(100)))
	c.expect(1, 414)

	promiscuous := func() bool { return strings.Contains(router.Middle.Run("ip -d link show lan"), "promiscuity 1") }
	during := promiscuous()
	c.stop()
	if after := promiscuous(); !during || after {
		t.Errorf("promiscuous during the capture: %v; after it: %v", during, after)
	}
}

// numbered returns a frame that differs from those of any other number.
func numbered(n, length int, vlans ...byte) []byte {
	packet := udpPacket(length)
	packet[4], packet[5] = byte(n>>8), byte(n)
	return ethernetFrame(packet, vlans...)
}

func TestPcapCountsAMirrorsCopiesOnce(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	spec := liveSpec(config.Auto, "lan", config.In)
	spec.Promiscuous = true
	c := startLive(t, router.Middle, spec)
	c.settle()
	inject(t, router.Client, slices.Repeat([][]byte{numbered(0, 400)}, 50)...)
	c.expect(50, 50*414)

	twice := func(first int) (frames [][]byte) {
		for n := first; n < first+50; n++ {
			frames = append(frames, numbered(n, 400), numbered(n, 400, 7))
		}
		return frames
	}
	inject(t, router.Client, twice(1)...)
	before := c.settle()
	inject(t, router.Client, twice(100)...)
	if after := c.settle(); after.Bytes-before.Bytes != 50*414 || before.Bytes > 100*414 {
		t.Errorf("%d bytes, and then %d", before.Bytes, after.Bytes)
	}
}

func TestPcapMendsCutAndLostERSPAN(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	spec := liveSpec(config.Auto, "lan", config.In)
	spec.ERSPAN = true
	c := startLive(t, router.Middle, spec)
	c.settle()
	cut := func(sequence byte) []byte {
		headers := []byte{0x10, 0, 0x88, 0xbe, 0, 0, 0, sequence, 0x10, 0, 4, 1, 0, 0, 0, 0}
		return ethernetFrame(ipPacket(unix.IPPROTO_GRE, slices.Concat(headers, numbered(int(sequence), 1000)[:128])))
	}
	tzsp := ethernetFrame(ipPacket(unix.IPPROTO_UDP, slices.Concat([]byte{2: 0x90, 3: 0x90, 7: 0}, []byte{1, 0, 0, 1, 1}, numbered(9, 400))))
	inject(t, router.Client, cut(1), cut(2), cut(6), tzsp)
	if total := c.settle(); total.Packets != 4 || total.Bytes != 3*1014+414 || total.Missed != 3 {
		t.Errorf("%d packets of %d bytes, and %d missed", total.Packets, total.Bytes, total.Missed)
	}
}

func TestFlowsOfAMirrorAreTheInnerPacketsUntranslated(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	router.Masquerade()
	remote, local := withFlows(liveSpec(config.Auto, "lan", config.In)), withFlows(liveSpec(config.Auto, "wan", config.Out))
	remote.ERSPAN, local.Promiscuous = true, true
	captures := []*running{startLive(t, router.Middle, remote), startLive(t, router.Middle, local)}
	settleAll(captures...)
	inner := udpPacket(1000)
	copy(inner[12:], []byte{203, 0, 113, 7, 203, 0, 113, 8})
	headers := []byte{0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 0, 4, 1, 0, 0, 0, 0}
	inject(t, router.Client, ethernetFrame(ipPacket(unix.IPPROTO_GRE, slices.Concat(headers, ethernetFrame(inner)[:128]))))
	sendFlood(t, upstream(router, 1, 500))
	settleAll(captures...)
	expectHosts(t, bytesByHosts(remote), map[string]float64{"203.0.113.7>203.0.113.8": 1014})
	expectHosts(t, bytesByHosts(local), map[string]float64{testnet.WANAddress + ">" + testnet.ServerAddress: 500})
}

func TestFlowsSayWhenConntrackCannotBeAsked(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	c, _ := startProcess(t, router.Middle, nobodyWith(unix.CAP_NET_RAW), withFlows(liveSpec(config.Pcap, "lan", config.In)))
	c.settle()
	sendFlood(t, upstream(router, 1, 500))
	c.settle()
	if state := c.awaitState(""); state.Fallback != "" {
		t.Errorf("with conntrack not in use: %s", state.Fallback)
	}
	router.Masquerade()
	sendFlood(t, upstream(router, 1, 500))
	c.settle()
	if state := c.awaitState(""); !strings.Contains(state.Fallback, "CAP_NET_ADMIN") || !strings.Contains(state.Fallback, "setcap") {
		t.Errorf("state %+v, want the fix", state)
	}
	c.expect(2, 1000)
}

func TestPcapFollowsTheMTU(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	c := startLive(t, router.Middle, liveSpec(config.Pcap, "lan", config.In))
	c.settle()
	router.Middle.Run("ip link set lan mtu 9000")
	router.Client.Run("ip link set eth0 mtu 9000")
	c.settle()
	inject(t, router.Client, ethernetFrame(udpPacket(9000)))
	c.expect(1, 9014)
}

func TestLiveAutoFallsBackToPcap(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	c, _ := startProcess(t, router.Middle, nobodyWith(unix.CAP_NET_RAW), liveSpec(config.Auto, "wan", config.Out))
	state := c.awaitState("")
	if state.Method != config.Pcap || !state.Departures || !strings.Contains(state.Fallback, "not what it drops") || !strings.Contains(state.Fallback, "setcap cap_bpf") {
		t.Errorf("state %+v, want libpcap, with the cost and the fix", state)
	}
	c.settle()
	sendFlood(t, upstream(router, 4, 100))
	c.expect(4, 400)
}

// openBareSniffer opens a source that reads only when the test says.
func openBareSniffer(tb testing.TB, ns *testnet.Namespace, spec Spec) *snifferSource {
	tb.Helper()
	var source liveSource
	open := func() error {
		watch, err := iface.Open(spec.Interface)
		if err != nil {
			return err
		}
		defer watch.Close()
		source, err = openSniffer(spec, watch, nil)
		return err
	}
	testenv.Eventually(tb, patience, func() error { return ns.Do(open) }) // a new link takes a moment to have a carrier
	tb.Cleanup(source.close)
	time.Sleep(spec.Slot) // into the first whole slot
	return source.(*snifferSource)
}

// drain reads until the present slot has closed.
func (s *snifferSource) drain(tb testing.TB) (packets, missed uint64) {
	for present := int64(clock.Now() / s.bins.slot); s.bins.next <= present; {
		batch, err := s.read(clock.Now() + batchInterval)
		if err != nil {
			tb.Fatal(err)
		}
		packets, missed = packets+batch.Packets, missed+batch.Missed
	}
	return packets, missed
}

func TestPcapAccountsForItsOwnDrops(t *testing.T) {
	t.Parallel()
	router := quietRouter(t)
	in := openBareSniffer(t, router.Middle, liveSpec(config.Pcap, "lan", config.In))
	out := openBareSniffer(t, router.Middle, liveSpec(config.Pcap, "lan", config.Out))
	sent := sendFlood(t, upstream(router, 120_000, 200)) // overflows the qdisc too

	if packets, missed := in.drain(t); missed == 0 || packets == 0 || packets+missed != uint64(sent) {
		t.Errorf("%d counted and %d missed, want some of each and %d in all", packets, missed, sent)
	}
	if packets, missed := out.drain(t); packets+missed != 0 {
		t.Errorf("the other direction reached the ring: %d counted and %d missed", packets, missed)
	}
}

func TestPcapAllocatesNothingPerPacket(t *testing.T) {
	router := quietRouter(t)
	source := openBareSniffer(t, router.Middle, liveSpec(config.Pcap, "lan", config.In))
	source.bins.closed = make([]uint64, len(source.bins.ring))
	large := upstream(router, 4000, 1514)
	large.Segments = 4
	sent := sendFlood(t, upstream(router, 5000, 100)) + sendFlood(t, large)

	var counted uint64
	warm := false
	allocations := testing.AllocsPerRun(1, func() {
		if warm {
			counted, _ = source.drain(t)
		}
		warm = true
	})
	// Asking libpcap for its drops takes one for each batch.
	if counted != uint64(sent) || allocations > 20 {
		t.Errorf("%v allocations for %d of %d frames", allocations, counted, sent)
	}
}

// The reader alone: each operation is a packet, from a ring that was filled while the timer stood.
func BenchmarkPcapPacket(b *testing.B) {
	router, flood := fastestFlood(b, 64)
	source := openBareSniffer(b, router.Middle, liveSpec(config.Pcap, "lan", config.In))
	flood.Count = 50_000
	b.ReportAllocs()
	b.ResetTimer()
	for done := 0; done < b.N; {
		b.StopTimer()
		source.bins.closeBefore(clock.Now())
		sendFlood(b, flood)
		b.StartTimer()
		for more := true; more && done < b.N; {
			packets, err := source.handle.Read()
			if err != nil {
				b.Fatal(err)
			}
			source.bin(packets)
			done, more = done+len(packets), len(packets) > 0
		}
	}
}

func TestPcapMakesAGapOfAClockStep(t *testing.T) {
	t.Parallel()
	ns := testnet.NewNamespace(t)
	for _, step := range []time.Duration{-time.Hour, -time.Millisecond, time.Millisecond, time.Hour} {
		source := openBareSniffer(t, ns, liveSpec(config.Pcap, "lo", config.In))
		if _, err := source.read(clock.Now()); err != nil {
			t.Fatalf("with a steady clock: %v", err)
		}
		source.wall.readOffset = func() time.Duration { return readWallOffset() + step }
		if batch, err := source.read(clock.Now()); !errors.Is(err, errGap) || len(batch.Bytes) > 0 {
			t.Errorf("a step of %v gives %d slots and %v, want a gap", step, len(batch.Bytes), err)
		}
	}
}

func TestOpenSlotsNeverMisfileAPacket(t *testing.T) {
	const ms = time.Millisecond
	slots := newOpenSlots(Spec{Slot: ms}, 100, 6*ms)
	add := func(at time.Duration, bytes int) { slots.add(at, frame.Wire{Frames: 1, Bytes: bytes, Largest: bytes}) }
	expect := func(limit time.Duration, want Batch) {
		t.Helper()
		if diff := cmp.Diff(want, slots.closeBefore(limit)); diff != "" {
			t.Errorf("before %v (-want +got):\n%s", limit, diff)
		}
	}
	add(100*ms-1, 1) // in the partial first slot
	add(102*ms, 2)
	add(101*ms-1, 4) // out of order
	add(100*ms, 8)
	add(103*ms, 16)
	add(102*ms+1, 32)
	expect(104*ms-1, Batch{First: 100, Bytes: []uint64{12, 0, 34}, Packets: 4, Largest: 32, Buffers: 4, LargestBuffer: 32})

	add(102*ms+2, 64) // too late
	add(111*ms, 128)  // a lap ahead of slot 103
	add(108*ms, 256)  // where slot 100 was
	expect(109*ms, Batch{First: 103, Bytes: []uint64{16, 0, 0, 0, 0, 256}, Packets: 2, Largest: 256, Buffers: 2, LargestBuffer: 256, Missed: 2})
	expect(0, Batch{First: 109, Bytes: []uint64{}})
}
