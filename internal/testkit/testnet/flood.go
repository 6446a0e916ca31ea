package testnet

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// FrameHeaders is the Ethernet, IPv4 and UDP headers of each frame of a Flood.
const FrameHeaders = 14 + 20 + 8

// Flood is a bounded stream of equal UDP frames from one namespace to another.
type Flood struct {
	From, To *Namespace
	Address  string // one of To's IPv4 addresses
	Frame    int    // bytes in each frame, with FrameHeaders

	Rate     float64       // frames a second; 0 is as fast as one thread can send
	Count    int           // stop after this many frames; 0 leaves it to Duration
	Duration time.Duration // stop after this long; 0 is a minute

	// Segments above 1 hands the kernel that many frames at a time, as one GSO
	// packet. For the highest rate of single frames, set it to 64 and run
	// `ethtool -K eth0 tx-udp-segmentation off` in From.
	Segments int
}

// Send sends the flood and returns the number of frames, which is a multiple of
// Segments. It may be called from any goroutine.
func (f Flood) Send() (frames int, err error) {
	// A socket that is never read proves that the address is To's. It keeps ICMP
	// errors off the links, so it stays open for the frames that are still queued.
	receiver, err := listenUDP(f.To, &net.UDPAddr{IP: net.ParseIP(f.Address)})
	if err != nil {
		return 0, err
	}
	f.To.tb.Cleanup(func() { _ = receiver.Close() })
	if err := receiver.SetReadBuffer(1); err != nil {
		return 0, err
	}
	target := receiver.LocalAddr().(*net.UDPAddr)
	if target.IP.IsUnspecified() {
		return 0, fmt.Errorf("flood: %q is not a host's address", f.Address)
	}
	var sender *net.UDPConn
	if err := f.From.Do(func() (err error) { sender, err = net.DialUDP("udp4", nil, target); return err }); err != nil {
		return 0, err
	}
	defer sender.Close()
	if err := f.configure(sender); err != nil {
		return 0, err
	}
	return f.pace(ipv4.NewPacketConn(sender))
}

func listenUDP(ns *Namespace, address *net.UDPAddr) (conn *net.UDPConn, err error) {
	err = ns.Do(func() error {
		conn, err = net.ListenUDP("udp4", address)
		return err
	})
	return conn, err
}

func (f Flood) configure(sender *net.UDPConn) error {
	raw, err := sender.SyscallConn()
	if err != nil {
		return err
	}
	var bufferErr, segmentErr error
	err = raw.Control(func(socket uintptr) {
		// Queued frames are charged to the sender, which would wait instead of overflowing the queue.
		bufferErr = unix.SetsockoptInt(int(socket), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 64<<20)
		if f.Segments > 1 {
			segmentErr = unix.SetsockoptInt(int(socket), unix.SOL_UDP, unix.UDP_SEGMENT, f.Frame-FrameHeaders)
		}
	})
	return errors.Join(err, bufferErr, segmentErr)
}

func (f Flood) pace(sender *ipv4.PacketConn) (frames int, err error) {
	segments := max(f.Segments, 1)
	payload := [][]byte{make([]byte, segments*(f.Frame-FrameHeaders))}
	messages := make([]ipv4.Message, 64)
	for i := range messages {
		messages[i].Buffers = payload
	}
	start := time.Now()
	for time.Since(start) < cmp.Or(f.Duration, time.Minute) && (f.Count == 0 || frames < f.Count) {
		due := len(messages)
		if f.Rate > 0 {
			time.Sleep(time.Duration(float64(frames)/f.Rate*float64(time.Second)) - time.Since(start))
			owed := time.Since(start).Seconds()*f.Rate - float64(frames)
			due = int(min(float64(due), 1+max(owed, 0)/float64(segments)))
		}
		if f.Count > 0 {
			due = min(due, (f.Count-frames+segments-1)/segments)
		}
		sent, err := sender.WriteBatch(messages[:due], 0)
		if err != nil {
			return frames, fmt.Errorf("flood: %w", err)
		}
		frames += sent * segments
	}
	return frames, nil
}

// SilenceARP lets the router's links do without ARP, so that a count of their
// frames is a count of what the test sent.
func (r *Router) SilenceARP() {
	r.Middle.tb.Helper()
	// Without ARP a device sends to its own address, so all must share one.
	for _, end := range []End{{r.Client, "eth0", ""}, {r.Middle, "lan", ""}, {r.Middle, "wan", ""}, {r.Server, "eth0", ""}} {
		end.Namespace.Run("ip link set " + end.Name + " address 02:00:00:00:00:01 arp off")
	}
}
