package frame

import (
	"encoding/binary"
	"net/netip"
)

// addresses returns those of an IP packet, or nothing if they were not captured.
func (p packet) addresses() (source, destination []byte) {
	switch version := at(p.ip, 0) >> 4; {
	case version == 4 && len(p.ip) >= 20:
		return p.ip[12:16], p.ip[16:20]
	case version == 6 && len(p.ip) >= ipv6Header:
		return p.ip[8:24], p.ip[24:40]
	}
	return nil, nil
}

// IPs returns a frame's IP addresses, which are invalid if it has none.
func (f Frame) IPs() (source, destination netip.Addr) {
	from, to := unwrap(f.Link, f.Header, f.Length).addresses()
	source, _ = netip.AddrFromSlice(from)
	destination, _ = netip.AddrFromSlice(to)
	return source, destination
}

// MACs returns an Ethernet frame's addresses as numbers. Both are 0 for any other frame.
func (f Frame) MACs() (source, destination uint64) {
	if f.Link != Ethernet || len(f.Header) < 12 {
		return 0, 0
	}
	return binary.BigEndian.Uint64(f.Header[4:]) & (1<<48 - 1), binary.BigEndian.Uint64(f.Header) >> 16
}

// Neighbour returns the address of the station that a frame came from, if its
// header is SLL. That has no interface, and this is the nearest thing to one.
func (f Frame) Neighbour() uint64 {
	if f.Link != SLL || len(f.Header) < sllHeader || be16(f.Header, 4) != 6 {
		return 0
	}
	return binary.BigEndian.Uint64(f.Header[6:]) >> 16
}

// Between returns a frame that has just these addresses, which are two MACs or two
// IP addresses of one version. With any others it has none. It reuses header's memory.
func Between(header, source, destination []byte, length int) Frame {
	f, header := Frame{Link: Raw, Length: length}, header[:0]
	switch {
	case len(source) != len(destination):
	case len(source) == 6:
		f.Link, header = Ethernet, append(append(header, destination...), source...)
	case len(source) == 4:
		header = append(append(append(header, []byte{0: 4 << 4, 11: 0}...), source...), destination...)
	case len(source) == 16:
		header = append(append(append(header, []byte{0: 6 << 4, 7: 0}...), source...), destination...)
	}
	f.Header = header
	return f
}
