package file

import (
	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/file/slots"
	"github.com/losscast/losscast/capture/internal/file/timeline"
	"github.com/losscast/losscast/capture/internal/frame"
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
	frames, bytes uint64
	outbound      uint64
	largest       int
}

func (t *laneTally) add(other laneTally) {
	t.frames, t.bytes, t.outbound = t.frames+other.frames, t.bytes+other.bytes, t.outbound+other.outbound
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

// countOrdinary does what countPacket would, for as long as the packets are plain
// Ethernet frames in order from one interface, and returns their number. It is
// where the time goes, so each of its loops is small enough to stay in registers.
func (r *traceReader) countOrdinary(batch []record.Packet, lanes []sides.Lane) int {
	t, source, direction := &r.tally, batch[0].Interface, batch[0].Direction
	latest, tolerance, ok := r.line.Front(source.Number + 1)
	if !ok || t.grain > int64(r.options.Slot) || source.Link != frame.Ethernet || latest-tolerance < r.line.Earliest {
		return 0
	}
	n, bytes, sizer := 0, int64(0), r.sizer
	for ; n < len(batch); n++ {
		p := &batch[n]
		// NoTime is earlier than any.
		if !sizer.Ordinary(frame.Ethernet, int(p.Length)) || p.Time < latest-tolerance || p.Interface != source || p.Direction != direction {
			break
		}
		bytes, latest = bytes+int64(p.Length), max(latest, p.Time)
	}
	if n == 0 {
		return 0
	}
	r.line.Advance(source.Number+1, latest)
	t.packets += uint64(n)
	t.bytes += uint64(bytes)
	t.directed[direction] += uint64(n)
	for i, lane := range sumLanes(batch[:n], lanes, sizer, &r.line.Sums) {
		if direction == record.Outbound {
			lane.outbound = lane.frames
		}
		t.lanes[i].add(lane)
	}
	return n
}

func sumLanes(batch []record.Packet, lanes []sides.Lane, sizer frame.Sizer, sums *[sides.Lanes]*slots.Sums) (counted [sides.Lanes]laneTally) {
	lanes = lanes[:len(batch)]
	for i := range batch {
		wire, lane := sizer.Whole(int(batch[i].Length)).Bytes, &counted[lanes[i]]
		lane.frames++
		lane.bytes += uint64(wire)
		if wire > lane.largest {
			lane.largest = wire
		}
		sums[lanes[i]].Add(batch[i].Time, wire)
	}
	return counted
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
	r.count(p.Interface.Number+1, p.Time, lane, wire)
}

func (r *traceReader) count(source int, at int64, lane sides.Lane, wire frame.Wire) {
	t := &r.tally
	t.lanes[lane].add(laneTally{frames: uint64(wire.Frames), bytes: uint64(wire.Bytes), largest: wire.Largest})
	for t.grain > int64(r.options.Slot) && at%t.grain != 0 {
		t.grain /= 10
	}
	r.line.Add(source, at, lane, wire.Bytes)
}
