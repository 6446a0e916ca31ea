package file

import (
	"slices"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/file/timeline"
	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/internal/flow"
)

type fileSpan struct {
	timeline.Span
	name   string
	cutOff bool
}

// tally counts the chosen packets.
type tally struct {
	packets, bytes uint64
	lanes          [sides.Lanes]laneTally
	grain          int64 // the largest power of ten that divides every time, while above the slot

	directed           [record.Outbound + 1]uint64 // by direction, of those with a time
	untimed            uint64
	split, splitFrames uint64 // packets above the MTU, and the frames that they became
	longestSplit       int
	metadata           int
}

// laneTally counts the frames on the wire that go one way.
type laneTally struct {
	frames   uint64
	outbound uint64
	largest  int
}

func (t *laneTally) add(other laneTally) {
	t.frames, t.outbound = t.frames+other.frames, t.outbound+other.outbound
	t.largest = max(t.largest, other.largest)
}

func (r *traceReader) countBatch(batch []record.Packet) error {
	batch, err := r.choose(batch)
	if err != nil {
		return err
	}
	if inspect := r.inspects(len(batch)); inspect || r.survey.unwrap || r.survey.restore {
		r.countMirrored(batch, inspect)
		return nil
	}
	if !slices.ContainsFunc(batch, func(p record.Packet) bool { return p.Interface.Link == frame.Ethernet }) {
		for i := range batch {
			r.countPacket(&batch[i], sides.PacketOf(&batch[i]))
		}
		return nil
	}
	var lanes [record.BatchSize]sides.Lane
	r.survey.rule.Sort(batch, lanes[:])
	for i := 0; i < len(batch); i++ {
		i += r.countOrdinary(batch[i:], lanes[i:])
		if i < len(batch) {
			r.countPacket(&batch[i], sides.PacketOf(&batch[i]))
		}
	}
	return nil
}

// countPacket counts a record as the frame that it stands for.
func (r *traceReader) countPacket(p *record.Packet, f sides.Packet) {
	t := &r.tally
	t.packets++
	t.bytes += uint64(p.Length)
	if p.Time == record.NoTime {
		t.untimed++
		return
	}
	wire := r.sizer.Size(f.Link, f.Header, f.Length)
	if wire.Frames > 1 {
		t.split++
		t.splitFrames += uint64(wire.Frames)
		t.longestSplit = max(t.longestSplit, f.Length)
	}
	lane := r.survey.rule.Lane(&f)
	t.directed[p.Direction]++
	if p.Direction == record.Outbound {
		t.lanes[lane].outbound += uint64(wire.Frames)
	}
	var key *flow.Key
	if r.decoder != nil {
		key = new(r.decoder.Key(f.Frame))
	}
	r.count(p.Interface.Number+1, p.Time, lane, wire, key)
}

func (r *traceReader) count(source int, at int64, lane sides.Lane, wire frame.Wire, key *flow.Key) {
	t := &r.tally
	t.lanes[lane].add(laneTally{frames: uint64(wire.Frames), largest: wire.Largest})
	for t.grain > int64(r.options.Slot) && at%t.grain != 0 {
		t.grain /= 10
	}
	r.line.Add(source, at, lane, wire.Bytes, key)
}
