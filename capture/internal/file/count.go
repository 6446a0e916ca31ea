package file

import (
	"math"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/frame"
)

// span is the earliest and the latest of some times, in nanoseconds.
type span struct{ earliest, latest int64 }

var emptySpan = span{math.MaxInt64, math.MinInt64}

func (s span) empty() bool { return s.earliest > s.latest }

type fileSpan struct {
	span
	name   string
	cutOff bool
}

// tally counts the chosen packets.
type tally struct {
	span           span // of the file that is being read
	packets, bytes uint64
	largest        int
	grain          int64 // the largest power of ten that divides every time, while above the slot

	directed           [record.Outbound + 1]uint64 // by direction, of those with a time
	untimed            uint64
	split, splitFrames uint64 // packets above the MTU, and the frames that they became
	longestSplit       int
	notMirrored        uint64 // left out for not being ERSPAN
	metadata           int
}

func (r *traceReader) countBatch(batch []record.Packet) error {
	batch, err := r.choose(batch)
	if err != nil {
		return err
	}
	for len(batch) > 0 {
		batch = batch[r.countOrdinary(batch):]
		if len(batch) > 0 {
			r.countPacket(&batch[0])
			batch = batch[1:]
		}
	}
	return nil
}

// countOrdinary does what countPacket would, for as long as the packets are plain
// Ethernet frames that go the same way, and returns their number. It is where
// the time goes, so it keeps its counts in registers.
func (r *traceReader) countOrdinary(batch []record.Packet) int {
	t, sums, sizer := &r.tally, r.sums, r.sizer
	source, direction := batch[0].Interface, batch[0].Direction
	if t.grain > int64(r.options.Slot) {
		return 0
	}
	n, bytes, longest, latest := 0, int64(0), 0, t.span.latest
	for earliest := t.span.earliest; n < len(batch); n++ {
		p := &batch[n]
		length := int(p.Length)
		// NoTime is earlier than any.
		if !sizer.Ordinary(source.Link, length) || p.Time < earliest || p.Interface != source || p.Direction != direction {
			break
		}
		bytes, longest, latest = bytes+int64(length), max(longest, length), max(latest, p.Time)
		sums.Add(p.Time, sizer.Whole(length).Bytes)
	}
	if n > 0 {
		t.span.latest, t.largest = latest, max(t.largest, sizer.Whole(longest).Largest)
		t.packets += uint64(n)
		t.bytes += uint64(bytes)
		t.directed[direction] += uint64(n)
	}
	return n
}

func (r *traceReader) countPacket(p *record.Packet) {
	t := &r.tally
	wire := r.sizer.Size(p.Interface.Link, p.Data, int(p.Length))
	switch {
	case wire.Frames == 0:
		t.notMirrored++
		return
	case p.Time == record.NoTime:
		t.untimed++
		t.packets++
		t.bytes += uint64(p.Length)
		return
	case wire.Frames > 1:
		t.split++
		t.splitFrames += uint64(wire.Frames)
		t.longestSplit = max(t.longestSplit, int(p.Length))
	}
	t.directed[p.Direction]++
	r.count(p.Time, int(p.Length), wire)
}

func (r *traceReader) countRow(at int64, size int) { r.count(at, size, r.sizer.Whole(size)) }

func (r *traceReader) count(at int64, length int, wire frame.Wire) {
	t := &r.tally
	t.span = span{min(t.span.earliest, at), max(t.span.latest, at)}
	t.packets++
	t.bytes += uint64(length)
	t.largest = max(t.largest, wire.Largest)
	for t.grain > int64(r.options.Slot) && at%t.grain != 0 {
		t.grain /= 10
	}
	r.sums.Add(at, wire.Bytes)
}
