package frame

const (
	protocolHopByHop = 0
	protocolIPv4     = 4
	protocolTCP      = 6
	protocolUDP      = 17
	protocolDCCP     = 33
	protocolIPv6     = 41
	protocolRouting  = 43
	protocolFragment = 44
	protocolGRE      = 47
	protocolOptions  = 60
	protocolNone     = 59

	ipv4Header     = 20
	ipv6Header     = 40
	fragmentHeader = 8
	udpHeader      = 8
	usualTCP       = 32 // with timestamps, as Linux sends it

	portVXLAN   = 4789
	vxlanHeader = 8

	greChecksum = 0x8000
	greKey      = 0x2000
	greSequence = 0x1000
	greEthernet = 0x6558

	maxTunnels = 3
)

// ipHeader returns the length of the IP header with its extensions, and the
// protocol that follows. That is protocolNone for a fragment, or anything but IP.
func ipHeader(ip []byte) (length, protocol int) {
	switch at(ip, 0) >> 4 {
	case 4:
		length = at(ip, 0) & 0xf * 4
		if length >= ipv4Header && be16(ip, 6)&0x3fff == 0 {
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

// stated returns the length that the IP header gives, or 0. With TSO and BIG TCP
// the header itself may give 0.
func (p packet) stated() int {
	switch version := at(p.ip, 0) >> 4; {
	case version == 4:
		return be16(p.ip, 2)
	case version == 6 && be16(p.ip, 4) > 0:
		return ipv6Header + be16(p.ip, 4)
	}
	return 0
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
