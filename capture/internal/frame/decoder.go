package frame

import (
	"encoding/binary"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/losscast/losscast/internal/flow"
)

// A Decoder tells the flow of each frame. Its zero value is ready, and it is not safe for concurrent use.
//
// gopacket refuses a header that is cut short or states a length of 0, and allocates
// to say so. So it is shown a copy of each header's fixed part, with nothing in it to refuse.
type Decoder struct {
	fixed     [ipv6Header]byte
	ipv4      layers.IPv4
	ipv6      layers.IPv6
	extension layers.IPv6ExtensionSkipper
	fragment  layers.IPv6Fragment
	udp       layers.UDP

	// firsts holds the latest first fragments, by a hash of their datagram.
	firsts [64]first
}

// A datagram is what the fragments of one packet have in common.
type datagram struct {
	hosts flow.Key // without ports
	id    uint32
}

type first struct {
	datagram datagram
	key      flow.Key
}

// Key returns the flow of a frame's outermost IP packet, or the zero Key if it has none
// or its addresses were not captured. A later fragment has the ports of its first, if
// that came shortly before. Key does not allocate.
func (d *Decoder) Key(f Frame) flow.Key {
	var ip []byte
	if isPlain(f.Link, f.Header, f.Length) {
		ip = f.Header[ethernetHeader:]
	} else {
		ip = f.network()
	}
	switch {
	case len(ip) >= ipv4Header && ip[0]>>4 == 4 && ip[0]&0xf*4 >= ipv4Header:
		return d.ipv4Key(ip)
	case len(ip) >= ipv6Header && ip[0]>>4 == 6:
		return d.ipv6Key(ip)
	}
	return flow.Key{}
}

func (d *Decoder) ipv4Key(ip []byte) (key flow.Key) {
	header := d.fixed[:ipv4Header]
	copy(header, ip)
	header[0], header[2], header[3] = 4<<4|ipv4Header/4, 0, ipv4Header
	if d.ipv4.DecodeFromBytes(header, gopacket.NilDecodeFeedback) != nil {
		return flow.Key{}
	}
	key.Source[10], key.Source[11], key.Destination[10], key.Destination[11] = 0xff, 0xff, 0xff, 0xff
	*(*[4]byte)(key.Source[12:]), *(*[4]byte)(key.Destination[12:]) = [4]byte(d.ipv4.SrcIP), [4]byte(d.ipv4.DstIP)
	key.Protocol = uint8(d.ipv4.Protocol)
	if d.ipv4.FragOffset > 0 {
		return d.recall(datagram{key, uint32(d.ipv4.Id)})
	}
	hosts := key
	key.SourcePort, key.DestinationPort = d.ports(key.Protocol, from(ip, int(ip[0]&0xf)*4))
	if d.ipv4.Flags&layers.IPv4MoreFragments != 0 {
		d.remember(datagram{hosts, uint32(d.ipv4.Id)}, key)
	}
	return key
}

func (d *Decoder) ipv6Key(ip []byte) flow.Key {
	header := d.fixed[:]
	copy(header, ip)
	header[5], header[6] = 1, protocolNone
	if d.ipv6.DecodeFromBytes(header, gopacket.NilDecodeFeedback) != nil {
		return flow.Key{}
	}
	key := flow.Key{Source: flow.Address(d.ipv6.SrcIP), Destination: flow.Address(d.ipv6.DstIP)}
	var rest []byte
	key.Protocol, rest = d.skipExtensions(ip[6], ip[ipv6Header:])
	if key.Protocol != protocolFragment || len(rest) < fragmentHeader || d.fragment.DecodeFromBytes(rest, gopacket.NilDecodeFeedback) != nil {
		key.SourcePort, key.DestinationPort = d.ports(key.Protocol, rest)
		return key
	}
	key.Protocol = uint8(d.fragment.NextHeader)
	whole := datagram{key, d.fragment.Identification}
	if d.fragment.FragmentOffset > 0 {
		return d.recall(whole)
	}
	key.Protocol, rest = d.skipExtensions(key.Protocol, d.fragment.Payload)
	key.SourcePort, key.DestinationPort = d.ports(key.Protocol, rest)
	d.remember(whole, key)
	return key
}

// skipExtensions returns the protocol that follows IPv6's extension headers, with what
// was captured of it. It stops at a fragment header, and where the capture does.
func (d *Decoder) skipExtensions(protocol uint8, rest []byte) (uint8, []byte) {
	for len(rest) > 0 && (protocol == protocolHopByHop || protocol == protocolRouting || protocol == protocolOptions) {
		if len(rest) < 8+8*at(rest, 1) || d.extension.DecodeFromBytes(rest, gopacket.NilDecodeFeedback) != nil {
			return rest[0], nil
		}
		protocol, rest = uint8(d.extension.NextHeader), d.extension.Payload
	}
	return protocol, rest
}

// ports reads them as UDP's, since every protocol that has ports starts with them.
func (d *Decoder) ports(protocol uint8, transport []byte) (source, destination uint16) {
	switch layers.IPProtocol(protocol) {
	case layers.IPProtocolTCP, layers.IPProtocolUDP, layers.IPProtocolUDPLite, layers.IPProtocolSCTP, protocolDCCP:
		if len(transport) < 4 {
			break
		}
		header := d.fixed[:udpHeader]
		binary.BigEndian.PutUint64(header, uint64(binary.BigEndian.Uint32(transport))<<32)
		if d.udp.DecodeFromBytes(header, gopacket.NilDecodeFeedback) == nil {
			return uint16(d.udp.SrcPort), uint16(d.udp.DstPort)
		}
	}
	return 0, 0
}

func (d *Decoder) place(of datagram) *first {
	// Identifiers often count up, so those of one sender fall in different places.
	return &d.firsts[(of.id+7*uint32(of.hosts.Source[15])+13*uint32(of.hosts.Destination[15]))%uint32(len(d.firsts))]
}

func (d *Decoder) remember(of datagram, key flow.Key) { *d.place(of) = first{of, key} }

// recall returns the key of a datagram's first fragment, or else one without ports.
func (d *Decoder) recall(of datagram) flow.Key {
	if known := d.place(of); known.datagram == of {
		return known.key
	}
	return of.hosts
}
