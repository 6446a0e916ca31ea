package frame

import "bytes"

const (
	pppIPv4 = 0x21
	pppIPv6 = 0x57
	pppMPLS = 0x281

	wifiHeader = 24
)

// snap is the LLC header that an EtherType follows (RFC 1042).
var snap = []byte{0xaa, 0xaa, 3, 0, 0, 0}

// network returns the captured part of what may be a frame's IP packet. Unlike unwrap,
// it also looks into the links whose frames count as they are, whatever they hold.
func (f Frame) network() []byte {
	p := packet{ip: f.Header, length: f.Length}
	switch f.Link {
	case PPP, PPPHDLC:
		return p.ppp().ip
	case Radiotap:
		return p.skip(at(p.ip, 2)|at(p.ip, 3)<<8, 0).wifi().ip
	case WiFi:
		return p.wifi().ip
	}
	return unwrap(f.Link, f.Header, f.Length).ip
}

// ppp steps over a PPP header, whose fields may be left out or shortened (RFC 1661).
func (p packet) ppp() packet {
	switch address := at(p.ip, 0); address {
	case 0x0f, 0x8f: // Cisco's framing shares the link type
		return unwrap(CiscoHDLC, p.ip, p.length)
	case 0xff:
		p = p.skip(2, 2)
	}
	protocol, length := be16(p.ip, 0), 2
	if at(p.ip, 0)&1 != 0 {
		protocol, length = at(p.ip, 0), 1
	}
	switch protocol {
	case pppIPv4, pppIPv6:
		return p.skip(length, length)
	case pppMPLS:
		return p.skip(length, length).untag(typeMPLS)
	}
	return packet{}
}

// wifi steps over the headers of an 802.11 data frame that is not encrypted.
func (p packet) wifi() packet {
	const typeBits, data, qos, bothWays, protected, ordered = 0x0c, 0x08, 0x80, 0x03, 0x40, 0x80
	kind, flags, length := at(p.ip, 0), at(p.ip, 1), wifiHeader
	if kind&typeBits != data || flags&protected != 0 {
		return packet{}
	}
	if flags&bothWays == bothWays {
		length += 6
	}
	if kind&qos != 0 {
		length += 2
		if flags&ordered != 0 {
			length += 4
		}
	}
	// Some drivers pad the header to a multiple of 4 bytes.
	for _, start := range [...]int{length, (length + 3) &^ 3} {
		if bytes.HasPrefix(from(p.ip, start), snap) {
			return p.skip(start+len(snap)+2, 0).untag(be16(p.ip, start+len(snap)))
		}
	}
	return packet{}
}
