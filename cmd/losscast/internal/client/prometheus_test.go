package client

import "testing"

func TestTheUnitOfAQuery(t *testing.T) {
	const bits, bytes, unsure = 0.125, 1, 0
	for query, want := range map[string]float64{
		`rate(ifHCOutOctets{ifName="ge-0/0/1"}[5m])`:                        bytes,
		`8 * sum by (device) (rate(node_network_transmit_bytes_total[5m]))`: bits,
		`irate(ifHCInOctets[5m])*8`:                                         bits,
		`losscast_traffic_bytes_per_second{queue="bits"}`:                   bytes,
		`link:bps`:                   bits,
		`link_bits_per_second * 8`:   unsure,
		`rate(a_bytes[5m]) * 80`:     unsure,
		`rate(a_bytes[5m]) / 1e6`:    unsure,
		`rate(a_packets_total[5m])`:  unsure,
		`increase(ifHCInOctets[5m])`: unsure,
		`ifHCInOctets`:               unsure,
		`a_bps or rate(b_bytes[5m])`: unsure,
	} {
		if got := unitOf(query); got != want {
			t.Errorf("%s: got %g, want %g", query, got, want)
		}
	}
}
