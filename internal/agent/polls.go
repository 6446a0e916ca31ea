package agent

import (
	"math"
	"slices"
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

// A move is how far the counters went in some seconds. NaN is unknown.
type move struct {
	at                           time.Duration // when it began
	seconds                      float64
	offeredBytes, offeredPackets float64
	droppedBytes, droppedPackets float64
}

func (p *polls) add(now time.Duration, r poller.Reading) {
	if p.err = r.Err; r.Err != nil {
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
		offeredBytes: d.OfferedBytes.Or(d.SentBytes.NaN()), offeredPackets: d.OfferedPackets.Or(d.SentPackets.NaN()),
		droppedBytes: d.DroppedBytes.NaN(), droppedPackets: d.DroppedPackets.NaN(),
	}
	if n := len(p.moves); n > 0 && now-p.moves[n-1].at < p.window/mostMoves {
		p.moves[n-1].add(m)
	} else {
		p.moves = append(p.moves, m)
	}
}

func (m *move) add(other move) {
	m.seconds += other.seconds
	m.offeredBytes += other.offeredBytes
	m.offeredPackets += other.offeredPackets
	m.droppedBytes += other.droppedBytes
	m.droppedPackets += other.droppedPackets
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
func (p *polls) ratio(pick func(move) (above, below float64)) maybe.Float {
	var above, below float64
	for _, m := range p.moves {
		if a, b := pick(m); !math.IsNaN(a + b) {
			above, below = above+a, below+b
		}
	}
	return maybe.Of(above / below)
}

// readCounters fills in all but the depths, reusing out's memory.
func (p *polls) readCounters(out *window.Polls) {
	out.HasDepth = p.latest.HasDepth
	for _, m := range p.moves {
		if !math.IsNaN(m.offeredBytes) {
			out.Intervals = append(out.Intervals, window.Interval{Seconds: m.seconds, Bytes: m.offeredBytes})
		}
	}
	out.PacketSize = maybe.Positive(p.ratio(func(m move) (float64, float64) { return m.offeredBytes, m.offeredPackets }).NaN())
	out.Loss = p.ratio(func(m move) (float64, float64) { return m.droppedBytes, m.offeredBytes })
	if !out.Loss.Known() {
		out.Loss = p.ratio(func(m move) (float64, float64) { return m.droppedPackets, m.offeredPackets })
	}
	// Counters that are not read in the same instant can put it a little above 1.
	out.Loss = maybe.Of(min(out.Loss.NaN(), 1))
}

// readDepths appends the depths in bytes. A share of an unknown limit gives none.
func (p *polls) readDepths(out []float64, packet float64, limit maybe.Float) []float64 {
	bytesPer := [...]float64{inBytes: 1, inPackets: packet, inShares: limit.NaN()}
	for _, d := range p.depths {
		out = append(out, float64(d.value)*bytesPer[d.unit])
	}
	return slices.DeleteFunc(out, math.IsNaN)
}

// countsPackets reports whether the latest depth was given in packets.
func (p *polls) countsPackets() bool {
	return len(p.depths) > 0 && p.depths[len(p.depths)-1].unit == inPackets
}
