package counter

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const (
	patience = 20 * time.Second
	longSlot = 10 * time.Second // so that the ring outlasts any test
)

var attachMethods = map[string]attachFunc{"tcx": attachTCX, "clsact": attachClsact}

// eachAttachment runs a test on a router of its own for each way to attach.
func eachAttachment(t *testing.T, test func(*testing.T, *testnet.Router, attachFunc)) {
	t.Parallel()
	for name, attach := range attachMethods {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, quietRouter(t), attach)
		})
	}
}

func quietRouter(t *testing.T) *testnet.Router {
	router := testnet.NewRouter(t)
	router.SilenceARP()
	testenv.Eventually(t, patience, func() error {
		if out := router.Middle.Run("ip link") + router.Client.Run("ip link") + router.Server.Run("ip link"); strings.Count(out, "state UP") != 4 {
			return errors.New(out)
		}
		return nil
	})
	return router
}

// probe is a counter under test.
type probe struct {
	*Counter
	t     *testing.T
	ns    *testnet.Namespace
	first int64
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openOn(name string, attach attachFunc, hooks ...Hook) (*Counter, error) {
	device, err := net.InterfaceByName(name)
	if err != nil {
		return nil, err
	}
	return open(Options{Interface: device.Index, Ethernet: true, Hooks: hooks, Slot: longSlot}, attach)
}

func start(t *testing.T, ns *testnet.Namespace, name string, attach attachFunc, hooks ...Hook) *probe {
	t.Helper()
	p := &probe{t: t, ns: ns, first: int64(clock.Now() / longSlot)}
	must(t, ns.Do(func() (err error) { p.Counter, err = openOn(name, attach, hooks...); return err }))
	t.Cleanup(p.stop)
	return p
}

func (p *probe) stop() {
	if p.Counter != nil {
		must(p.t, p.ns.Do(p.Close))
		p.Counter = nil
	}
}

func (p *probe) totals() (frames, bytes uint64) {
	counts, _ := p.Read(p.first, int64(clock.Now()/longSlot)+1)
	for _, b := range counts.Bytes {
		bytes += b
	}
	return counts.Frames, bytes
}

func (p *probe) expect(wantFrames, wantBytes uint64) {
	p.t.Helper()
	testenv.Eventually(p.t, patience, func() error {
		if frames, bytes := p.totals(); frames != wantFrames || bytes != wantBytes {
			return fmt.Errorf("%d frames of %d bytes, want %d of %d", frames, bytes, wantFrames, wantBytes)
		}
		return nil
	})
}

func flood(t *testing.T, r *testnet.Router, count, size int) {
	t.Helper()
	_, err := testnet.Flood{From: r.Client, To: r.Server, Address: testnet.ServerAddress, Count: count, Frame: size}.Send()
	must(t, err)
}

// transfer sends bytes over TCP from the client to the server.
func transfer(t *testing.T, r *testnet.Router, bytes int) {
	t.Helper()
	var listener net.Listener
	must(t, r.Server.Do(func() (err error) { listener, err = net.Listen("tcp4", testnet.ServerAddress+":0"); return err }))
	defer listener.Close()
	client, err := r.Client.Dial(t.Context(), "tcp4", listener.Addr().String())
	must(t, err)
	server, err := listener.Accept()
	must(t, err)
	defer server.Close()
	go func() {
		_, _ = client.Write(make([]byte, bytes))
		_ = client.Close()
	}()
	must(t, server.SetDeadline(time.Now().Add(patience)))
	if received, err := io.Copy(io.Discard, server); err != nil || received != int64(bytes) {
		t.Fatalf("%d of %d bytes arrived: %v", received, bytes, err)
	}
}

// agree waits until the counter and the drained qdisc agree, given the range of a dropped frame's size.
func agree(p *probe, smallest, largest uint64) (qdisc testnet.QdiscStats) {
	p.t.Helper()
	testenv.Eventually(p.t, patience, func() error {
		qdisc = p.ns.RootQdisc("wan")
		frames, bytes := p.totals()
		if frames != qdisc.Packets+qdisc.Drops || bytes < qdisc.Bytes+qdisc.Drops*smallest || bytes > qdisc.Bytes+qdisc.Drops*largest {
			return fmt.Errorf("counted %d frames of %d bytes; the qdisc has %+v", frames, bytes, qdisc)
		}
		return nil
	})
	p.t.Logf("%+v", qdisc)
	return qdisc
}

func TestEqualsTheQdiscUnderUDP(t *testing.T) {
	eachAttachment(t, func(t *testing.T, r *testnet.Router, attach attachFunc) {
		wan, lan := start(t, r.Middle, "wan", attach, Egress), start(t, r.Middle, "lan", attach, Ingress)
		flood(t, r, 5000, 1000)
		if qdisc := agree(wan, 1000, 1000); qdisc.Drops == 0 {
			t.Error("the qdisc dropped nothing")
		}
		wan.expect(5000, 5000*1000)
		lan.expect(5000, 5000*1000)
	})
}

// A qdisc counts no dropped bytes, and a GSO packet that it drops whole as one.
// So bytes are compared on a queue that drops nothing, and drops on one whose
// burst is so small that it splits each packet first.
func TestEqualsTheQdiscUnderTCPWithOffloads(t *testing.T) {
	for qdisc, drops := range map[string]bool{"tbf rate 1gbit burst 200000 limit 10000000": false, "tbf rate 20mbit burst 1540 limit 10000": true} {
		t.Run(fmt.Sprint("drops=", drops), func(t *testing.T) {
			eachAttachment(t, func(t *testing.T, r *testnet.Router, attach attachFunc) {
				r.Middle.Run("tc qdisc replace dev wan root " + qdisc)
				wan, lan := start(t, r.Middle, "wan", attach, Egress), start(t, r.Middle, "lan", attach, Ingress)
				transfer(t, r, 500_000)
				stats := agree(wan, 54, 1514)
				if (stats.Drops > 0) != drops {
					t.Errorf("the qdisc dropped %d", stats.Drops)
				}
				testenv.Eventually(t, patience, func() error {
					frames, bytes := wan.totals()
					if inFrames, inBytes := lan.totals(); inFrames != frames || inBytes != bytes {
						return fmt.Errorf("%d frames of %d bytes came in, and %d of %d went out", inFrames, inBytes, frames, bytes)
					}
					return nil
				})
				var packets uint64
				_, err := fmt.Sscan(r.Middle.Run("cat /sys/class/net/lan/statistics/rx_packets"), &packets)
				if must(t, err); packets >= stats.Packets+stats.Drops {
					t.Errorf("%d packets for %+v: offloads were not in use", packets, stats)
				}
			})
		})
	}
}

// verdict loads a program that ends every packet's way through the hook with a TC_ACT_ code.
func verdict(t *testing.T, code netlink.TcAct) *ebpf.Program {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Type: ebpf.SchedCLS, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, int32(code)), asm.Return()},
	})
	must(t, err)
	t.Cleanup(func() { _ = program.Close() })
	return program
}

func wanIndex(t *testing.T, r *testnet.Router) (index int) {
	_, err := fmt.Sscan(r.Middle.Run("cat /sys/class/net/wan/ifindex"), &index)
	must(t, err)
	return index
}

func addForeignFilter(t *testing.T, r *testnet.Router, code netlink.TcAct) {
	filter := &netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{LinkIndex: wanIndex(t, r), Parent: netlink.HANDLE_MIN_EGRESS, Priority: 1, Protocol: unix.ETH_P_ALL},
		Fd:          verdict(t, code).FD(), Name: "firewall", DirectAction: true,
	}
	must(t, r.Middle.Do(func() error { return netlink.FilterAdd(filter) }))
}

func TestLivesBesideAFilterAndItself(t *testing.T) {
	eachAttachment(t, func(t *testing.T, r *testnet.Router, attach attachFunc) {
		r.Middle.Run("tc qdisc add dev wan clsact")
		addForeignFilter(t, r, netlink.TC_ACT_SHOT)
		before := tcSettings(r)
		first, second := start(t, r.Middle, "wan", attach, Egress), start(t, r.Middle, "wan", attach, Egress)
		flood(t, r, 10, 100)
		first.expect(10, 1000)
		second.expect(10, 1000)

		second.stop()
		flood(t, r, 10, 100)
		first.expect(20, 2000)
		first.stop()
		if passed := r.Middle.RootQdisc("wan").Packets; passed != 0 {
			t.Errorf("%d packets got past the filter that drops them all", passed)
		}
		if after := tcSettings(r); after != before {
			t.Errorf("before:\n%s\nafter:\n%s", before, after)
		}
	})
}

func TestGoesAheadOfATCXProgram(t *testing.T) {
	t.Parallel()
	r := quietRouter(t)
	options := link.TCXOptions{Interface: wanIndex(t, r), Program: verdict(t, netlink.TC_ACT_SHOT), Attach: ebpf.AttachTCXEgress}
	var firewall link.Link
	must(t, r.Middle.Do(func() (err error) { firewall, err = link.AttachTCX(options); return err }))
	defer firewall.Close()
	p := start(t, r.Middle, "wan", attachHarmlessly, Egress)
	flood(t, r, 10, 100)
	p.expect(10, 1000)
	if passed := r.Middle.RootQdisc("wan").Packets; passed != 0 {
		t.Errorf("%d packets got past the program that drops them all", passed)
	}
}

func tcSettings(r *testnet.Router) string {
	return r.Middle.Run("tc qdisc show dev wan") + r.Middle.Run("tc filter show dev wan egress") + r.Middle.Run("tc filter show dev wan ingress")
}

const victimVariable = "LOSSCAST_TEST_ATTACH"

// TestMain turns the test program into a counter that waits to be killed.
func TestMain(m *testing.M) {
	attach := attachMethods[os.Getenv(victimVariable)]
	if attach == nil {
		m.Run()
		return
	}
	c, err := openOn("wan", attach, Ingress, Egress)
	if err != nil {
		panic(err)
	}
	defer c.Close()
	info, err := c.ring.array.Info()
	if err != nil {
		panic(err)
	}
	id, _ := info.ID()
	fmt.Println(id)
	time.Sleep(time.Minute)
}

// awaitFreed waits until the kernel has freed a ring, which it cannot while any program that uses it is left.
func awaitFreed(t *testing.T, id ebpf.MapID) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		array, err := ebpf.NewMapFromID(id)
		if errors.Is(err, os.ErrNotExist) {
			return nil
		}
		_ = array.Close()
		return errors.Join(err, fmt.Errorf("map %d is still there", id))
	})
}

func TestLeavesNothingBehindAfterAKillAndARestart(t *testing.T) {
	t.Parallel()
	for name, attach := range attachMethods {
		r := quietRouter(t)
		before := tcSettings(r)
		cmd := r.Middle.Command(os.Args[0])
		cmd.Env = append(os.Environ(), victimVariable+"="+name)
		victim := testnet.Start(t, cmd)
		var killed ebpf.MapID
		testenv.Eventually(t, patience, func() error { _, err := fmt.Sscanln(victim.Output(), &killed); return err })

		start(t, r.Middle, "wan", attach, Egress).stop()
		if filters := strings.Count(tcSettings(r), "direct-action"); name == "clsact" && filters != 2 {
			t.Errorf("%d filters are left of a running process's two", filters)
		}
		_ = victim.Wait(0)

		restarted := start(t, r.Middle, "wan", attach, Egress)
		awaitFreed(t, killed)
		flood(t, r, 10, 100)
		restarted.expect(10, 1000)
		info, err := restarted.ring.array.Info()
		must(t, err)
		restarted.stop()
		closed, _ := info.ID()
		awaitFreed(t, closed)
		if after := tcSettings(r); after != before {
			t.Errorf("%s: before:\n%s\nafter:\n%s", name, before, after)
		}
	}
}

func TestSocketEqualsTheTCHookAndSeesOnlyWhatLeaves(t *testing.T) {
	t.Parallel()
	r := quietRouter(t)
	hook, socket := start(t, r.Middle, "lan", attachHarmlessly, Ingress), start(t, r.Middle, "lan", attachSocket, Ingress)
	sent := start(t, r.Middle, "wan", attachHarmlessly, Sent)
	transfer(t, r, 200_000)
	flood(t, r, 1000, 1000)
	testenv.Eventually(t, patience, func() error {
		frames, bytes := hook.totals()
		if gotFrames, gotBytes := socket.totals(); gotFrames != frames || gotBytes != bytes {
			return fmt.Errorf("the socket has %d frames of %d bytes, and the hook %d of %d", gotFrames, gotBytes, frames, bytes)
		}
		qdisc := r.Middle.RootQdisc("wan")
		if frames, bytes := sent.totals(); frames != qdisc.Packets || bytes != qdisc.Bytes || qdisc.Drops == 0 {
			return fmt.Errorf("%d frames of %d bytes left; the qdisc has %+v", frames, bytes, qdisc)
		}
		return nil
	})
}

func TestRemovesAnAbandonedClsactOnlyIfItIsOurs(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		before, after   string // another program's commands, around our attaching
		alive           bool
		qdisc, filtered bool // what is left
	}{
		"ours":            {},
		"still in use":    {alive: true, qdisc: true, filtered: true},
		"another's":       {before: "tc qdisc add dev wan clsact", qdisc: true},
		"used by another": {after: "tc filter add dev wan ingress prio 5 protocol all u32 match u32 0 0 flowid 1:1", qdisc: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := quietRouter(t)
			r.Middle.Run(cmp.Or(c.before, "true"))
			old := start(t, r.Middle, "wan", attachClsact, Egress)
			r.Middle.Run(cmp.Or(c.after, "true"))
			if !c.alive {
				must(t, old.attachments[0].(*clsact).lease.Close()) // as the kernel does for a killed process
				old.attachments = nil
			}
			options := Options{Interface: wanIndex(t, r), Hooks: []Hook{Ingress}, Slot: longSlot}
			must(t, r.Middle.Do(func() error {
				counter, err := Open(options)
				if err != nil {
					return err
				}
				return counter.Close()
			}))
			if left := tcSettings(r); strings.Contains(left, "qdisc clsact") != c.qdisc || strings.Contains(left, objectName) != c.filtered {
				t.Errorf("this is left:\n%s", left)
			}
		})
	}
}

func TestClsactKeepsAQdiscThatAnotherFilterHasComeToUse(t *testing.T) {
	t.Parallel()
	r := quietRouter(t)
	p := start(t, r.Middle, "wan", attachClsact, Ingress)
	addForeignFilter(t, r, netlink.TC_ACT_OK)
	p.stop()
	if settings := tcSettings(r); !strings.Contains(settings, "firewall") || strings.Contains(settings, objectName) {
		t.Errorf("want the other filter alone:\n%s", settings)
	}
}

func TestClsactNeverCountsInSilence(t *testing.T) {
	t.Parallel()
	r := quietRouter(t)
	expectError := func(words string, f func() error) {
		t.Helper()
		if err := r.Middle.Do(f); !strings.Contains(fmt.Sprint(err), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	openEgress := func() error { _, err := openOn("wan", attachClsact, Egress); return err }

	p := start(t, r.Middle, "wan", attachClsact, Egress)
	must(t, r.Middle.Do(p.Check))
	r.Middle.Run("tc qdisc delete dev wan clsact")
	expectError("was removed", p.Check)
	p.stop()

	r.Middle.Run("tc qdisc add dev wan ingress")
	expectError("replace it with a clsact", openEgress)
	start(t, r.Middle, "wan", attachClsact, Ingress).stop()
	r.Middle.Run("tc qdisc delete dev wan ingress")

	r.Middle.Run("tc qdisc add dev wan clsact")
	r.Middle.Run("tc filter add dev wan egress prio 1 protocol all u32 match u32 0 0 flowid 1:1")
	expectError("priority 1", openEgress)
}
