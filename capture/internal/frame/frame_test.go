package frame

import (
	"slices"
	"testing"
)

func ipv4(protocol byte, next ...[]byte) []byte {
	return slices.Concat([]byte{0: 0x45, 9: protocol, 19: 0}, slices.Concat(next...))
}

func ipv6(protocol byte, next ...[]byte) []byte {
	return slices.Concat([]byte{0: 0x60, 6: protocol, 39: 0}, slices.Concat(next...))
}

func ethernet(next ...[]byte) []byte { return slices.Concat(make([]byte, 12), slices.Concat(next...)) }

func with(packet []byte, at int, values ...byte) []byte {
	packet = slices.Clone(packet)
	copy(packet[at:], values)
	return packet
}

var (
	isIPv4, isIPv6 = []byte{8, 0}, []byte{0x86, 0xdd}
	tcp            = []byte{12: 8 << 4, 31: 0}
	tcp4           = ipv4(protocolTCP, tcp)
	plainFrame     = ethernet(isIPv4, tcp4)
	vxlan          = []byte{2: 0x12, 3: 0xb5, 15: 0}
)

func mirror(gre ...[]byte) []byte { return ethernet(isIPv4, ipv4(protocolGRE, gre...)) }

var sizeCases = []struct {
	name   string
	erspan bool
	link   Link
	header []byte
	length int
	want   Wire
}{
	{"full frame", false, Ethernet, plainFrame, 1514, Wire{1, 1514, 1514}},
	{"one byte more", false, Ethernet, plainFrame, 1515, Wire{2, 1581, 1514}},
	{"with its checksum", false, Ethernet, with(plainFrame, 16, 0x05, 0xdc), 1518, Wire{1, 1518, 1518}},
	{"GSO", false, Ethernet, plainFrame, 66 + 5*1448, Wire{5, 5 * 1514, 1514}},
	{"TCP header not captured", false, Ethernet, plainFrame[:40], 66 + 5*1448, Wire{5, 5 * 1514, 1514}},
	{"UDP GSO", false, Ethernet, ethernet(isIPv4, ipv4(protocolUDP)), 42 + 3*1472, Wire{3, 3 * 1514, 1514}},
	{"BIG TCP", false, Ethernet, ethernet(isIPv6, ipv6(protocolHopByHop, []byte{protocolTCP, 7: 0}, tcp)), 94 + 100*1428, Wire{100, 151400, 1514}},
	{"VLAN", false, Ethernet, ethernet([]byte{0x81, 0, 0, 7}, isIPv4, tcp4), 1518, Wire{1, 1518, 1518}},
	{"QinQ", false, Ethernet, ethernet([]byte{0x88, 0xa8, 0, 7, 0x81, 0, 0, 8}, isIPv4, tcp4), 74 + 2*1448, Wire{2, 2 * 1522, 1522}},
	{"MPLS", false, Ethernet, ethernet([]byte{0x88, 0x47, 0, 0, 0, 0, 0, 0, 1, 0}, tcp4), 74 + 2*1448, Wire{2, 2 * 1522, 1522}},
	{"VXLAN", false, Ethernet, ethernet(isIPv4, ipv4(protocolUDP, vxlan, plainFrame)), 116 + 4*1398, Wire{4, 4 * 1514, 1514}},
	{"GRE", false, Ethernet, mirror([]byte{0, 0}, isIPv4, tcp4), 90 + 4*1424, Wire{4, 4 * 1514, 1514}},
	{"jumbo ping", false, Ethernet, ethernet(isIPv4, ipv4(1)), 9014, Wire{1, 9014, 9014}},
	{"jumbo fragment", false, Ethernet, with(plainFrame, 20, 0x20), 9014, Wire{1, 9014, 9014}},
	{"jumbo, not IP", false, Ethernet, with(plainFrame, 12, 0x89), 9014, Wire{1, 9014, 9014}},
	{"SLL on Ethernet", false, SLL, slices.Concat([]byte{3: 1, 14: 8, 15: 0}, tcp4), 1516, Wire{1, 1514, 1514}},
	{"SLL2 on Ethernet", false, SLL2, slices.Concat([]byte{0: 8, 9: 1, 19: 0}, tcp4), 72 + 2*1448, Wire{2, 2 * 1514, 1514}},
	{"SLL2 on a tunnel", false, SLL2, slices.Concat([]byte{0: 8, 8: 0xff, 9: 0xfe, 19: 0}, tcp4), 1020, Wire{1, 1000, 1000}},
	{"raw IP in a file", false, Raw, tcp4, 52 + 2*1448, Wire{2, 3000, 1500}},
	{"raw IP live", false, RawDLT, tcp4, 52 + 2*1448, Wire{2, 3000, 1500}},
	{"null", false, Null, slices.Concat([]byte{2, 0, 0, 0}, tcp4), 104, Wire{1, 100, 100}},
	{"radiotap", false, Radiotap, []byte{0, 0, 24, 0}, 2024, Wire{1, 2000, 2000}},
	{"unknown link", false, 253, tcp4, 5000, Wire{1, 5000, 5000}},
	{"ERSPAN I", true, Ethernet, mirror([]byte{0, 0, 0x88, 0xbe}, plainFrame), 38 + 1514, Wire{1, 1514, 1514}},
	{"ERSPAN II", true, Ethernet, mirror([]byte{0x10, 0, 0x88, 0xbe, 15: 0}, plainFrame), 50 + 100, Wire{1, 100, 100}},
	{"ERSPAN III", true, Ethernet, mirror([]byte{0x10, 0, 0x22, 0xeb, 19: 0}, plainFrame), 54 + 100, Wire{1, 100, 100}},
	{"ERSPAN III with a subheader", true, Ethernet, mirror([]byte{0x10, 0, 0x22, 0xeb, 19: 1, 27: 0}, plainFrame), 62 + 100, Wire{1, 100, 100}},
	{"TZSP, cut", true, Ethernet, ethernet(isIPv4, ipv4(protocolUDP, []byte{2: 0x90, 3: 0x90, 7: 0}, []byte{1, 0, 0, 1, 41, 2, 2, 0, 1}, plainFrame)), 51 + 100, Wire{1, 512, 512}},
	{"TZSP's keepalive", true, Ethernet, ethernet(isIPv4, ipv4(protocolUDP, []byte{2: 0x90, 3: 0x90, 7: 0}, []byte{1, 4, 0, 1, 1})), 60, Wire{}},
	{"not ERSPAN", true, Ethernet, plainFrame, 100, Wire{}},
}

func size(s *Sizer, mirrored bool, f Frame) Wire {
	if mirrored {
		m, ok := f.Unmirror()
		if !ok {
			return Wire{}
		}
		f = m.Frame
	}
	return s.Size(f.Link, f.Header, f.Length)
}

func TestSize(t *testing.T) {
	for _, c := range sizeCases {
		t.Run(c.name, func(t *testing.T) {
			s := Sizer{MTU: 1500}
			if got := size(&s, c.erspan, Frame{c.link, c.header, c.length}); got != c.want {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
			s.Overhead = 24
			if got, want := size(&s, c.erspan, Frame{c.link, c.header, c.length}).Bytes, c.want.Bytes+24*c.want.Frames; got != want {
				t.Errorf("with overhead, %d bytes, want %d", got, want)
			}
			if n := testing.AllocsPerRun(10, func() { size(&s, c.erspan, Frame{c.link, c.header, c.length}) }); n > 0 {
				t.Errorf("%v allocations", n)
			}
		})
	}
}

func FuzzSize(f *testing.F) {
	for _, c := range sizeCases {
		f.Add(c.erspan, uint16(c.link), c.header, uint16(c.length), int8(0))
	}
	f.Fuzz(func(t *testing.T, erspan bool, link uint16, header []byte, length uint16, overhead int8) {
		s := Sizer{MTU: 1500, Overhead: int(overhead)}
		captured := Frame{Link(link), header, int(length)}
		w := size(&s, erspan, captured)
		if w.Frames == 0 && !erspan || w.Bytes < 0 || w.Largest < 0 || w.Bytes > w.Frames*w.Largest {
			t.Errorf("got %+v", w)
		}
		Identify(Link(link), header, int(length))
		new(Fingerprinter).Take(captured)
		captured.Neighbour()
		Cooked(Link(link), header)
	})
}
