package frame

const (
	protocolHopByHop = 0
	protocolIPv4     = 4
	protocolTCP      = 6
	protocolUDP      = 17
	protocolIPv6     = 41
	protocolRouting  = 43
	protocolGRE      = 47
	protocolOptions  = 60
	protocolNone     = 59

	ipv6Header = 40
	udpHeader  = 8
	usualTCP   = 32 // with timestamps, as Linux sends it

	portVXLAN   = 4789
	vxlanHeader = 8

	greChecksum = 0x8000
	greKey      = 0x2000
	greSequence = 0x1000
	greEthernet = 0x6558
	greERSPAN   = 0x88be // types I and II
	greERSPAN3  = 0x22eb

	maxTunnels = 3
)

// ipHeader returns the length of the IP header with its extensions, and the
// protocol that follows. That is protocolNone for a fragment, or anything but IP.
func ipHeader(ip []byte) (length, protocol int) {
	switch at(ip, 0) >> 4 {
	case 4:
		length = at(ip, 0) & 0xf * 4
		if length >= 20 && be16(ip, 6)&0x3fff == 0 {
			return length, at(ip, 9)
		}
	case 6:
		for length, protocol = ipv6Header, at(ip, 6); ; length += 8 + 8*at(ip, length+1) {
			if protocol != protocolHopByHop && protocol != protocolRouting && protocol != protocolOptions {
				return length, protocol
			}
			if length >= len(ip) {
				break
			}
			protocol = at(ip, length)
		}
	}
	return 0, protocolNone
}

// statesAtMost reports whether the IP header gives a length within limit. With
// TSO and BIG TCP it may give 0, which says nothing.
func (p packet) statesAtMost(limit int) bool {
	if at(p.ip, 0)>>4 == 6 {
		return be16(p.ip, 4) > 0 && ipv6Header+be16(p.ip, 4) <= limit
	}
	return be16(p.ip, 2) > 0 && be16(p.ip, 2) <= limit
}

func greHeader(gre []byte) int {
	length := 4
	for _, flag := range [...]int{greChecksum, greKey, greSequence} {
		if be16(gre, 0)&flag != 0 {
			length += 4
		}
	}
	return length
}

// segmentHeaders returns the bytes that segmentation repeats in every frame, or
// 0 for a packet that it cannot have made, and the bytes that it drops: the jumbo
// option that BIG TCP puts in an IPv6 packet.
func (p packet) segmentHeaders() (repeated, dropped int) {
	if at(p.ip, 0)>>4 == 6 && be16(p.ip, 4) == 0 && at(p.ip, 6) == protocolHopByHop {
		dropped = 8
	}
	for range maxTunnels {
		length, protocol := ipHeader(from(p.ip, repeated))
		repeated += length
		next := from(p.ip, repeated)
		switch {
		case protocol == protocolTCP && len(next) <= 12:
			return repeated + usualTCP - dropped, dropped
		case protocol == protocolTCP:
			return repeated + max(at(next, 12)>>4*4, 20) - dropped, dropped
		case protocol == protocolUDP && be16(next, 2) == portVXLAN && len(next) > udpHeader+vxlanHeader+ethernetHeader:
			repeated += udpHeader + vxlanHeader + ethernetHeader
		case protocol == protocolUDP:
			return repeated + udpHeader - dropped, dropped
		case protocol == protocolGRE && be16(next, 2) == greEthernet:
			repeated += greHeader(next) + ethernetHeader
		case protocol == protocolGRE && (be16(next, 2) == typeIPv4 || be16(next, 2) == typeIPv6):
			repeated += greHeader(next)
		case protocol != protocolIPv4 && protocol != protocolIPv6:
			return 0, 0
		}
	}
	return 0, 0
}

// mirrored returns the frame inside an ERSPAN packet, as laid out in Foschiano,
// Ghosh and Mehta, "Cisco Systems' Encapsulated Remote Switch Port Analyzer".
func (p packet) mirrored() (packet, bool) {
	outer, protocol := ipHeader(p.ip)
	if at(p.ip, 0)>>4 == 4 && be16(p.ip, 6)&0x1fff == 0 && at(p.ip, 9) == protocolGRE {
		outer, protocol = at(p.ip, 0)&0xf*4, protocolGRE // the first of several fragments too
	}
	if protocol != protocolGRE {
		return packet{}, false
	}
	gre := from(p.ip, outer)
	outer += greHeader(gre)
	erspan, link := from(p.ip, outer), Ethernet
	switch kind := be16(gre, 2); {
	case kind == greERSPAN && be16(gre, 0)&greSequence == 0: // type I has no header of its own
	case kind == greERSPAN:
		outer += 8
	case kind == greERSPAN3:
		outer += 12 + 8*(at(erspan, 11)&1)
		if frameType := at(erspan, 10) >> 2 & 0x1f; frameType == 2 {
			link = Raw
		}
	default:
		return packet{}, false
	}
	return unwrap(link, from(p.ip, outer), p.length-outer), p.length > outer
}

// IsERSPAN reports whether a packet carries a mirrored frame.
func IsERSPAN(link Link, header []byte, length int) bool {
	_, mirrored := unwrap(link, header, length).mirrored()
	return mirrored
}
