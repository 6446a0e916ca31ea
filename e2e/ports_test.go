package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/testkit/testnet"
)

// ports is a namespace with many shaped ports. Each is an ifb, which discards what its qdisc lets through.
type ports struct {
	*testnet.Namespace
	count  int
	config string // that watches them all, at the defaults
}

func portAddress(port int, host byte) net.IP {
	return net.IPv4(198, byte(18+port/256), byte(port), host)
}

func newPorts(tb testing.TB, count int) ports {
	var links, qdiscs, config strings.Builder
	for i := range count {
		fmt.Fprintf(&links, "link add wan%d up type ifb\naddress add %v/24 dev wan%[1]d\n", i, portAddress(i, 1))
		fmt.Fprintf(&qdiscs, "qdisc add dev wan%d root %s\n", i, testnet.Qdisc)
		fmt.Fprintf(&config, "  - interface: wan%d\n", i)
	}
	ns := testnet.NewNamespace(tb)
	ns.Run("ip -batch " + writeFile(tb, "links", links.String()))
	ns.Run("tc -batch " + writeFile(tb, "qdiscs", qdiscs.String()))
	return ports{ns, count, "queues:\n" + config.String()}
}

// A load is bursts of random size at random times.
type load struct {
	framesPerSecond, meanFrames float64
	// segments above 1 hands the kernel up to that many frames at a time, which spares the sender.
	segments int
}

var (
	busy    = load{framesPerSecond: 0.6 * testnet.Rate / frame, meanFrames: 8}
	trickle = load{framesPerSecond: 3, meanFrames: 1}
)

// carry gives each port its own traffic until the test ends, from one goroutine.
func (p ports) carry(tb testing.TB, l load) ports {
	const payload = frame - testnet.FrameHeaders
	segments, sockets := cmp.Or(l.segments, 1), make([]*net.UDPConn, p.count)
	for i := range sockets {
		check(tb, p.Do(func() (err error) {
			sockets[i], err = net.DialUDP("udp4", nil, &net.UDPAddr{IP: portAddress(i, 2), Port: 9})
			return err
		}))
		check(tb, must(sockets[i].SyscallConn())(tb).Control(func(fd uintptr) {
			check(tb, unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 16<<20))
			check(tb, unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, payload))
		}))
	}
	done, random, data := make(chan struct{}), rand.New(rand.NewPCG(1, 0)), make([]byte, segments*payload)
	tb.Cleanup(func() {
		<-done
		for _, socket := range sockets {
			_ = socket.Close()
		}
	})
	go func() {
		defer close(done)
		pace(tb.Context(), 24*time.Hour, func() float64 {
			socket := sockets[random.IntN(p.count)]
			for frames := 1 + int(random.ExpFloat64()*(l.meanFrames-0.5)); frames > 0; frames -= segments {
				_, _ = socket.Write(data[:min(frames, segments)*payload]) // a full queue may refuse it
			}
			return random.ExpFloat64() * l.meanFrames / l.framesPerSecond / float64(p.count)
		})
	}()
	return p
}

func (p ports) watch(tb testing.TB) *agent { return startAgent(tb, p.Namespace, p.config) }
