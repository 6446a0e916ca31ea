package rig

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	frameSize  = 128 // holds the ring's header, and a packet's up to TCP's flags
	ringFrames = 8192
	ringBlock  = 1 << 16

	ethernetHeader, ipHeader, udpHeader = 14, 20, 8
	ecnMask, ecnCapable, ecnMarked      = 3, 2, 3
)

// A tap notes the packets that come in on a port. It reads a shared ring, so a
// packet costs the emulator no system call.
type tap struct {
	fd   int
	ring []byte
	next int
	seen []sighting
}

type sighting struct {
	at    int64 // nanoseconds since 1970
	id    identity
	bytes uint16
	tos   uint8
	kind  Kind
}

// An identity tells a packet from all others in flight, since a connected socket numbers its packets.
type identity struct{ ports, number, protocol uint32 }

func newTap(n *network, ns netns.NsHandle, port string) (t *tap, err error) {
	t = &tap{}
	t.fd, err = n.lastingSocket(ns, unix.AF_PACKET, unix.SOCK_DGRAM,
		option{unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2}, option{unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1})
	if err != nil {
		return nil, err
	}
	request := unix.TpacketReq{Block_size: ringBlock, Block_nr: ringFrames * frameSize / ringBlock, Frame_size: frameSize, Frame_nr: ringFrames}
	if err := unix.SetsockoptTpacketReq(t.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &request); err != nil {
		return nil, err
	}
	t.ring, err = unix.Mmap(t.fd, 0, ringFrames*frameSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	n.onClose(func() { _ = unix.Munmap(t.ring) })
	return t, n.inside(ns, func() error {
		link, err := netlink.LinkByName(port)
		if err != nil {
			return err
		}
		// Only a tap for every protocol comes ahead of an ingress redirect.
		all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		return unix.Bind(t.fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: link.Attrs().Index})
	})
}

// read takes what has come since the last call. The network carries nothing but UDP and TCP over IPv4.
func (t *tap) read() {
	for {
		frame := t.ring[t.next*frameSize:][:frameSize]
		header := (*unix.Tpacket2Hdr)(unsafe.Pointer(&frame[0]))
		if atomic.LoadUint32(&header.Status)&unix.TP_STATUS_USER == 0 {
			return
		}
		ip := frame[header.Net:]
		transport, length := ip[ipHeader:], binary.BigEndian.Uint16(ip[2:])
		s := sighting{
			at: int64(header.Sec)*1e9 + int64(header.Nsec), bytes: ethernetHeader + length, tos: ip[1],
			id: identity{binary.BigEndian.Uint32(transport), uint32(binary.BigEndian.Uint16(ip[4:])), uint32(ip[9])},
		}
		switch {
		case s.id.protocol == unix.IPPROTO_UDP && binary.BigEndian.Uint16(transport) == probePort:
			s.kind = Probe
		case s.id.protocol == unix.IPPROTO_TCP && length == ipHeader+uint16(transport[12]>>4)*4:
			s.kind = ACK
		}
		t.seen = append(t.seen, s)
		atomic.StoreUint32(&header.Status, unix.TP_STATUS_KERNEL)
		t.next = (t.next + 1) % ringFrames
	}
}

// check fails if the tap missed a packet.
func (t *tap) check() error {
	stats, err := unix.GetsockoptTpacketStats(t.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	switch {
	case err != nil:
		return err
	case stats.Drops > 0:
		return fmt.Errorf("a tap missed %d packets: lower the rate", stats.Drops)
	case len(t.seen) == 0:
		return errors.New("a tap saw no traffic")
	}
	return nil
}

// match finds each packet that went in among those that came out.
func match(in, out []sighting, start time.Time) []Packet {
	packets := make([]Packet, len(in))
	for i, s := range in {
		packets[i] = Packet{At: time.Duration(s.at - start.UnixNano()), Bytes: int(s.bytes), DSCP: int(s.tos >> 2), Port: uint16(s.id.ports >> 16), Kind: s.kind}
	}
	// Resets all carry the same number, so an identity may stand for several packets.
	waiting := map[identity][]int{}
	arrived := 0
	for _, s := range out {
		for ; arrived < len(in) && in[arrived].at <= s.at; arrived++ {
			waiting[in[arrived].id] = append(waiting[in[arrived].id], arrived)
		}
		// The latest is taken, since an earlier one may have been dropped before the numbers wrapped.
		candidates := waiting[s.id]
		if len(candidates) == 0 {
			continue
		}
		i := candidates[len(candidates)-1]
		if len(candidates) == 1 {
			delete(waiting, s.id)
		} else {
			waiting[s.id] = candidates[:len(candidates)-1]
		}
		packets[i].Delay, packets[i].Fate = time.Duration(s.at-in[i].at), Delivered
		if s.tos&ecnMask == ecnMarked {
			packets[i].Fate = Marked
		}
	}
	return packets
}
