package frame

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/losscast/losscast/internal/flow"
)

var (
	hosts4 = flow.Key{Source: netip.MustParseAddr("192.0.2.1").As16(), Destination: netip.MustParseAddr("198.51.100.2").As16()}
	hosts6 = flow.Key{Source: netip.MustParseAddr("2001:db8::1").As16(), Destination: netip.MustParseAddr("2001:db8::2").As16()}
	// ports is all that is captured of a transport header.
	ports = []byte{0x13, 0x88, 0x01, 0xbb}
)

func from4(protocol byte, next ...[]byte) []byte {
	return with(ipv4(protocol, next...), 12, slices.Concat(hosts4.Source[12:], hosts4.Destination[12:])...)
}

func from6(protocol byte, next ...[]byte) []byte {
	return with(ipv6(protocol, next...), 8, slices.Concat(hosts6.Source[:], hosts6.Destination[:])...)
}

func portless(hosts flow.Key, protocol uint8) flow.Key {
	hosts.Protocol = protocol
	return hosts
}

func ported(hosts flow.Key, protocol uint8) flow.Key {
	hosts.Protocol, hosts.SourcePort, hosts.DestinationPort = protocol, 5000, 443
	return hosts
}

var (
	flow4, key4 = from4(protocolTCP, ports), ported(hosts4, protocolTCP)
	flow6, key6 = from6(protocolUDP, ports), ported(hosts6, protocolUDP)
)

// Every length field here is 0, as with TSO, unless a case sets it.
var keyCases = []struct {
	name   string
	link   Link
	header []byte
	want   flow.Key
}{
	{"IPv4", Ethernet, ethernet(isIPv4, with(flow4, 2, 0x05, 0xdc)), key4},
	{"IPv6", Ethernet, ethernet(isIPv6, with(flow6, 4, 0x05, 0xb4)), key6},
	{"IPv4 options that are malformed", Raw, with(from4(protocolTCP, []byte{7, 99, 0, 0}, ports), 0, 0x46), key4},
	{"IPv4 header too short", Raw, with(flow4, 0, 0x44), flow.Key{}},
	{"ICMP", Raw, from4(1, ports), portless(hosts4, 1)},
	{"SCTP", Raw, from4(132, ports), ported(hosts4, 132)},
	{"tunnel", Raw, from4(protocolIPv6, flow6), portless(hosts4, protocolIPv6)},
	{"extensions", Raw, from6(protocolHopByHop, []byte{protocolRouting, 7: 0}, []byte{protocolOptions, 2, 23: 0}, []byte{protocolUDP, 7: 0}, ports), key6},
	{"extension cut", Raw, from6(protocolRouting, []byte{protocolUDP, 20, 7: 0}, ports), portless(hosts6, protocolUDP)},
	{"ARP", Ethernet, ethernet([]byte{8, 6}, flow4), flow.Key{}},
	{"QinQ", Ethernet, ethernet([]byte{0x88, 0xa8, 0, 7, 0x81, 0, 0, 8}, isIPv4, flow4), key4},
	{"PPPoE in a VLAN", Ethernet, ethernet([]byte{0x81, 0, 0, 7, 0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, pppIPv6}, flow6), key6},
	{"MPLS", Ethernet, ethernet([]byte{0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64}, flow4), key4},
	{"SLL", SLL, slices.Concat(make([]byte, 14), isIPv4, flow4), key4},
	{"SLL2", SLL2, slices.Concat(isIPv6, make([]byte, 18), flow6), key6},
	{"loopback", Null, slices.Concat([]byte{2, 0, 0, 0}, flow4), key4},
	{"Cisco HDLC", CiscoHDLC, slices.Concat([]byte{0x0f, 0}, isIPv4, flow4), key4},
	{"Cisco HDLC as PPP", PPPHDLC, slices.Concat([]byte{0x0f, 0}, isIPv4, flow4), key4},
	{"PPP", PPPHDLC, slices.Concat([]byte{0xff, 3, 0, pppIPv4}, flow4), key4},
	{"PPP shortened", PPP, slices.Concat([]byte{pppIPv6}, flow6), key6},
	{"PPP compressed", PPP, slices.Concat([]byte{0, 0xfd}, flow4), flow.Key{}},
	{"Wi-Fi", WiFi, slices.Concat([]byte{0x08, 1, 23: 0}, snap, isIPv4, flow4), key4},
	{"Wi-Fi encrypted", WiFi, slices.Concat([]byte{0x08, 0x41, 23: 0}, snap, isIPv4, flow4), flow.Key{}},
	{"Wi-Fi with QoS and padding", Radiotap, slices.Concat([]byte{2: 8, 7: 0}, []byte{0x88, 1, 27: 0}, snap, isIPv6, flow6), key6},
	{"unknown link", 999, flow4, flow.Key{}},
}

func TestKey(t *testing.T) {
	for _, c := range keyCases {
		var d Decoder
		if got := d.Key(Frame{c.link, c.header, 1500}); got != c.want {
			t.Errorf("%s: got %+v, want %+v", c.name, got, c.want)
		}
		allocations := testing.AllocsPerRun(1, func() {
			for cut := range len(c.header) {
				got := d.Key(Frame{c.link, c.header[:cut], 1500})
				if got != (flow.Key{}) && (got.Source != c.want.Source || got.Destination != c.want.Destination || got.SourcePort != 0) {
					t.Errorf("%s cut to %d bytes: got %+v", c.name, cut, got)
				}
			}
		})
		if allocations > 0 {
			t.Errorf("%s: %v allocations", c.name, allocations)
		}
	}
}

func TestLaterFragmentsTakeTheirPorts(t *testing.T) {
	data := []byte{9, 9, 9, 9}
	var d Decoder
	for i, c := range []struct {
		header []byte
		want   flow.Key
	}{
		{with(from4(protocolUDP, data), 4, 0, 7, 0, 185), portless(hosts4, protocolUDP)},
		{with(from4(protocolUDP, ports), 4, 0, 7, 0x20, 0), ported(hosts4, protocolUDP)},
		{from6(protocolFragment, []byte{protocolOptions, 0, 0, 1, 7: 9}, []byte{protocolUDP, 7: 0}, ports), key6},
		{with(from4(protocolUDP, data), 4, 0, 7, 0, 185), ported(hosts4, protocolUDP)},
		{with(from4(protocolUDP, data), 4, 1, 7, 0, 185), portless(hosts4, protocolUDP)},
		{from6(protocolFragment, []byte{protocolOptions, 0, 5, 0, 7: 9}, data), key6},
		{from6(protocolFragment, []byte{protocolUDP, 0, 5, 0, 7: 10}, data), portless(hosts6, protocolUDP)},
	} {
		if got := d.Key(Frame{Raw, c.header, 1500}); got != c.want {
			t.Errorf("fragment %d: got %+v, want %+v", i, got, c.want)
		}
	}
}

func FuzzKey(f *testing.F) {
	for _, c := range keyCases {
		f.Add(uint16(c.link), c.header, 1500)
	}
	f.Fuzz(func(t *testing.T, link uint16, header []byte, length int) {
		frame, unchanged := Frame{Link(link), header, length}, slices.Clone(header)
		key := new(Decoder).Key(frame)
		if !slices.Equal(header, unchanged) {
			t.Error("the frame was altered")
		}
		if source, _ := frame.IPs(); key != (flow.Key{}) && source.IsValid() && key.Source != source.As16() {
			t.Errorf("the sender is %v, but also %v", key.Source.Addr(), source)
		}
	})
}

func BenchmarkKey(b *testing.B) {
	var d Decoder
	frame := Frame{Ethernet, ethernet(isIPv4, flow4), 1500}
	for b.Loop() {
		d.Key(frame)
	}
}
