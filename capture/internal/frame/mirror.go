package frame

import "encoding/binary"

const (
	greERSPAN  = 0x88be // types I and II
	greERSPAN3 = 0x22eb
	erspanCut  = 0x04 // the T bit, in the header's third byte

	portTZSP           = 37008
	tzspPadding        = 0
	tzspEnd            = 1
	tzspOriginalLength = 41
)

// Mirrored is a frame that a switch or router has sent on inside another packet.
type Mirrored struct {
	Frame // with the length that it had before any cut, where that can be known

	TZSP     bool // or else ERSPAN
	Restored bool // it was cut or fragmented on its way, and its length is its headers'
	Short    bool // it was cut, and nothing tells its length

	// Numbered says that Number counts the packets of a Session, or those of all
	// the sessions of a Tunnel, which is a hash of the outer addresses.
	Numbered        bool
	Number          uint32
	Tunnel, Session uint32
}

// Unmirror returns the frame inside an ERSPAN or TZSP packet, or inside the first fragment of one.
func (f Frame) Unmirror() (Mirrored, bool) {
	p := unwrap(f.Link, f.Header, f.Length)
	outer, protocol, later := firstFragment(p.ip)
	payload, length := from(p.ip, outer), p.length-outer
	var m Mirrored
	switch {
	case later:
	case protocol == protocolGRE:
		m = erspan(payload, length)
	case protocol == protocolUDP:
		m = tzsp(payload, length)
	}
	if m.Length <= 0 {
		return Mirrored{}, false
	}
	if inner := unwrap(m.Link, m.Header, m.Length); inner.stated() > 0 {
		missing := max(inner.stated()-inner.length, 0)
		m.Length, m.Restored, m.Short = m.Length+missing, m.Restored || missing > 0, false
	}
	if source, destination := p.addresses(); m.Numbered {
		m.Tunnel = hash(source) ^ hash(destination)<<1
	}
	return m, true
}

// LaterFragment reports whether a frame holds a fragment other than the first of its packet.
func (f Frame) LaterFragment() bool {
	_, _, later := firstFragment(unwrap(f.Link, f.Header, f.Length).ip)
	return later
}

// firstFragment is like ipHeader, but also looks into the first fragment of a packet.
func firstFragment(ip []byte) (length, protocol int, later bool) {
	if at(ip, 0)>>4 == 4 && at(ip, 0)&0xf >= 5 {
		return at(ip, 0) & 0xf * 4, at(ip, 9), be16(ip, 6)&0x1fff != 0
	}
	length, protocol = ipHeader(ip)
	if protocol == protocolFragment {
		return length + 8, at(ip, length), be16(ip, length+2)>>3 != 0
	}
	return length, protocol, false
}

// erspan follows Foschiano, Ghosh and Mehta, "Cisco Systems' Encapsulated Remote
// Switch Port Analyzer". It returns no length for any other use of GRE.
func erspan(gre []byte, length int) Mirrored {
	start := greHeader(gre)
	header, numbered := from(gre, start), be16(gre, 0)&greSequence != 0
	m := Mirrored{Frame: Frame{Link: Ethernet}, Short: at(header, 2)&erspanCut != 0, Session: uint32(be16(header, 2) & 0x3ff)}
	if numbered && len(header) >= 4 {
		m.Numbered, m.Number = true, binary.BigEndian.Uint32(gre[start-4:])
	}
	switch kind := be16(gre, 2); {
	case kind == greERSPAN && !numbered: // type I has no header of its own
		m.Short, m.Session = false, 0
	case kind == greERSPAN:
		start += 8
	case kind == greERSPAN3:
		start += 12 + 8*(at(header, 11)&1)
		if frameType := at(header, 10) >> 2 & 0x1f; frameType == 2 {
			m.Link = Raw
		}
	default:
		return Mirrored{}
	}
	m.Header, m.Length = from(gre, start), length-start
	return m
}

// tzsp reads the TaZmen Sniffer Protocol, which MikroTik's routers mirror with.
// Its numbers are those of Wireshark's dissector.
func tzsp(udp []byte, length int) Mirrored {
	header := from(udp, udpHeader)
	if version, kind := at(header, 0), at(header, 1); version != 1 || kind > 1 {
		return Mirrored{}
	}
	m := Mirrored{TZSP: true}
	switch be16(header, 2) {
	case 1:
		m.Link = Ethernet
	case 7:
		m.Link = Raw
	case 18:
		m.Link = WiFi
	case 126:
		m.Link = Radiotap
	default:
		return Mirrored{}
	}
	end, original := 4, 0
	for at(header, end) != tzspEnd {
		switch tag := at(header, end); {
		case end >= len(header):
			return Mirrored{}
		case tag == tzspPadding:
			end++
			continue
		case tag == tzspOriginalLength:
			original = be16(header, end+2)
		}
		end += 2 + at(header, end+1)
	}
	// UDP's own length covers all the fragments.
	sent := max(length, be16(udp, 4)) - udpHeader - end - 1
	m.Header, m.Length, m.Restored = from(header, end+1), max(sent, original), original > sent
	// The port can be changed, but on another it takes an Ethernet frame with IP in it to convince.
	if be16(udp, 2) != portTZSP && (m.Link != Ethernet || unwrap(m.Link, m.Header, m.Length).stated() == 0) {
		return Mirrored{}
	}
	return m
}
