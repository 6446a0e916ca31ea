package record

import (
	"bytes"
	"encoding/binary"
	"testing"
)

func FuzzSplitLosesNoByte(f *testing.F) {
	file, _ := binary.Append(nil, binary.LittleEndian, []uint32{magicMicro, 2 | 4<<16, 0, 0, 96, 1})
	for i := range uint32(80) {
		file, _ = binary.Append(file, binary.LittleEndian, []uint32{1_700_000_000, i, 4, 60, i})
	}
	if len(Split(bytes.NewReader(file), int64(len(file)), 3)) != 3 {
		f.Fatal("a sound file is not split")
	}
	f.Add(file)
	f.Fuzz(func(t *testing.T, file []byte) {
		parts := Split(bytes.NewReader(file), int64(len(file)), 3)
		if parts == nil {
			return
		}
		joined := bytes.Clone(file[:pcapFileHeader])
		for _, part := range parts {
			joined = append(joined, file[part.Start:part.End]...)
		}
		if !bytes.Equal(joined, file) {
			t.Errorf("the parts hold %d of %d bytes", len(joined), len(file))
		}
	})
}
