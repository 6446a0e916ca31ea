//go:build cgo

package filter

import (
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcap"

	"github.com/losscast/losscast/capture/internal/frame"
)

func compile(expression string, link frame.Link) (func([]byte, int) bool, error) {
	const snapshotLength = 262144
	if link == frame.Raw {
		link = frame.RawDLT
	}
	program, err := pcap.NewBPF(layers.LinkType(link), snapshotLength, expression)
	if err != nil {
		return nil, fmt.Errorf("the filter %q does not compile for link type %d: %w; see man pcap-filter", expression, link, err)
	}
	return func(data []byte, length int) bool {
		return program.Matches(gopacket.CaptureInfo{Length: length}, data)
	}, nil
}
