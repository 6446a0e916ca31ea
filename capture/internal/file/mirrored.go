package file

import (
	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/mirror"
	"github.com/losscast/losscast/internal/report"
)

// Looking for copies costs several times the rest of the work. So after the first
// packets it is done in runs, ever further apart, until some are found.
const (
	inspectedFirst = 1 << 14
	inspectedRun   = 512
	passedShare    = 8 // after a run, an eighth as many packets as have been read are passed over
)

// mirrorTally is what a mirror has done to a capture.
type mirrorTally struct {
	read, nextRun uint64 // in packets
	duplicates    uint64 // left out
	foundLate     bool   // the first were found while only runs were inspected
	unwrapped     uint64
	notMirrored   uint64 // left out
	restored      uint64 // counted at the length in their headers
	short         uint64 // cut, and of unknown length
	holes         mirror.Holes

	batch []mirroredPacket
}

type mirroredPacket struct {
	record *record.Packet
	sides.Packet
	suspect bool
}

// inspects reports whether to look for copies among the next packets.
func (r *traceReader) inspects(packets int) bool {
	m := &r.mirror
	if m.read >= max(m.nextRun+inspectedRun, inspectedFirst) {
		m.nextRun = m.read + m.read/passedShare
	}
	due := m.read >= m.nextRun
	m.read += uint64(packets)
	return r.survey.copies != nil && (due || r.thorough || m.duplicates > 0)
}

// uninspected returns how many of the next packets, up to most, need not be inspected.
func (r *traceReader) uninspected(most int) int {
	switch m := &r.mirror; {
	case r.survey.copies == nil:
		return most
	case r.thorough || m.duplicates > 0 || m.read >= m.nextRun:
		return 0
	default:
		return int(min(m.nextRun-m.read, uint64(most)))
	}
}

// countMirrored counts a batch whose records may not be the frames as they were sent.
func (r *traceReader) countMirrored(batch []record.Packet, inspect bool) {
	m := &r.mirror
	m.batch = m.batch[:0]
	for i := range batch {
		p := mirroredPacket{record: &batch[i], Packet: sides.PacketOf(&batch[i])}
		if r.mend(&p.Packet) {
			p.suspect = inspect && p.record.Time != record.NoTime && r.survey.copies.Suspect(p.record.Time, p.Frame)
			m.batch = append(m.batch, p)
		}
	}
	common := inspect && r.survey.copies.Common()
	for i := range m.batch {
		if p := &m.batch[i]; p.suspect && common {
			m.foundLate = m.foundLate || m.duplicates == 0 && !r.thorough && m.nextRun > 0
			m.duplicates++
		} else {
			r.countPacket(p.record, p.Packet)
		}
	}
}

// mend turns a packet into the frame that was mirrored, and reports false if there is none.
func (r *traceReader) mend(p *sides.Packet) bool {
	m := &r.mirror
	if !r.survey.unwrap {
		if r.survey.restore && p.Missing() > 0 {
			p.Length += p.Missing()
			m.restored++
		}
		return true
	}
	inner, ok := p.Unmirror()
	switch {
	case !ok && p.LaterFragment(): // its first has told the whole length
		return false
	case !ok:
		m.notMirrored++
		return false
	case inner.Restored:
		m.restored++
	case inner.Short:
		m.short++
	}
	m.unwrapped++
	m.holes.Add(&inner)
	p.Frame = inner.Frame
	return true
}

// lostByMirror returns how many packets never reached the capture.
func (r *traceReader) lostByMirror() uint64 {
	if !mirror.Countable(r.expression) {
		return 0
	}
	return r.mirror.holes.Missing()
}

func (r *traceReader) noteMirror() {
	m := &r.mirror
	note := func(when bool, format string, args ...any) {
		if when {
			r.notes.Add(report.InputFile, format, args...)
		}
	}
	note(m.unwrapped > 0 && !r.options.ERSPAN, "%d packets are a mirror's ERSPAN or TZSP, and the frames inside them were counted. "+
		"--no-erspan counts the packets as they are.", m.unwrapped)
	note(r.sawMirror && !r.survey.unwrap && !r.options.Wrapped, "ERSPAN or TZSP packets were counted with their outer headers. --erspan counts the mirrored frames instead.")
	note(m.notMirrored > 0, "%d packets are not ERSPAN or TZSP, and were left out.", m.notMirrored)
	note(m.restored > 0, "%d frames were cut short before they were captured, and were counted at the length that their headers give.", m.restored)
	note(m.short > 0, "%d frames were cut short by the mirror and do not tell their length, so the load reads low. Mirror whole frames.", m.short)
	note(r.lostByMirror() > 0, "%d packets are missing from ERSPAN's sequence numbers, and count as missed by the capture. "+
		"Give the mirror a faster path, or let it cut the frames short.", r.lostByMirror())
	note(m.duplicates > 0, "%d frames are copies of one just before, as a mirror of several ports delivers them, and were left out. "+
		"--direction both counts every copy.", m.duplicates)
	note(m.foundLate, "The copies begin late in the capture, and the first of them may have been counted. "+
		"To be sure, read it from a file and not from a pipe.")
}
