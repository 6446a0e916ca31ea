package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const (
	frame     = 1200
	tcpOffset = 1448 // the payload of a full segment
)

// A sender sends from one namespace to a sink in another.
type sender struct {
	tb       testing.TB
	from     *testnet.Namespace
	udp      *net.UDPConn
	listener net.Listener
}

func newSender(tb testing.TB, from, to *testnet.Namespace, address string) *sender {
	tb.Helper()
	s := &sender{tb: tb, from: from}
	var sink net.PacketConn
	check(tb, to.Do(func() (err error) {
		if sink, err = net.ListenPacket("udp4", ":0"); err == nil {
			s.listener, err = net.Listen("tcp4", address+":0")
		}
		return err
	}))
	target := &net.UDPAddr{IP: net.ParseIP(address), Port: sink.LocalAddr().(*net.UDPAddr).Port}
	check(tb, from.Do(func() (err error) { s.udp, err = net.DialUDP("udp4", nil, target); return err }))
	tb.Cleanup(func() { _ = errors.Join(sink.Close(), s.listener.Close(), s.udp.Close()) })
	// Queued frames are charged to the sender, which would wait instead of overflowing the queue.
	check(tb, must(s.udp.SyscallConn())(tb).Control(func(fd uintptr) {
		check(tb, unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 16<<20))
	}))
	go func() {
		for conn, err := s.listener.Accept(); err == nil; conn, err = s.listener.Accept() {
			go func() {
				_, _ = io.Copy(io.Discard, conn)
				_ = conn.Close()
			}()
		}
	}()
	return s
}

func routerSender(tb testing.TB, r *testnet.Router) *sender {
	tb.Helper()
	return newSender(tb, r.Client, r.Server, testnet.ServerAddress)
}

// pace calls send at the times that it returns the gaps between, until ctx ends or the time is up.
func pace(ctx context.Context, duration time.Duration, send func() (gap float64)) {
	start := time.Now()
	for due := time.Duration(0); due < duration && ctx.Err() == nil; {
		time.Sleep(due - time.Since(start))
		if time.Since(start)-due > time.Second {
			due = time.Since(start) // a test that stalled must not catch up in one burst
		}
		due += time.Duration(send() * float64(time.Second))
	}
}

func (s *sender) burst(frames int) {
	payload := make([]byte, frame-testnet.FrameHeaders)
	for range frames {
		_, _ = s.udp.Write(payload) // a link may be down on purpose
	}
}

// bursts sends bursts of random size at random times, at a share of the router's rate.
func (s *sender) bursts(seed uint64, load, meanFrames float64, duration time.Duration) {
	random := rand.New(rand.NewPCG(seed, 0))
	pace(s.tb.Context(), duration, func() float64 {
		s.burst(1 + int(random.ExpFloat64()*(meanFrames-0.5)))
		return random.ExpFloat64() * meanFrames * frame / (load * testnet.Rate)
	})
}

// background keeps up a fifth of the router's rate, in small bursts, until the test ends.
func (s *sender) background() { s.keepUp(0.2, 4) }

func (s *sender) keepUp(load, meanFrames float64) {
	done := make(chan struct{})
	s.tb.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		s.bursts(1, load, meanFrames, 24*time.Hour)
	}()
}

// flows opens short TCP connections at random times, and waits for them to finish.
func (s *sender) flows(seed uint64, load float64, duration time.Duration) {
	const meanBytes = 120_000
	random := rand.New(rand.NewPCG(seed, 0))
	var open sync.WaitGroup
	defer open.Wait()
	pace(s.tb.Context(), duration, func() float64 {
		size := 1 + int(random.ExpFloat64()*meanBytes)
		open.Go(func() {
			conn, err := s.from.Dial(s.tb.Context(), "tcp4", s.listener.Addr().String())
			if err != nil {
				s.tb.Error(err)
				return
			}
			defer conn.Close()
			_, err = conn.Write(make([]byte, size))
			err = errors.Join(err, conn.SetDeadline(time.Now().Add(patience)), conn.(*net.TCPConn).CloseWrite())
			if _, readErr := io.Copy(io.Discard, conn); err != nil || readErr != nil {
				s.tb.Error(err, readErr)
			}
		})
		return random.ExpFloat64() * meanBytes / (load * testnet.Rate)
	})
}

// measureLoss starts counting, and returns a function that gives the share of
// bytes that the router's queue has dropped since. The kernel counts drops in
// packets only, so the offered bytes are read off a qdisc on the client.
func measureLoss(r *testnet.Router) func() float64 {
	r.Client.Run("tc qdisc replace dev eth0 root pfifo limit 100000")
	offered, sent := r.Client.RootQdisc("eth0").Bytes, r.Middle.RootQdisc("wan").Bytes
	return func() float64 {
		return 1 - float64(r.Middle.RootQdisc("wan").Bytes-sent)/float64(r.Client.RootQdisc("eth0").Bytes-offered)
	}
}

// A tap is tcpdump, noting when each packet comes in on an interface.
type tap struct {
	*testnet.Process
	path string
}

func startTap(tb testing.TB, ns *testnet.Namespace, device string) tap {
	tb.Helper()
	testenv.NeedTools(tb, "tcpdump")
	path := filepath.Join(tb.TempDir(), "tap.pcap")
	process := ns.Start("tcpdump", "-n", "-Z", "root", "-Q", "in", "-s", "96", "-B", "16384", "-i", device, "-w", path, "ip")
	testenv.Eventually(tb, patience, func() error {
		if !strings.Contains(process.Output(), "listening on") {
			return fmt.Errorf("tcpdump says %q", process.Output())
		}
		return nil
	})
	return tap{process, path}
}

type frameID struct {
	flow gopacket.Flow
	id   uint16
}

// times stops the tap, and returns when each frame came. A GSO packet is several frames.
func (t tap) times(tb testing.TB) map[frameID]time.Time {
	tb.Helper()
	check(tb, t.Stop())
	file := must(os.Open(t.path))(tb)
	defer file.Close()
	times := map[frameID]time.Time{}
	for packet := range gopacket.NewPacketSource(must(pcapgo.NewReader(file))(tb), layers.LinkTypeEthernet).Packets() {
		ip, ok := packet.NetworkLayer().(*layers.IPv4)
		if !ok || packet.TransportLayer() == nil {
			continue
		}
		for i := range max(packet.Metadata().Length-67, 0)/tcpOffset + 1 {
			times[frameID{packet.TransportLayer().TransportFlow(), ip.Id + uint16(i)}] = packet.Metadata().Timestamp
		}
	}
	return times
}

// delayQuantiles returns a function that gives the quantiles of the time from one tap to the other.
func delayQuantiles(tb testing.TB, from, to tap) func(q float64) float64 {
	tb.Helper()
	entered := from.times(tb)
	var delays []float64
	for id, left := range to.times(tb) {
		if at, ok := entered[id]; ok {
			delays = append(delays, left.Sub(at).Seconds())
		}
	}
	if len(delays) < 1000 {
		tb.Fatalf("only %d packets passed both taps", len(delays))
	}
	slices.Sort(delays)
	return func(q float64) float64 { return delays[int(q*float64(len(delays)-1))] }
}
