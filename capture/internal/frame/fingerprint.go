package frame

import "encoding/binary"

// Fingerprint tells an IP packet from others, whatever a switch or router does to
// its link header, its tags, its TTL and its traffic class. Its parts are hashes.
type Fingerprint struct {
	Hosts  uint64 // the addresses and the protocol
	Serial uint64 // what a sender changes from one packet to the next: identifier, sequence numbers and data
	Whole  uint64 // those two, with the length, the ports and the checksum
	Path   uint64 // what forwarding changes

	// Acknowledgement marks TCP without data, which a sender may well repeat exactly.
	Acknowledgement bool
}

// printed is the most bytes after the IP header that go into a fingerprint.
const printed = 32

// Fingerprinter takes fingerprints of one capture. Its zero value is ready.
type Fingerprinter struct {
	// A tag pushes bytes out of the snapshot, so two copies compare equal only on
	// as many as the shortest has. This is how many fewer than printed that is,
	// for each version of IP, with and without TCP.
	lacking [2][2]int
}

// Take returns a frame's fingerprint, if it holds IP.
func (t *Fingerprinter) Take(f Frame) (Fingerprint, bool) {
	p := unwrap(f.Link, f.Header, f.Length)
	source, destination := p.addresses()
	if source == nil {
		return Fingerprint{}, false
	}
	start, protocol, _ := firstFragment(p.ip)
	version, identifier, hops := 0, uint64(binary.BigEndian.Uint32(p.ip[4:])), p.ip[8]
	if len(source) > 4 {
		version, identifier, hops = 1, 0, p.ip[7]
	}
	length := p.stated() // which leaves out the padding
	if length == 0 {
		length = p.length
	}
	lacking := &t.lacking[version][0]
	if protocol == protocolTCP {
		lacking = &t.lacking[version][1]
	}
	content := from(p.ip[:min(len(p.ip), length)], start)
	if len(p.ip) < length {
		*lacking = max(*lacking, printed-len(content))
	}
	var kept [printed]byte
	copy(kept[:printed-*lacking], content)
	word := func(i int) uint64 { return binary.BigEndian.Uint64(kept[8*i:]) }

	mark := Fingerprint{Hosts: mixBytes(mixBytes(uint64(protocol), source), destination)}
	first, third := word(0), word(2)
	switch protocol {
	case protocolTCP:
		first, third = first&(1<<32-1), third&(1<<48-1) // without the ports and the checksum
		mark.Acknowledgement = length-start <= int(kept[12]>>4)*4
	case protocolUDP:
		first = 0
	}
	mark.Serial = mix(mix(mix(mix(mix(0, identifier), first), word(1)), third), word(3))
	mark.Whole = mix(mix(mix(mix(mark.Hosts, mark.Serial), uint64(length)), word(0)), word(2))
	mark.Path = mixBytes(uint64(hops), f.Header[:len(f.Header)-len(p.ip)])
	return mark, true
}

// mix is a hash of words that is the same in every run, so that results are too.
func mix(sum, word uint64) uint64 {
	sum = (sum ^ word) * 0x9e3779b97f4a7c15
	return sum ^ sum>>32
}

// mixBytes leaves out what follows the last whole four bytes.
func mixBytes(sum uint64, b []byte) uint64 {
	for ; len(b) >= 4; b = b[4:] {
		sum = mix(sum+1, uint64(binary.BigEndian.Uint32(b)))
	}
	return sum
}
