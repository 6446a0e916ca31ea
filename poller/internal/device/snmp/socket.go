package snmp

import (
	"bytes"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// usmStats is 1.3.6.1.6.3.15.1.1 as it is sent. The number after it is the
// reason that an SNMPv3 agent refused a request (RFC 3414, section 5).
var usmStats = []byte{0x2b, 6, 1, 6, 3, 15, 1, 1}

// socket carries a session's datagrams. It is not connected, since a router may
// answer from another of its addresses; such an answer must bear the request's ID.
type socket struct {
	net.Conn // not udp itself, which gosnmp would read and write directly
	udp      *net.UDPConn
	peer     netip.AddrPort

	id, earlierID uint32 // of the last two requests

	answered bool // the peer has sent something
	late     bool // an answer came after its request had been given up
	// report is the reason in an agent's last report. Reports cannot be
	// authenticated, so gosnmp discards them; they serve only to word an error.
	report byte
}

// newSocket asks for ICMP errors, which otherwise only a connected socket gets.
func newSocket(udp *net.UDPConn, peer netip.AddrPort) *socket {
	level, option := unix.IPPROTO_IP, unix.IP_RECVERR
	if peer.Addr().Is6() {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_RECVERR
	}
	// Without them a closed port is merely silent.
	if raw, err := udp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), level, option, 1) })
	}
	return &socket{Conn: udp, udp: udp, peer: peer}
}

func (s *socket) Write(request []byte) (int, error) {
	s.earlierID, s.id, s.report = s.id, messageID(request), 0
	return s.udp.WriteToUDPAddrPort(request, s.peer)
}

func (s *socket) Read(buffer []byte) (int, error) {
	for {
		n, from, err := s.udp.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return 0, err
		}
		switch id := messageID(buffer[:n]); {
		case id != 0 && id != s.id && (id == s.earlierID || from == s.peer):
			s.answered, s.late = true, true
		case id != 0 && id == s.id, from == s.peer:
			s.answered = true
			if _, rest, found := bytes.Cut(buffer[:n], usmStats); found && len(rest) > 0 {
				s.report = rest[0]
			}
			return n, nil
		}
	}
}

// messageID returns a message's request-id, or in SNMPv3 its msgID, or 0 if it has none.
func messageID(datagram []byte) (id uint32) {
	message, _ := element(datagram)
	version, rest := element(message)
	if !bytes.Equal(version, []byte{3}) {
		_, rest = element(rest) // the community
	}
	header, _ := element(rest)
	digits, _ := element(header)
	for _, digit := range digits {
		id = id<<8 | uint32(digit)
	}
	return id
}

// element splits off the contents of the first BER element. encoding/asn1 would
// refuse the padded lengths that many agents send.
func element(data []byte) (contents, rest []byte) {
	if len(data) < 2 {
		return nil, nil
	}
	length, start := int(data[1]), 2
	if length >= 0x80 {
		length, start = 0, min(2+length&0x7f, len(data))
		for _, digit := range data[2:start] {
			length = min(length<<8|int(digit), len(data))
		}
	}
	end := min(start+length, len(data))
	return data[start:end], data[end:]
}
