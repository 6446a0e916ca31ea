package e2e

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/e2e/internal/lab"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// A shaperCase is some traffic from the router itself through a set-up of its wan port.
type shaperCase struct {
	script string // tc commands, one to a line
	config string // of the queue, beside its interface
	// Bursts of buffers are sent at a steady pace. A buffer of several frames is one GSO packet.
	frame, frames, burst int
	perSecond            float64
	ports                int // to take in turn, from 9000 up

	loss, load float64 // the right values; a load of 0 is not checked
	note       report.Code
}

const slowHTB = `qdisc add dev wan root handle 1: htb default 10
	class add dev wan parent 1: classid 1:10 htb rate 2mbit %s
	qdisc add dev wan parent 1:10 bfifo limit 20000`

var shaperCases = map[string]shaperCase{
	"overhead":         {script: fmt.Sprintf(slowHTB, "overhead 44"), frame: 200, perSecond: 1200, loss: 1 - 250_000/(1200*244.0)},
	"mpu":              {script: fmt.Sprintf(slowHTB, "mpu 300"), frame: 200, perSecond: 1000, loss: 1 - 250/300.0},
	"ATM":              {script: fmt.Sprintf(slowHTB, "linklayer atm"), frame: 200, perSecond: 1150, loss: 1 - 250_000/(1150*265.0)},
	"a size table":     {script: "qdisc add dev wan root stab overhead 100 tbf rate 2mbit burst 3000 limit 20000", frame: 200, perSecond: 1000, loss: 1 - 250/300.0},
	"a peak rate":      {script: "qdisc add dev wan root tbf rate 1mbit burst 100000 limit 15000 peakrate 2mbit mtu 1600", frame: 1000, burst: 60, perSecond: 1, loss: 0.73},
	"oversized frames": {script: "qdisc add dev wan root tbf rate 2mbit burst 1500 limit 20000", frame: 1514, perSecond: 100, loss: 1, note: report.Oversized},
	"a limit in buffers": {
		script: `qdisc add dev wan root handle 1: htb default 10
			class add dev wan parent 1: classid 1:10 htb rate 20mbit
			qdisc add dev wan parent 1:10 pfifo limit 100`,
		frame: 1000, frames: 40, burst: 10, perSecond: 2,
	},
	"a default that is no leaf": {
		script: `qdisc add dev wan root handle 1: htb default 1
			class add dev wan parent 1: classid 1:1 htb rate 1mbit
			class add dev wan parent 1:1 classid 1:10 htb rate 1mbit`,
		frame: 1000, perSecond: 200, note: report.NotFIFO,
	},
	"a slow class beside a fast one": {
		script: fmt.Sprintf(slowHTB, "") + `
			class add dev wan parent 1: classid 1:20 htb rate 1gbit quantum 1514
			qdisc add dev wan parent 1:20 bfifo limit 1000000`,
		frame: 1000, perSecond: 500, loss: 0.5,
	},
	"a filter that takes half": {
		script: `qdisc add dev wan root tbf rate 4mbit burst 10000 limit 60000
			qdisc add dev wan clsact
			filter add dev wan egress protocol ip u32 match ip dport 9001 0xffff action mirred egress redirect dev sink`,
		frame: 1000, perSecond: 500, ports: 2, load: 0.5, note: report.ArrivalsDiffer,
	},
	"a detour through an ifb": {
		script: `qdisc add dev wan root tbf rate 6mbit burst 10000 limit 60000
			qdisc add dev wan clsact
			filter add dev wan egress u32 match u32 0 0 action mirred egress redirect dev ifb0`,
		frame: 1000, perSecond: 500, load: 0.67,
	},
	"overhead without a capture": {
		script: "qdisc add dev wan root handle 1: tbf rate 6mbit burst 10000 limit 60000", config: `, handle: "1:", overhead: 100`,
		frame: 200, perSecond: 1000, load: 0.4,
	},
}

func TestShapersAsTheKernelAppliesThem(t *testing.T) {
	for name, c := range shaperCases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			router := bareRouter(t, c.script)
			a := startAgent(t, router, fmt.Sprintf("window: 4s\ninterval: 200ms\nqueues: [{interface: wan, poll_interval: 200ms%s}]", c.config))
			steady := c.keepSending(t, router)
			r := a.await("wan", "a whole window", func(r *report.Report) bool { return r.Valid() && steady() > 5*time.Second })
			t.Log(r.Verdict, r.Notes)
			if c.loss > 0 {
				within(t, "the kernel's loss", r.Observed.Loss.NaN(), c.loss, 1.3)
				within(t, "loss before any fit", r.Models[report.Unfitted].Loss.NaN(), r.Observed.Loss.NaN(), 1.25)
			} else if unfitted := r.Models[report.Unfitted].Loss; !unfitted.Below(1e-4) || r.Observed.Loss != maybe.Of(0) {
				t.Errorf("%v is predicted and %v counted, where nothing is lost", unfitted, r.Observed.Loss)
			}
			if (r.State == report.Losing) != (c.loss > 0) {
				t.Errorf("the state is %s", r.State)
			}
			if c.load > 0 {
				within(t, "load", r.Traffic.Load.NaN(), c.load, 1.15)
			}
			if c.note != "" && !slices.ContainsFunc(r.Notes, func(n report.Note) bool { return n.Code == c.note }) {
				t.Errorf("there is no note %s", c.note)
			}
		})
	}
}

// bareRouter returns a namespace whose wan port leads to a host that never answers.
func bareRouter(t *testing.T, script string) *testnet.Namespace {
	ns := testnet.NewNamespace(t)
	for _, line := range []string{
		"link add wan up type veth peer name far", "link set far up", "address add 192.0.2.1/24 dev wan",
		"neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev wan",
		"link add ifb0 up type ifb", "link add sink up type veth peer name drain", "link set drain up",
	} {
		ns.Run("ip " + line)
	}
	for line := range strings.Lines(script) {
		ns.Run("tc " + strings.TrimSpace(line))
	}
	return ns
}

// keepSending sends the case's traffic until the test ends. It returns a function that tells
// for how long it has kept its pace, since a busy machine may stall it.
func (c shaperCase) keepSending(t *testing.T, from *testnet.Namespace) (steady func() time.Duration) {
	var conn *net.UDPConn
	check(t, from.Do(func() (err error) { conn, err = net.ListenUDP("udp4", nil); return err }))
	size := c.frame - testnet.FrameHeaders
	check(t, must(conn.SyscallConn())(t).Control(func(fd uintptr) {
		check(t, unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 1<<24))
		check(t, unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, size))
	}))
	var stalled atomic.Int64
	done, sent := make(chan struct{}), 0
	t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		defer conn.Close()
		for due := time.Duration(0); clock.Sleep(t.Context(), due-clock.Now()); due += time.Duration(float64(time.Second) / c.perSecond) {
			if now := clock.Now(); now-due > 60*time.Millisecond {
				due = now
				stalled.Store(int64(now))
			}
			for range max(c.burst, 1) {
				sent++
				// The queue may refuse it.
				_, _ = conn.WriteToUDP(make([]byte, size*max(c.frames, 1)), &net.UDPAddr{IP: net.IPv4(192, 0, 2, 2), Port: 9000 + sent%max(c.ports, 1)})
			}
		}
	}()
	return func() time.Duration { return clock.Now() - cmp.Or(time.Duration(stalled.Load()), clock.Now()) }
}

func TestADeletedClassLosesItsPrediction(t *testing.T) {
	t.Parallel()
	router := bareRouter(t, fmt.Sprintf(slowHTB, ""))
	a := startAgent(t, router, `{interval: 200ms, queues: [{interface: wan, handle: "1:10", capture: [{interface: wan, direction: out, method: ebpf}]}]}`)
	shaperCase{frame: 1000, perSecond: 150}.keepSending(t, router)
	a.awaitPrediction("wan")
	router.Run("tc class delete dev wan classid 1:10")
	a.awaitReason("wan", report.SourceDown)
}

func TestWithoutQueuesTheInterfacesAreFollowed(t *testing.T) {
	t.Parallel()
	router := bareRouter(t, "")
	a := startAgent(t, router, "interval: 200ms")
	router.Run("ip link delete sink")
	router.Run("ip link add late up type ifb")
	testenv.Eventually(t, patience, func() error {
		if scrape := a.scrape(); !strings.Contains(scrape, `queue="late"`) || strings.Contains(scrape, `queue="sink"`) {
			return errors.New("the new interface is not watched, or the deleted one is")
		}
		return nil
	})
}

func TestInGuestCakeAndClassesAgainstTheKernel(t *testing.T) {
	scores := lab.Quick(t)
	t.Log(scores)
	for _, miss := range scores.Misses() {
		t.Error(miss)
	}
}
