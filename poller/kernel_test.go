package poller

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testnet"
)

const (
	frameSize   = 1000
	payloadSize = frameSize - 14 - 20 - 8
	// At 8 bytes a second this passes its burst, and for minutes nothing more.
	stalledTBF = "tbf rate 64bit burst 2000 limit 10000"
)

// testLink is a veth named wan, which carries only what the test sends.
type testLink struct {
	t    *testing.T
	here *testnet.Namespace
}

func newTestLink(t *testing.T, here *testnet.Namespace) testLink {
	here.Run("ip link add wan numtxqueues 2 numrxqueues 2 type veth peer name far numtxqueues 2 numrxqueues 2")
	here.Run("ip address add 192.0.2.1/24 dev wan")
	here.Run("ip link set far up")
	here.Run("ip link set wan up")
	here.Run("ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev wan")
	return testLink{t, here}
}

// sendSegments sends buffers of several frames each, into the htb class given as a priority.
func (l testLink) sendSegments(count, segments, priority int) {
	l.t.Helper()
	conn, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: net.IPv4(192, 0, 2, 2), Port: 9})
	if err != nil {
		l.t.Fatal(err)
	}
	defer conn.Close()
	raw, _ := conn.SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		for _, option := range [][3]int{{unix.SOL_SOCKET, unix.SO_PRIORITY, priority}, {unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 1 << 24}, {unix.SOL_UDP, unix.UDP_SEGMENT, payloadSize}} {
			if err := unix.SetsockoptInt(int(fd), option[0], option[1], option[2]); err != nil {
				l.t.Fatal(err)
			}
		}
	})
	for range count {
		if _, err := conn.Write(make([]byte, segments*payloadSize)); err != nil {
			l.t.Fatal(err)
		}
	}
}

func (l testLink) send(count, priority int) { l.sendSegments(count, 1, priority) }

// watch returns a function that polls wan once.
func (l testLink) watch(handle string) func() Result {
	p := kernelPoller{queue: config.Queue{Interface: "wan", Handle: handle, PollInterval: time.Minute}, reader: thisHost.NewReader("wan")}
	l.t.Cleanup(p.reader.Close)
	return func() Result {
		readings, err := p.poll(clock.Now())
		return Result{Readings: readings, Err: err}
	}
}

func wantDelta(t *testing.T, got Delta, offered, sent, dropped float64) {
	t.Helper()
	of := maybe.Of
	want := Delta{
		Elapsed: got.Elapsed, OfferedBytes: of(offered * frameSize), OfferedPackets: of(offered),
		SentBytes: of(sent * frameSize), SentPackets: of(sent), DroppedBytes: of(dropped * frameSize), DroppedPackets: of(dropped),
	}
	if got != want || got.Elapsed <= 0 {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestKernelRatesAndLimits(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		poll := newTestLink(t, here).watch("")
		got := only(t, poll())
		if got.HasDepth || figures(got) != "unknown" || !hasNote(got, report.DeviceLimit, "noqueue") || !hasNote(got, report.DeviceLimit, "virtual device (veth)") {
			t.Errorf("a bare veth: %+v", got)
		}
		here.Run("tc qdisc add dev wan clsact")
		for i, test := range [][2]string{
			{testnet.Qdisc, "20 Mbit/s, limit 63000 B, burst 15000 B, depth 0 B"},
			{"tbf rate 40gbit burst 1600000 limit 1000000", "40 Gbit/s, "}, // the kernel rounds such a burst
			{"bfifo limit 30000", "unknown, limit 30000 B, depth 0 B"},
			{"pfifo limit 64", "unknown, limit 64 packets, depth 0 B"},
			{"pfifo_fast", "unknown, limit 1000 packets, depth 0 B"},
		} {
			here.Run(fmt.Sprintf("tc qdisc replace dev wan root handle %d: %s", i+1, test[0]))
			if got := only(t, poll()); !strings.HasPrefix(figures(got), test[1]) || got.Delta != (Delta{}) || hasNote(got, report.NotFIFO, "") {
				t.Errorf("%s: got %s, %+v", test[0], figures(got), got)
			}
		}
	})
}

func TestKernelCountsThroughChanges(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := newTestLink(t, here)
		poll := link.watch("")
		here.Run("tc qdisc add dev wan root handle 1: " + stalledTBF)
		poll()
		link.send(20, 0)
		got := only(t, poll())
		wantDelta(t, got.Delta, 20, 2, 8)
		if got.Depth.Bytes != maybe.Of(10*frameSize) || got.Origins.Rate != "tbf 1:" {
			t.Errorf("got %+v", got)
		}
		wantDelta(t, only(t, poll()).Delta, 0, 0, 0)

		if got := members(link.watch("*")()); got != "root" {
			t.Errorf("the only leaf is called %s", got)
		}

		// The same handle again, with counters that start from 0.
		here.Run("tc qdisc del dev wan root")
		here.Run("tc qdisc add dev wan root handle 1: " + testnet.Qdisc)
		if got := only(t, poll()); got.Delta != (Delta{}) {
			t.Errorf("after a new qdisc: %+v", got.Delta)
		}
		here.Run("tc qdisc change dev wan root handle 1: tbf rate 50mbit burst 15000 limit 48000")
		link.send(3, 0)
		got = only(t, poll())
		if wantDelta(t, got.Delta, 3, 3, 0); got.Rate != maybe.Of(50e6/8) {
			t.Errorf("after a change the rate is %v", got.Rate)
		}
	})
}

func TestKernelDropsOfGSOBuffersCountEverySegment(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := newTestLink(t, here)
		here.Run("tc qdisc add dev wan root tbf rate 1kbit burst 20000 limit 50000")
		poll := link.watch("")
		poll()
		link.sendSegments(20, 10, 0)
		if drops := here.RootQdisc("wan").Drops; drops != 13 {
			t.Fatalf("the kernel dropped %d, not 13 whole buffers", drops)
		}
		wantDelta(t, only(t, poll()).Delta, 200, 20, 130)
	})
}

func TestKernelHTB(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := newTestLink(t, here)
		for _, line := range []string{
			"qdisc add dev wan root handle 1: htb default 10",
			"class add dev wan parent 1: classid 1:1 htb rate 80mbit burst 16000 cburst 16000",
			"class add dev wan parent 1:1 classid 1:10 htb rate 20mbit burst 16000 cburst 16000",
			"class add dev wan parent 1:1 classid 1:20 htb rate 10mbit ceil 100mbit burst 16000 cburst 16000",
			"class add dev wan parent 1:1 classid 1:30 htb rate 10mbit burst 16000 cburst 16000",
			"qdisc add dev wan parent 1:20 handle 20: bfifo limit 50000",
			"qdisc add dev wan parent 1:30 handle 30: " + stalledTBF,
		} {
			here.Run("tc " + line)
		}
		tests := []struct {
			handle, figures, note  string
			offered, sent, dropped float64
			poll                   func() Result
		}{
			{handle: "", figures: "80 Mbit/s, depth 10000 B", note: "`handle:`", offered: 27, sent: 9, dropped: 8},
			{handle: "1:1", figures: "80 Mbit/s, depth 10000 B", note: "3 queues", offered: 27, sent: 9, dropped: 8},
			{handle: "1:10", figures: "20 Mbit/s, limit 16000 B, limit 1000 packets, burst 16000 B, depth 0 B", offered: 3, sent: 3},
			{handle: "20:", figures: "80 Mbit/s, limit 66000 B, burst 16000 B, depth 0 B", note: "sure of 10 Mbit/s", offered: 4, sent: 4},
			{handle: "1:30", figures: "64 bit/s, limit 12000 B, burst 2000 B, depth 10000 B", offered: 20, sent: 2, dropped: 8},
		}
		for i := range tests {
			tests[i].poll = link.watch(tests[i].handle)
			tests[i].poll()
		}
		link.send(3, 0x10010)
		link.send(4, 0x10020)
		link.send(20, 0x10030)
		for _, test := range tests {
			got := only(t, test.poll())
			if figures(got) != test.figures || hasNote(got, report.NotFIFO, test.note) != (test.note != "") {
				t.Errorf("handle %q: got %s, %v", test.handle, figures(got), got.Notes)
			}
			wantDelta(t, got.Delta, test.offered, test.sent, test.dropped)
		}
		if got := members(link.watch("1:*")()); got != "1:10 1:20 1:30" {
			t.Errorf("the leaves are %s", got)
		}
		wantError(t, link.watch("1:11")().Err, `wan has no qdisc or class "1:11": the nearest are 1:1, 1:10`)
	})
}

func TestKernelMultiQueueRoot(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := newTestLink(t, here)
		here.Run("tc qdisc add dev wan root handle 1: mq")
		here.Run("tc qdisc add dev wan parent 1:1 " + testnet.Qdisc)
		here.Run("tc qdisc add dev wan parent 1:2 " + testnet.Qdisc)
		whole, each := link.watch(""), link.watch("*")
		whole()
		each()
		for range 10 {
			link.send(1, 0)
		}
		got := only(t, whole())
		if wantDelta(t, got.Delta, 10, 10, 0); figures(got) != "40 Mbit/s, limit 126000 B, burst 30000 B, depth 0 B" || !hasNote(got, report.NotFIFO, "`handle:`") {
			t.Errorf("got %s, %v", figures(got), got.Notes)
		}
		leaves := each()
		if members(leaves) != "1:1 1:2" || leaves.Readings[0].Delta.SentPackets.NaN()+leaves.Readings[1].Delta.SentPackets.NaN() != 10 {
			t.Errorf("got %+v", leaves)
		}
	})
}

func TestKernelFollowsAnInterfaceThatComesAndGoes(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		results, stop := stream(t, func(ctx context.Context, emit func(Result)) {
			PollKernel(ctx, config.Queue{Name: "q", Interface: "wan", PollInterval: 10 * time.Millisecond}, emit)
		})
		wantError(t, (<-results).Err, `no interface "wan": there is only lo`)
		for _, rate := range []float64{8, 16} {
			newTestLink(t, here)
			here.Run(fmt.Sprintf("tc qdisc add dev wan root tbf rate %vmbit burst 15000 limit 48000", rate))
			counting := func(r Result) bool {
				return r.Queue == "q" && succeeds(r) && r.Readings[0].Rate == maybe.Of(rate*1e6/8) && r.Readings[0].Delta.Elapsed > 0
			}
			await(t, results, counting)
			here.Run("ip link set wan down")
			wantError(t, await(t, results, fails).Err, "wan is down")
			here.Run("ip link set wan up")
			await(t, results, counting)
			here.Run("ip link delete wan")
			await(t, results, fails)
		}
		stop()
	})
}
