package file

import (
	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/file/slots"
	"github.com/losscast/losscast/capture/internal/frame"
)

// ordinary counts the packets that the time goes into: plain Ethernet frames, in order, from one
// interface. It does for up to a batch of those what countPacket would. Its loops stop at whatever
// would need a call, and first only place the packets, so that none has to wait for the one before.
type ordinary struct {
	latest, tolerance int64
	grid              slots.Grid
	glance            sides.Glance
	shortest          int32
	// longest has each lane's longest frame so far. A longer one is left to countPacket, which notes it.
	longest [laneIndex + 1]int32
	placed  [record.BatchSize]placedPacket
}

// laneIndex masks a lane, which spares the check of an index.
const laneIndex = 3

type placedPacket struct {
	length int32
	place  uint16
	lane   sides.Lane
}

// beginOrdinary reports false if no packet of the interface can be ordinary now.
func (r *traceReader) beginOrdinary(source *record.Interface) bool {
	o, lanes := &r.ordinary, &r.tally.lanes
	var ok bool
	o.latest, o.tolerance, ok = r.line.Front(source.Number + 1)
	if !ok || r.tally.grain > int64(r.options.Slot) || source.Link != frame.Ethernet || o.latest-o.tolerance < r.line.Earliest {
		return false
	}
	busiest := 0
	for lane := range lanes {
		if lanes[lane].frames > lanes[busiest].frames {
			busiest = lane
		}
	}
	o.grid, o.shortest = r.line.Sums[busiest].Grid(), int32(max(-r.sizer.Overhead, sides.GlanceSize))
	for lane, sums := range &r.line.Sums {
		o.longest[lane] = 0
		if largest := lanes[lane].largest; largest > 0 && sums.Grid() == o.grid {
			o.longest[lane] = int32(min(largest-r.sizer.Overhead, r.sizer.LongestOrdinary()))
		}
	}
	return true
}

// endOrdinary adds the n packets that were placed to the slots and to the tally.
func (r *traceReader) endOrdinary(n int, source *record.Interface, direction record.Direction) {
	const countBits = 16 // a batch's frames in each lane, side by side in one word
	t, sums, overhead := &r.tally, &r.line.Sums, int32(r.sizer.Overhead)
	var bytes, frames uint64
	for _, p := range r.ordinary.placed[:n] {
		sums[p.lane].AddPlaced(p.place, uint32(p.length+overhead))
		bytes, frames = bytes+uint64(p.length), frames+1<<(countBits*p.lane&63)
	}
	r.line.Advance(source.Number+1, r.ordinary.latest)
	t.packets, t.bytes = t.packets+uint64(n), t.bytes+bytes
	t.directed[direction] += uint64(n)
	for lane := range t.lanes {
		count := uint64(uint16(frames >> (countBits * lane)))
		t.lanes[lane].frames += count
		if direction == record.Outbound {
			t.lanes[lane].outbound += count
		}
	}
}

// placePackets returns how many it placed from the start of a batch.
func (o *ordinary) placePackets(batch []record.Packet, lanes []sides.Lane) (n int) {
	source, direction, latest := batch[0].Interface, batch[0].Direction, o.latest
	for lanes = lanes[:len(batch)]; n < len(batch); n++ {
		p, lane := &batch[n], lanes[n]
		// NoTime is earlier than any.
		if p.Length < o.shortest || p.Length > o.longest[lane&laneIndex] || p.Time < latest-o.tolerance || !o.grid.Holds(p.Time) ||
			p.Interface != source || p.Direction != direction {
			break
		}
		o.placed[n], latest = placedPacket{p.Length, o.grid.Place(p.Time), lane}, max(latest, p.Time)
	}
	o.latest = latest
	return n
}

// placeRecords returns how many it placed from the start of a run, up to most, and their bytes.
func (o *ordinary) placeRecords(ahead []byte, tick int64, most int) (n, taken int) {
	const glanced = record.HeaderSize + sides.GlanceSize
	size, rest := glanced, ahead[:len(ahead):len(ahead)]
	for ; n < most && len(rest) >= glanced; n++ {
		header, data := (*record.Header)(rest), (*[sides.GlanceSize]byte)(rest[record.HeaderSize:glanced])
		// Behind this branch, the processor goes on to the next record without waiting to read where that is.
		if captured := header.Captured(); captured != uint32(size-record.HeaderSize) {
			if captured < sides.GlanceSize || captured > record.MaxSize {
				break
			}
			size = record.HeaderSize + int(captured)
		}
		if uint(size) >= uint(len(rest)) || !o.glance.Suffices(data) {
			break
		}
		lane, length := o.glance.Lane(data), int32(header.Length())
		if length < o.shortest || length > o.longest[lane&laneIndex] {
			break
		}
		time := header.Time(tick)
		if time < o.latest-o.tolerance || !o.grid.Holds(time) {
			break
		}
		o.placed[uint(n)%record.BatchSize] = placedPacket{length, o.grid.Place(time), lane}
		o.latest, rest = max(o.latest, time), rest[size:]
	}
	return n, len(ahead) - len(rest)
}

// countOrdinary counts the ordinary packets at the start of a batch, and returns their number.
func (r *traceReader) countOrdinary(batch []record.Packet, lanes []sides.Lane) int {
	if !r.beginOrdinary(batch[0].Interface) {
		return 0
	}
	n := r.ordinary.placePackets(batch, lanes)
	r.endOrdinary(n, batch[0].Interface, batch[0].Direction)
	if r.decoder != nil {
		for i := range n {
			key := r.decoder.Key(batch[i].Frame())
			r.line.Sample(batch[i].Time, lanes[i], int(batch[i].Length)+r.sizer.Overhead, &key)
		}
	}
	return n
}

// skim is a record.Skimmer for as long as there is nothing to choose, mend, inspect or sample.
func (r *traceReader) skim(run record.Run) int {
	if !r.takesAllOf(run.Interface) || r.survey.unwrap || r.survey.restore || r.decoder != nil ||
		!r.survey.rule.Glance(&r.ordinary.glance) || !r.beginOrdinary(run.Interface) {
		return 0
	}
	n, taken := r.ordinary.placeRecords(run.Ahead, run.Tick, r.uninspected(record.BatchSize))
	if n == 0 {
		return 0
	}
	r.endOrdinary(n, run.Interface, record.Unknown)
	r.offer(n, run.First())
	r.mirror.read += uint64(n)
	return taken
}
