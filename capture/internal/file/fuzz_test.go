package file

import (
	"bytes"
	"testing"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/frame"
)

// FuzzCaptureFile checks the promises that the slots and the sizer rely on.
func FuzzCaptureFile(f *testing.F) {
	for _, content := range sampleCaptures() {
		f.Add(content)
	}
	n := ngLittle
	f.Add(bytes.Join([][]byte{
		n.section(0), n.describe(frame.SLL2, n.option(2, []byte("any")), n.option(9, byte(0x80|20)), n.option(14, int64(-5))),
		n.packets(0, samplePackets[:1], n.option(2, uint32(1)), n.option(4, uint64(1))),
		n.block(3, uint32(4), uint32(0)), n.block(5, []uint32{0, 0, 0}, n.option(5, uint64(1))),
	}, nil))
	f.Fuzz(func(t *testing.T, content []byte) {
		captured := 0
		_, _ = record.Walk(stream.New(bytes.NewReader(content)), nil, func(batch []record.Packet) error {
			for _, p := range batch {
				timely := p.Time == record.NoTime || p.Time > -1<<62 && p.Time < 1<<62
				if captured += len(p.Data); !timely || p.Length < 0 || p.Length > record.MaxSize || p.Direction > record.Outbound || captured > len(content) {
					t.Fatalf("packet %+v", p)
				}
			}
			return nil
		})
	})
}
