package polls

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// Join returns the polls of one queue's files, in any order, with overhead bytes added to each packet.
// The notes are whole sentences.
func Join(files []*File, overhead int) (polls window.Polls, notes []string, err error) {
	slices.SortStableFunc(files, func(a, b *File) int { return cmp.Compare(a.First, b.First) })
	var counted, packets float64
	for i, f := range files {
		if i > 0 && f.First < files[i-1].Last-(files[i-1].Last-files[i-1].First)/10-int64(f.steps[0].seconds()*1e9) {
			return polls, nil, errors.New("two files of polls cover the same time; read one queue's at a time")
		}
		for _, s := range f.steps {
			if sent := f.framesOfBytes(s); sent.Above(0) {
				counted, packets = counted+s.amounts[bytes].Or(0), packets+sent.Or(0)
			}
		}
	}
	size := maybe.Positive(counted / packets)
	packet := size.Or(window.AssumedPacket)
	if packet < 20 || packet > largestOffload {
		return polls, nil, fmt.Errorf("its bytes and packets make a mean packet of %s, which cannot be; check --size-is and --size-unit, or give --packets-column none", units.Size(packet))
	}
	polls.PacketSize = maybe.Positive(size.NaN() + float64(overhead))

	var lost, offered float64
	assumed := overhead != 0
	for _, f := range files {
		for i, s := range slices.Concat(f.steps, f.unplaced) {
			interval, dropped := f.interval(s, packet, float64(overhead))
			if dropped.Known() {
				lost, offered = lost+dropped.Or(0), offered+interval.Bytes
			}
			if i < len(f.steps) {
				interval.Offset = maybe.Of(float64(f.First-files[0].First)/1e9 + s.start - files[0].steps[0].start)
				polls.Intervals = append(polls.Intervals, interval)
			}
			assumed = assumed || s.amounts[drops].Above(0) && !f.has[droppedBytes] || s.peak.Above(0) && f.depthUnits[peak] == 0
		}
		polls.HasDepth = polls.HasDepth || f.has[depth]
		for _, d := range f.depths {
			polls.Depths = append(polls.Depths, d*cmp.Or(f.depthUnits[depth], packet))
			assumed = assumed || d > 0 && f.depthUnits[depth] == 0
		}
	}
	polls.Loss = maybe.Of(lost / offered)
	if assumed && !size.Known() {
		notes = append(notes, fmt.Sprintf("No column counts the packets, so each was taken to be %s. Add one for a closer figure.", units.Size(packet)))
	}
	return polls, notes, nil
}

// framesOfBytes returns the packets that the step's bytes were in.
func (f *File) framesOfBytes(s step) maybe.Float {
	switch dropped := s.amounts[drops].Or(0); {
	case f.offeredFrames && !f.offeredBytes:
		return s.amounts[packets].Plus(maybe.Of(-dropped))
	case f.offeredBytes && !f.offeredFrames:
		return s.amounts[packets].Plus(maybe.Of(dropped))
	}
	return s.amounts[packets]
}

// interval also returns the bytes that were dropped, measured or estimated.
func (f *File) interval(s step, packet, overhead float64) (window.Interval, maybe.Float) {
	a := s.amounts
	byShare := a[loss]
	if !f.offeredBytes && byShare.Above(0) {
		// The share is of what was offered, and the bytes are what was left.
		byShare = byShare.Over(maybe.Of(1 - byShare.Or(0)/a[bytes].Or(0)))
	}
	measured := cmp.Or(a[droppedBytes], byShare)
	dropped := cmp.Or(measured, a[drops].Times(packet))
	i := window.Interval{Seconds: s.seconds(), Bytes: a[bytes].Or(0), Packets: a[packets], Drops: a[drops]}
	if !f.offeredBytes {
		i.Bytes += dropped.Or(0)
	}
	if !f.offeredFrames {
		i.Packets = i.Packets.Plus(maybe.Of(a[drops].Or(dropped.Or(0) / packet)))
	}
	dropped = maybe.Of(min(dropped.NaN(), i.Bytes)) // counters are not read in the same instant
	framed := 1.0
	if i.Bytes > 0 {
		framed = max(1+overhead*i.Packets.Or(i.Bytes/packet)/i.Bytes, 0)
	}
	i.Bytes, dropped = i.Bytes*framed, dropped.Times(framed)
	if measured.Known() {
		i.Dropped = dropped
	}
	i.Peak = s.peak.Times(cmp.Or(f.depthUnits[peak], packet))
	return i, dropped
}
