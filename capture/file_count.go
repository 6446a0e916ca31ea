package capture

import (
	"math"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/capture/internal/record"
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

	untimed, outbound, inbound uint64
	split, splitFrames         uint64 // packets above the MTU, and the frames that they became
	longestSplit               int
	notMirrored                uint64 // left out for not being ERSPAN
	metadata                   int
}

func (r *fileReader) countBatch(batch []record.Packet) error {
	batch, err := r.choose(batch)
	if err != nil {
		return err
	}
	t := &r.tally
	for i := range batch {
		p := &batch[i]
		wire := r.sizer.Whole(int(p.Length))
		if !r.sizer.Ordinary(p.Interface.Link, int(p.Length)) || p.Time == record.NoTime || p.Direction != record.Unknown {
			var timed bool
			if wire, timed = r.measure(p); !timed {
				continue
			}
		}
		t.count(p.Time, uint64(p.Length), wire.Largest)
		if t.grain > int64(r.options.Slot) {
			t.refine(p.Time)
		}
		r.sums.Add(p.Time, uint32(wire.Bytes))
	}
	return nil
}

// measure keeps the counts that few packets touch. It reports whether the packet goes into a slot.
func (r *fileReader) measure(p *record.Packet) (frame.Wire, bool) {
	t := &r.tally
	wire := r.sizer.Size(p.Interface.Link, p.Data, int(p.Length))
	switch {
	case wire.Frames == 0:
		t.notMirrored++
		return wire, false
	case p.Time == record.NoTime:
		t.untimed++
		t.packets++
		t.bytes += uint64(p.Length)
		return wire, false
	case wire.Frames > 1:
		t.split++
		t.splitFrames += uint64(wire.Frames)
		t.longestSplit = max(t.longestSplit, int(p.Length))
	}
	switch p.Direction {
	case record.Inbound:
		t.inbound++
	case record.Outbound:
		t.outbound++
	}
	return wire, true
}

func (r *fileReader) countRow(at int64, size uint32) {
	t, wire := &r.tally, r.sizer.Whole(int(size))
	t.count(at, uint64(size), wire.Largest)
	if t.grain > int64(r.options.Slot) {
		t.refine(at)
	}
	r.sums.Add(at, uint32(wire.Bytes))
}

func (t *tally) count(at int64, length uint64, largest int) {
	t.span = span{min(t.span.earliest, at), max(t.span.latest, at)}
	t.packets++
	t.bytes += length
	t.largest = max(t.largest, largest)
}

func (t *tally) refine(at int64) {
	for at%t.grain != 0 {
		t.grain /= 10
	}
}
