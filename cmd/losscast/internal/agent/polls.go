package agent

import (
	"cmp"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/poller"
)

// mostMoves is about how many entries a window of counter movements is merged into.
const mostMoves = 300

// polls is one window of a queue's readings. Its size is bounded by the window
// over the poll interval.
type polls struct {
	window time.Duration

	latest   poller.Reading // the last that succeeded
	read     bool           // there has been one
	err      error
	failures int // in a row

	depths []depth
	moves  []move
}

type depth struct {
	at    time.Duration
	value float32
	unit  depthUnit
}

type depthUnit uint8

const (
	inBytes depthUnit = iota
	inPackets
	inShares
)

// A move is how far the counters went in some seconds.
type move struct {
	at                           time.Duration // when it began
	seconds                      float64
	offeredBytes, offeredPackets maybe.Float
	droppedBytes, droppedPackets maybe.Float
}

func (p *polls) add(now time.Duration, r poller.Reading) {
	p.err = r.Err
	if r.Err != nil {
		p.failures++
		return
	}
	if p.read && (r.Rate != p.latest.Rate || r.Limit != p.latest.Limit) {
		// What was seen of the old queue says nothing of the new one.
		p.depths, p.moves = nil, nil
	}
	p.latest, p.read, p.failures = r, true, 0
	p.expire(now)

	for unit, value := range [...]maybe.Float{inBytes: r.Depth.Bytes, inPackets: r.Depth.Packets, inShares: r.Depth.Share} {
		if v, ok := value.Get(); ok {
			p.depths = append(p.depths, depth{now, float32(v), depthUnit(unit)})
		}
	}

	d := r.Delta
	if d.Elapsed <= 0 {
		return
	}
	m := move{
		at: now - d.Elapsed, seconds: d.Elapsed.Seconds(),
		offeredBytes: cmp.Or(d.OfferedBytes, d.SentBytes), offeredPackets: cmp.Or(d.OfferedPackets, d.SentPackets),
		droppedBytes: d.DroppedBytes, droppedPackets: d.DroppedPackets,
	}
	if n := len(p.moves); n > 0 && now-p.moves[n-1].at < p.window/mostMoves {
		p.moves[n-1].add(m)
	} else {
		p.moves = append(p.moves, m)
	}
}

func (m *move) add(other move) {
	m.seconds += other.seconds
	m.offeredBytes = m.offeredBytes.Plus(other.offeredBytes)
	m.offeredPackets = m.offeredPackets.Plus(other.offeredPackets)
	m.droppedBytes = m.droppedBytes.Plus(other.droppedBytes)
	m.droppedPackets = m.droppedPackets.Plus(other.droppedPackets)
}

func (p *polls) expire(now time.Duration) {
	for len(p.depths) > 0 && p.depths[0].at < now-p.window {
		p.depths = p.depths[1:]
	}
	// A move counts while most of it lies in the window.
	for len(p.moves) > 0 && p.moves[0].at+time.Duration(p.moves[0].seconds/2*float64(time.Second)) < now-p.window {
		p.moves = p.moves[1:]
	}
}

// down reports whether the poller has failed for more than one lost datagram.
func (p *polls) down() bool { return !p.read || p.failures > 1 }

// ratio divides one counter by another, over the moves that have both.
func (p *polls) ratio(pick func(move) (above, below maybe.Float)) maybe.Float {
	var above, below float64
	for _, m := range p.moves {
		if a, b := pick(m); a.Known() && b.Known() {
			above, below = above+a.Or(0), below+b.Or(0)
		}
	}
	return maybe.Of(above / below)
}

// readCounters fills in all but the depths, reusing out's memory.
func (p *polls) readCounters(out *window.Polls) {
	out.HasDepth = p.latest.HasDepth
	for _, m := range p.moves {
		if bytes, ok := m.offeredBytes.Get(); ok {
			out.Intervals = append(out.Intervals, window.Interval{Seconds: m.seconds, Bytes: bytes})
		}
	}
	out.PacketSize = maybe.Positive(p.ratio(func(m move) (a, b maybe.Float) { return m.offeredBytes, m.offeredPackets }).Or(0))
	out.Loss = cmp.Or(p.ratio(func(m move) (a, b maybe.Float) { return m.droppedBytes, m.offeredBytes }),
		p.ratio(func(m move) (a, b maybe.Float) { return m.droppedPackets, m.offeredPackets }))
	// Counters that are not read in the same instant can put it a little above 1.
	if out.Loss.Above(1) {
		out.Loss = maybe.Of(1)
	}
}

// readDepths appends the depths in bytes. A share of an unknown limit gives none.
func (p *polls) readDepths(out []float64, packet float64, limit maybe.Float) []float64 {
	bytesPer := [...]maybe.Float{inBytes: maybe.Of(1), inPackets: maybe.Of(packet), inShares: limit}
	for _, d := range p.depths {
		if bytes, ok := bytesPer[d.unit].Times(float64(d.value)).Get(); ok {
			out = append(out, bytes)
		}
	}
	return out
}

// countsPackets reports whether the latest depth was given in packets.
func (p *polls) countsPackets() bool {
	return len(p.depths) > 0 && p.depths[len(p.depths)-1].unit == inPackets
}
