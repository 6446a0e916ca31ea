//go:build !cgo

package capture

import "testing"

func TestFileFilterNeedsLibpcap(t *testing.T) {
	wantRefusal(t, FileOptions{Filter: "udp"}, ngLittle.file(samplePackets), "--filter needs libpcap")
}
