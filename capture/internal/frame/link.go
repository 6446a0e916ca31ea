package frame

import "encoding/binary"

// Link is a link type, by its LINKTYPE_ or its DLT_ number.
type Link uint16

// The link types whose headers are understood.
const (
	Null      Link = 0 // BSD loopback
	Ethernet  Link = 1
	PPP       Link = 9
	RawDLT    Link = 12 // what libpcap calls Raw in a live capture
	PPPHDLC   Link = 50
	Raw       Link = 101
	CiscoHDLC Link = 104
	WiFi      Link = 105
	Loop      Link = 108 // OpenBSD loopback
	SLL       Link = 113 // Linux cooked, as from `tcpdump -i any`
	Radiotap  Link = 127
	IPv4      Link = 228
	IPv6      Link = 229
	SLL2      Link = 276
)

// Known reports whether the link type's header is understood.
func (l Link) Known() bool {
	switch l {
	case Null, Ethernet, PPP, RawDLT, PPPHDLC, Raw, CiscoHDLC, WiFi, Loop, SLL, Radiotap, IPv4, IPv6, SLL2:
		return true
	}
	return false
}

const (
	ethernetHeader = 14
	sllHeader      = 16
	sll2Header     = 20

	typeIPv4     = 0x0800
	typeIPv6     = 0x86dd
	typeVLAN     = 0x8100
	typeQinQ     = 0x88a8
	typeOldQinQ  = 0x9100
	typeMPLS     = 0x8847
	typeMPLSMany = 0x8848
	typePPPoE    = 0x8864

	hardwareEthernet = 1 // ARPHRD_ETHER
	hardwareLoopback = 772
	packetOutgoing   = 4 // PACKET_OUTGOING
)

// Cooked returns the interface and the direction that a Linux cooked header
// records. The index is 0 for SLL, which has none.
func Cooked(link Link, header []byte) (index uint32, outgoing, ok bool) {
	switch {
	case link == SLL && len(header) >= 2:
		// Old versions of libtrace wrote the field in the wrong byte order.
		return 0, header[0]|header[1] == packetOutgoing, true
	case link == SLL2 && len(header) >= 11:
		return binary.BigEndian.Uint32(header[4:]), header[10] == packetOutgoing, true
	}
	return 0, false, false
}

// packet is what follows the link's headers.
type packet struct {
	ip         []byte // the captured part; nil unless it may be IP
	length     int
	linkHeader int // the bytes that precede it on the wire
}

// unwrap steps over the link's headers. A header that the capture made up is not
// counted: a cooked one gives way to Ethernet's where the device has that.
func unwrap(link Link, header []byte, length int) packet {
	if isPlain(link, header, length) {
		return packet{header[ethernetHeader:], length - ethernetHeader, ethernetHeader}
	}
	p := packet{ip: header, length: length}
	switch link {
	case Ethernet:
		return p.skip(ethernetHeader, ethernetHeader).untag(be16(header, 12))
	case SLL:
		return p.skip(sllHeader, hardwareHeader(be16(header, 2))).untag(be16(header, 14))
	case SLL2:
		return p.skip(sll2Header, hardwareHeader(be16(header, 8))).untag(be16(header, 0))
	case Raw, RawDLT, IPv4, IPv6:
		return p
	case Null, Loop:
		return p.skip(4, 0)
	case CiscoHDLC:
		return p.skip(4, 4).untag(be16(header, 2))
	case Radiotap:
		p = p.skip(at(header, 2)|at(header, 3)<<8, 0)
	}
	p.ip = nil
	return p
}

// isPlain reports whether a frame is IP straight over Ethernet, which is worth a short cut.
func isPlain(link Link, header []byte, length int) bool {
	if link != Ethernet || len(header) < ethernetHeader || length < ethernetHeader {
		return false
	}
	etherType := binary.BigEndian.Uint16(header[12:])
	return etherType == typeIPv4 || etherType == typeIPv6
}

func hardwareHeader(hardware int) int {
	if hardware == hardwareEthernet || hardware == hardwareLoopback {
		return ethernetHeader
	}
	return 0
}

// skip steps over a header that is captured bytes long here and wire bytes on the link.
func (p packet) skip(captured, wire int) packet {
	if p.length < captured {
		return packet{length: p.length, linkHeader: p.linkHeader}
	}
	return packet{ip: from(p.ip, captured), length: p.length - captured, linkHeader: p.linkHeader + wire}
}

// IsTag reports whether an EtherType is that of a VLAN tag.
func IsTag(etherType int) bool {
	return etherType == typeVLAN || etherType == typeQinQ || etherType == typeOldQinQ
}

// untag steps over VLAN tags, MPLS labels and PPPoE, none of which count against the MTU.
func (p packet) untag(etherType int) packet {
	for IsTag(etherType) {
		etherType = be16(p.ip, 2)
		p = p.skip(4, 4)
	}
	switch etherType {
	case typeIPv4, typeIPv6:
	case typePPPoE:
		p = p.skip(8, 8)
	case typeMPLS, typeMPLSMany:
		for bottom := false; !bottom && len(p.ip) >= 4; p = p.skip(4, 4) {
			bottom = p.ip[2]&1 != 0
		}
	default:
		p.ip = nil
	}
	return p
}

// at, be16 and from read what was not captured as zeros, or as nothing.
func at(b []byte, i int) int {
	if i < len(b) {
		return int(b[i])
	}
	return 0
}

func be16(b []byte, i int) int { return at(b, i)<<8 | at(b, i+1) }

func from(b []byte, i int) []byte { return b[min(i, len(b)):] }
