//go:build cgo

package file

import (
	"testing"

	"github.com/losscast/losscast/capture/internal/frame"
)

func TestFileFilterSeesPastTags(t *testing.T) {
	udp, tcp := ipHeaders(17, 1), ipHeaders(6, 2)
	content := plainPcap(frame.Ethernet,
		filePacket{fileEpoch + 1000, 100, overEthernet(udp)},
		filePacket{fileEpoch, 200, overEthernet(udp, 7)},
		filePacket{fileEpoch, 400, overEthernet(udp, 8, 9)},
		filePacket{fileEpoch, 800, overEthernet(tcp, 7)})
	for expression, want := range map[string]float32{
		"udp": 700, "not udp": 800, "dst net 192.0.2.0/24": 1500, "greater 300": 1200,
		"vlan 7": 1000, "vlan 7 and udp": 200, "vlan 8 and vlan 9": 400, "not vlan": 100,
	} {
		t.Run(expression, func(t *testing.T) {
			if got := traceOf(t, Options{Filter: expression}, content).Arrivals.Bytes[0]; got != want {
				t.Errorf("%v bytes, want %v", got, want)
			}
		})
	}
	wantRefusal(t, Options{Filter: "udp and"}, content, `"udp and" does not compile`)
	wantRefusal(t, Options{Filter: "icmp"}, content, "none of its 4 packets is chosen")
}

func TestFileFilterOnOtherLinks(t *testing.T) {
	udp, tcp := ipHeaders(17, 1), ipHeaders(6, 2)
	raw := plainPcap(frame.Raw, filePacket{fileEpoch, 100, udp}, filePacket{fileEpoch, 200, tcp})
	wantTrace(t, traceOf(t, Options{Filter: "tcp"}, raw), []float32{200})
	cooked := plainPcap(frame.SLL2, filePacket{fileEpoch, 106, overSLL2(udp, 2, false)}, filePacket{fileEpoch, 206, overSLL2(tcp, 2, false)})
	wantTrace(t, traceOf(t, Options{Filter: "tcp"}, cooked), []float32{200})
}
