// Package flow keeps a weighted sample of a queue's packets, each with its
// addresses and ports, in memory that does not depend on the number of flows.
//
// It is threshold sampling (Duffield, Lund and Thorup, "Learn more, sample less:
// control of volume and variance in network measurement"). A packet is kept with
// a chance p and then stands for 1/p times its bytes, so the bytes of any flow,
// host or stretch of time are estimated without bias. Packets in bursts get a greater chance.
package flow

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// An Address is IPv6, or IPv4 mapped into it, as netip.Addr.As16 gives.
// Unlike a netip.Addr it holds no pointer, so the collector never scans a sample.
type Address [16]byte

// Addr returns the address in its own family.
func (a Address) Addr() netip.Addr { return netip.AddrFrom16(a).Unmap() }

// A Key names the flow of a packet. The zero Key is for a packet that is not IP,
// or whose sender cannot be told.
type Key struct {
	Source, Destination Address
	// The ports are 0 where the protocol has none, or the packet does not show them.
	SourcePort, DestinationPort uint16
	Protocol                    uint8
}

// A Mask holds how many leading bits of an address are kept. Its zero value keeps them all.
type Mask struct {
	IPv4, IPv6 int
}

// ParseMask reads the lengths of an IPv4 and an IPv6 prefix, such as "24,48".
// With IPv4's alone, IPv6 is cut to twice as many bits, so that it is never left whole by oversight.
func ParseMask(text string) (Mask, error) {
	wrong := fmt.Errorf("%q is no mask: give the bits to keep of an IPv4 address (1 to 32) and of an IPv6 address (1 to 128), as in 24,48", text)
	var lengths []int
	for _, field := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' }) {
		length, err := strconv.Atoi(strings.TrimPrefix(field, "/"))
		if err != nil || length < 1 {
			return Mask{}, wrong
		}
		lengths = append(lengths, length)
	}
	if len(lengths) == 1 {
		lengths = append(lengths, 2*lengths[0])
	}
	if len(lengths) != 2 || lengths[0] > 32 || lengths[1] > 128 {
		return Mask{}, wrong
	}
	return Mask{lengths[0], lengths[1]}, nil
}

func (m Mask) prefix(a Address) netip.Prefix {
	addr, bits := a.Addr(), m.IPv6
	if addr.Is4() {
		bits = m.IPv4
	}
	if bits == 0 {
		bits = addr.BitLen()
	}
	return netip.PrefixFrom(addr, bits).Masked()
}

// Cut returns a network, shortened if it has more bits than the mask keeps.
func (m Mask) Cut(network netip.Prefix) netip.Prefix {
	if masked := m.prefix(network.Addr().As16()); masked.Bits() < network.Bits() {
		return masked
	}
	return network
}

func (m Mask) apply(k Key) Key {
	if m != (Mask{}) {
		k.Source, k.Destination = m.prefix(k.Source).Addr().As16(), m.prefix(k.Destination).Addr().As16()
	}
	return k
}

// Format returns an address as text, and as a prefix if the mask has cut it.
func (m Mask) Format(a Address) string {
	prefix := m.prefix(a)
	if prefix.IsSingleIP() {
		return prefix.Addr().String()
	}
	return prefix.String()
}
