package file

import (
	"slices"
	"testing"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/config"
)

func TestFileInterfacesAndDirections(t *testing.T) {
	for _, n := range []ng{ngLittle, ngBig} {
		inbound, outbound := n.option(2, uint32(1)), n.option(2, uint32(2))
		content := slices.Concat(n.section(0),
			n.describe(frame.Ethernet, n.option(2, []byte("lan0"))),
			n.describe(frame.Raw, n.option(2, []byte("wg0\x00")), n.option(3, []byte("Tunnel"))),
			n.packets(0, samplePackets[:1], inbound, n.option(4, uint64(2))),
			n.packets(0, samplePackets[1:2], outbound, n.option(4, uint64(3))),
			n.packets(1, []filePacket{{fileEpoch, 40, ipHeaders(17, 1)}}),
			n.block(5, []uint32{1, 0, 0}, n.option(5, uint64(10))),
			n.block(5, []uint32{1, 0, 0}, n.option(5, uint64(30)), n.option(7, uint64(40))))
		for _, c := range []struct {
			options    Options
			bytes      float32
			missed     float64
			departures bool
			notes      []string
		}{
			{Options{}, 1654, 75, false, []string{"1 inbound and 1 outbound", `2 interfaces were added together: 0 "lan0", 1 "wg0"`}},
			{Options{Interfaces: []string{"wg0"}}, 40, 70, false, nil},
			{Options{Interfaces: []string{"Tunnel"}}, 40, 70, false, nil},
			{Options{Interfaces: []string{"lan0", "1"}, Direction: config.Both}, 1654, 75, false, nil},
			{Options{Interfaces: []string{"0"}, Direction: config.In}, 100, 5, false, nil},
			{Options{Direction: config.Out}, 1514, 5, true, []string{"1 packets have no recorded direction"}},
		} {
			trace := traceOf(t, c.options, content)
			wantTrace(t, trace, []float32{c.bytes}, c.notes...)
			if a := trace.Arrivals; a.Missed != c.missed || a.Departures != c.departures {
				t.Errorf("with %+v: missed %v, departures %v", c.options, a.Missed, a.Departures)
			}
		}
		wantRefusal(t, Options{Interfaces: []string{"lan0", "wan0"}}, content, `"wan0"; give the number or the name of one of these: 0 "lan0", 1 "wg0"`)
	}
	plain := plainPcap(frame.Ethernet, samplePackets...)
	wantRefusal(t, Options{Interfaces: []string{"eth0"}}, plain, "does not record interfaces")
	wantRefusal(t, Options{Direction: config.In}, plain, "does not record the packets' direction")
}

func TestFileFromAnyCountsAForwardedPacketOnce(t *testing.T) {
	const lan, wan = 2, 3
	translated, reply := ipHeaders(6, 2), ipHeaders(17, 1)
	translated[15], translated[21] = 99, 99 // NAT gives it another source address and port
	reply[15], reply[19] = 2, 1
	at := func(ms time.Duration, ip []byte, index byte, outgoing bool) filePacket {
		return filePacket{fileEpoch + ms*time.Millisecond + 1000, 1006, overSLL2(ip, index, outgoing)}
	}
	content := plainPcap(frame.SLL2,
		at(0, ipHeaders(17, 1), lan, false), at(0, ipHeaders(17, 1), lan, false), at(0, ipHeaders(6, 2), lan, false),
		at(1, ipHeaders(17, 1), wan, true), at(1, ipHeaders(17, 1), wan, true), at(1, translated, wan, true),
		at(2, reply, wan, false))

	wantTrace(t, traceOf(t, Options{}, content), []float32{3000, 0, 1000}, "3 packets were captured a second time", "2 interfaces")
	neighbour := ipHeaders(17, 1)
	neighbour[15] = 77
	bridged := plainPcap(frame.SLL2, at(0, ipHeaders(17, 1), lan, false), at(0, ipHeaders(17, 1), 9, false), at(0, neighbour, 4, false))
	wantTrace(t, traceOf(t, Options{}, bridged), []float32{2000}, "1 packets were captured a second time", "2 interfaces")
	wantTrace(t, traceOf(t, Options{Direction: config.Both}, content), []float32{3000, 3000, 1000}, "2 interfaces")
	wantTrace(t, traceOf(t, Options{Interfaces: []string{"2"}}, content), []float32{3000})
	sent := traceOf(t, Options{Direction: config.Out}, content)
	if wantTrace(t, sent, []float32{3000}); !sent.Arrivals.Departures {
		t.Error("outbound packets are not marked as departures")
	}
}

func TestFileFromAMirrorPort(t *testing.T) {
	const outerHeaders = 14 + 20 + 8 + 8
	erspan := slices.Concat(ipHeaders(47, 1)[:20], []byte{0x10, 0, 0x88, 0xbe}, make([]byte, 12), overEthernet(ipHeaders(17, 1)))
	content := plainPcap(frame.Ethernet, filePacket{fileEpoch, outerHeaders + 1514, overEthernet(erspan)}, samplePackets[0])
	wantTrace(t, traceOf(t, Options{}, content), []float32{outerHeaders + 1614}, "--erspan counts the mirrored frames")
	wantTrace(t, traceOf(t, Options{ERSPAN: true}, content), []float32{1514}, "1 packets are not ERSPAN")
	wantRefusal(t, Options{ERSPAN: true}, plainPcap(frame.Ethernet, samplePackets...), "none of its 3 packets is ERSPAN")
}
