package kernel

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testnet"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

// watch returns a function that polls wan once.
func watch(t *testing.T, handle string) func() poll.Result {
	p := kernelPoller{queue: config.Queue{Interface: "wan", Handle: handle, PollInterval: time.Minute}, reader: thisHost.NewReader("wan")}
	t.Cleanup(p.reader.Close)
	return func() poll.Result {
		readings, err := p.poll(clock.Now())
		return poll.Result{Readings: readings, Err: err}
	}
}

func wantDelta(t *testing.T, got poll.Delta, offered, sent, dropped float64) {
	t.Helper()
	of := maybe.Of
	want := poll.Delta{
		Elapsed: got.Elapsed, OfferedBytes: of(offered * polltest.FrameSize), OfferedPackets: of(offered),
		SentBytes: of(sent * polltest.FrameSize), SentPackets: of(sent), DroppedBytes: of(dropped * polltest.FrameSize), DroppedPackets: of(dropped),
	}
	if got != want || got.Elapsed <= 0 {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestKernelRatesAndLimits(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		polltest.NewLink(t, here)
		read := watch(t, "")
		got := polltest.Only(t, read())
		if got.HasDepth || polltest.Figures(got) != "unknown" || !polltest.HasNote(got, report.DeviceLimit, "noqueue") || !polltest.HasNote(got, report.DeviceLimit, "virtual device (veth)") {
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
			if got := polltest.Only(t, read()); !strings.HasPrefix(polltest.Figures(got), test[1]) || got.Delta != (poll.Delta{}) || polltest.HasNote(got, report.NotFIFO, "") {
				t.Errorf("%s: got %s, %+v", test[0], polltest.Figures(got), got)
			}
		}
	})
}

func TestKernelCountsThroughChanges(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := polltest.NewLink(t, here)
		read := watch(t, "")
		here.Run("tc qdisc add dev wan root handle 1: " + polltest.StalledTBF)
		read()
		link.Send(20, 0)
		got := polltest.Only(t, read())
		wantDelta(t, got.Delta, 20, 2, 8)
		if got.Depth.Bytes != maybe.Of(10*polltest.FrameSize) || got.Origins.Rate != "tbf 1:" {
			t.Errorf("got %+v", got)
		}
		wantDelta(t, polltest.Only(t, read()).Delta, 0, 0, 0)

		if got := polltest.Members(watch(t, "*")()); got != "root" {
			t.Errorf("the only leaf is called %s", got)
		}

		// The same handle again, with counters that start from 0.
		here.Run("tc qdisc del dev wan root")
		here.Run("tc qdisc add dev wan root handle 1: " + testnet.Qdisc)
		if got := polltest.Only(t, read()); got.Delta != (poll.Delta{}) {
			t.Errorf("after a new qdisc: %+v", got.Delta)
		}
		here.Run("tc qdisc change dev wan root handle 1: tbf rate 50mbit burst 15000 limit 48000")
		link.Send(3, 0)
		got = polltest.Only(t, read())
		if wantDelta(t, got.Delta, 3, 3, 0); got.Rate != maybe.Of(50e6/8) {
			t.Errorf("after a change the rate is %v", got.Rate)
		}
	})
}

func TestKernelDropsOfGSOBuffersCountEverySegment(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := polltest.NewLink(t, here)
		here.Run("tc qdisc add dev wan root tbf rate 1kbit burst 20000 limit 50000")
		read := watch(t, "")
		read()
		link.SendSegments(20, 10, 0)
		if drops := here.RootQdisc("wan").Drops; drops != 13 {
			t.Fatalf("the kernel dropped %d, not 13 whole buffers", drops)
		}
		wantDelta(t, polltest.Only(t, read()).Delta, 200, 20, 130)
	})
}

func TestKernelHTB(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := polltest.NewLink(t, here)
		for _, line := range []string{
			"qdisc add dev wan root handle 1: htb default 10",
			"class add dev wan parent 1: classid 1:1 htb rate 80mbit burst 16000 cburst 16000",
			"class add dev wan parent 1:1 classid 1:10 htb rate 20mbit burst 16000 cburst 16000",
			"class add dev wan parent 1:1 classid 1:20 htb rate 10mbit ceil 100mbit burst 16000 cburst 16000",
			"class add dev wan parent 1:1 classid 1:30 htb rate 10mbit burst 16000 cburst 16000",
			"qdisc add dev wan parent 1:20 handle 20: bfifo limit 50000",
			"qdisc add dev wan parent 1:30 handle 30: " + polltest.StalledTBF,
		} {
			here.Run("tc " + line)
		}
		tests := []struct {
			handle, figures, note  string
			offered, sent, dropped float64
			poll                   func() poll.Result
		}{
			{handle: "", figures: "80 Mbit/s, limit 76000 B, limit 1000 packets, burst 16000 B, depth 10000 B", offered: 27, sent: 9, dropped: 8},
			{handle: "1:1", figures: "80 Mbit/s, limit 76000 B, limit 1000 packets, burst 16000 B, depth 10000 B", offered: 27, sent: 9, dropped: 8},
			{handle: "1:10", figures: "20 Mbit/s, limit 16000 B, limit 1000 packets, burst 16000 B, depth 0 B", offered: 3, sent: 3},
			{handle: "20:", figures: "80 Mbit/s, limit 66000 B, burst 16000 B, depth 0 B", note: "sure of 10 Mbit/s", offered: 4, sent: 4},
			{handle: "1:30", figures: "64 bit/s, limit 12000 B, burst 2000 B, depth 10000 B", offered: 20, sent: 2, dropped: 8},
		}
		for i := range tests {
			tests[i].poll = watch(t, tests[i].handle)
			tests[i].poll()
		}
		link.Send(3, 0x10010)
		link.Send(4, 0x10020)
		link.Send(20, 0x10030)
		for _, test := range tests {
			got := polltest.Only(t, test.poll())
			if polltest.Figures(got) != test.figures || polltest.HasNote(got, report.NotFIFO, test.note) != (test.note != "") {
				t.Errorf("handle %q: got %s, %v", test.handle, polltest.Figures(got), got.Notes)
			}
			wantDelta(t, got.Delta, test.offered, test.sent, test.dropped)
			if test.handle == "" {
				wantDelta(t, got.Classes[0].Delta, 3, 3, 0)
				wantDelta(t, got.Classes[2].Delta, 20, 2, 8)
			}
		}
		if got := polltest.Members(watch(t, "1:*")()); got != "1:10 1:20 1:30" {
			t.Errorf("the leaves are %s", got)
		}
		polltest.WantError(t, watch(t, "1:11")().Err, `wan has no qdisc or class "1:11": the nearest are 1:1, 1:10`)
	})
}

func TestKernelMultiQueueRoot(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		link := polltest.NewLink(t, here)
		here.Run("tc qdisc add dev wan root handle 1: mq")
		here.Run("tc qdisc add dev wan parent 1:1 " + testnet.Qdisc)
		here.Run("tc qdisc add dev wan parent 1:2 " + testnet.Qdisc)
		whole, each := watch(t, ""), watch(t, "*")
		whole()
		each()
		for range 10 {
			link.Send(1, 0)
		}
		got := polltest.Only(t, whole())
		if wantDelta(t, got.Delta, 10, 10, 0); polltest.Figures(got) != "40 Mbit/s, limit 126000 B, burst 30000 B, depth 0 B" || len(got.Classes) != 2 {
			t.Errorf("got %s, %v", polltest.Figures(got), got.Notes)
		}
		leaves := each()
		if polltest.Members(leaves) != "1:1 1:2" || leaves.Readings[0].Delta.SentPackets.NaN()+leaves.Readings[1].Delta.SentPackets.NaN() != 10 {
			t.Errorf("got %+v", leaves)
		}
	})
}

func TestKernelFollowsAnInterfaceThatComesAndGoes(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		results, stop := polltest.Stream(t, func(ctx context.Context, emit func(poll.Result)) {
			Poll(ctx, config.Queue{Name: "q", Interface: "wan", PollInterval: 10 * time.Millisecond}, emit)
		})
		polltest.WantError(t, (<-results).Err, `no interface "wan": there is only lo`)
		for _, rate := range []float64{8, 16} {
			polltest.NewLink(t, here)
			here.Run(fmt.Sprintf("tc qdisc add dev wan root tbf rate %vmbit burst 15000 limit 48000", rate))
			counting := func(r poll.Result) bool {
				return r.Queue == "q" && polltest.Succeeds(r) && r.Readings[0].Rate == maybe.Of(rate*1e6/8) && r.Readings[0].Delta.Elapsed > 0
			}
			polltest.Await(t, results, counting)
			here.Run("ip link set wan down")
			polltest.WantError(t, polltest.Await(t, results, polltest.Fails).Err, "wan is down")
			here.Run("ip link set wan up")
			polltest.Await(t, results, counting)
			here.Run("ip link delete wan")
			polltest.Await(t, results, polltest.Fails)
		}
		stop()
	})
}

func TestKernelFramingIsReadFromEveryShaper(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		polltest.NewLink(t, here)
		read := watch(t, "")
		for i, test := range []struct {
			qdisc string
			want  report.Framing
			table bool
		}{
			{"tbf rate 2mbit burst 3000 limit 20000 overhead 44", report.Framing{Overhead: 44}, false},
			{"tbf rate 2mbit burst 3000 limit 20000 mpu 300 linklayer atm", report.Framing{MPU: 300, Cells: report.ATM}, false},
			{"stab overhead -4 linklayer atm tbf rate 2mbit burst 3000 limit 20000", report.Framing{Overhead: -4, Cells: report.ATM}, true},
		} {
			here.Run(fmt.Sprintf("tc qdisc replace dev wan root handle %d: %s", i+1, test.qdisc))
			if got := polltest.Only(t, read()); got.Framing != test.want || got.SizeTable != test.table {
				t.Errorf("%s: got %+v, size table %v", test.qdisc, got.Framing, got.SizeTable)
			}
		}
	})
}

func TestKernelFindsALongAlternativeNameAndItsIngressRedirect(t *testing.T) {
	t.Parallel()
	testnet.Inside(t, func(here *testnet.Namespace) {
		const name = "uplink-to-the-exchange"
		polltest.NewLink(t, here)
		here.Run("ip link property add dev wan altname " + name)
		here.Run("ip link add ifb4wan up type ifb")
		here.Run("tc qdisc add dev wan root " + testnet.Qdisc)
		here.Run("tc qdisc add dev wan handle ffff: ingress")
		here.Run("tc filter add dev wan parent ffff: u32 match u32 0 0 action mirred egress redirect dev ifb4wan")
		results, _ := polltest.Stream(t, func(ctx context.Context, emit func(poll.Result)) {
			Poll(ctx, config.Queue{Interface: name, PollInterval: time.Second}, emit)
		})
		if got := polltest.Only(t, <-results); got.Rate != maybe.Of(testnet.Rate) || !polltest.HasNote(got, report.Redirected, "`interface: ifb4wan`") {
			t.Errorf("got %v, %v", got.Rate, got.Notes)
		}
	})
}
