//go:build !cgo

package file

import "testing"

func TestFileFilterNeedsLibpcap(t *testing.T) {
	wantRefusal(t, Options{Filter: "udp"}, ngLittle.file(samplePackets), "--filter needs libpcap")
}
