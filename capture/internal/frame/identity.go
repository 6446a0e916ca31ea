package frame

import "hash/crc32"

// Identity is what stays the same of an IP packet as a host forwards it.
type Identity struct {
	// Key comes from the fields that neither routing nor NAT alters.
	Key uint64
	// Source and Destination are hashes of the addresses. NAT seldom alters both.
	Source, Destination uint32
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Identify returns a packet's identity, if it is IP.
func Identify(link Link, header []byte, length int) (Identity, bool) {
	p := unwrap(link, header, length)
	var fields, source, destination []byte
	switch version := at(p.ip, 0) >> 4; {
	case version == 4 && len(p.ip) >= 20:
		fields, source, destination = p.ip[2:8], p.ip[12:16], p.ip[16:20] // length, identifier and fragment
	case version == 6 && len(p.ip) >= ipv6Header:
		fields, source, destination = p.ip[2:7], p.ip[8:24], p.ip[24:40] // flow label, length and next header
	default:
		return Identity{}, false
	}
	// Ports and checksums are passed over. That leaves TCP's sequence numbers, or the start of the data.
	start, protocol := ipHeader(p.ip)
	var content []byte
	if protocol == protocolTCP {
		content = from(p.ip, start+4)
	} else if protocol != protocolNone {
		content = from(p.ip, start+udpHeader)
	}
	return Identity{
		Key:         uint64(hash(fields))<<32 | uint64(hash(content[:min(len(content), 8)])),
		Source:      hash(source),
		Destination: hash(destination),
	}, true
}

func hash(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }
