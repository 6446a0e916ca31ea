package agent

import (
	"cmp"
	"math"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/poller"
)

const (
	// mostMoves is about how many entries a window of counter movements is merged into.
	mostMoves = 300
	// leastMoves is how many are kept however old they are, to show the traffic's shape.
	leastMoves = 60
	// spareMoves is how many more there is room for, so that the rest seldom have to be shifted.
	spareMoves = 8
	// depthLasts is how long a depth passes for the present one, if polls come more often than that.
	depthLasts = 30 * time.Second
)

// polls is one window of a queue's readings. Its size is bounded by the window
// over the poll interval.
type polls struct {
	window, interval time.Duration

	latest   poller.Reading // the last that succeeded
	readAt   time.Duration
	read     bool // there has been one
	err      error
	failures int // in a row
	// calmAt is when the last drop or mark will have left the window.
	calmAt time.Duration

	depths  []depth
	moves   []move
	room    []move // the memory along which moves slides, from its start
	classes map[string]*polls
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

// The figures that a move adds up.
const (
	offeredBytes = iota
	offeredPackets
	droppedBytes
	droppedPackets
	drops
	overflows
	marks
	filtered
	capacity // the bytes that the link could have sent

	// These are sums over the polls that found a queue.
	waitingBytes
	waitingBuffers
	standingBytes
	standingFlows // each poll's, times its bytes, since AQM does most in the longest queues
	standingEqualFlows

	figures
)

// A move is how far the counters went in some seconds. Moves are most of what a
// polled queue keeps, so they hold their figures in single precision, with NaN for unknown.
type move struct {
	at      time.Duration // when it began
	seconds float64
	sums    [figures]float32
	peak    float32
	unit    depthUnit // of the peak
}

func (m *move) sum(figure int) maybe.Float { return maybe.Of(float64(m.sums[figure])) }

func (p *polls) add(now time.Duration, r poller.Reading) {
	p.err = r.Err
	if r.Err != nil {
		p.failures++
		return
	}
	now = cmp.Or(r.At, now)
	if p.read && kindOf(r.Discipline) != kindOf(p.latest.Discipline) {
		// What was seen of another kind of queue says nothing of this one.
		p.depths, p.moves, p.classes = nil, nil, nil
	}
	p.latest, p.readAt, p.read, p.failures = r, now, true, 0
	p.addClasses(now, r)
	p.expire(now)

	for unit, value := range byUnit(r.Depth) {
		if v, ok := value.Get(); ok {
			p.depths = append(p.depths, depth{now, float32(v), depthUnit(unit)})
		}
	}
	if r.Delta.Elapsed <= 0 {
		return
	}
	m := moveOf(now, r)
	if m.sums[drops] > 0 || m.sums[droppedBytes] > 0 || m.sums[marks] > 0 {
		p.calmAt = now + p.window + p.window/mostMoves + r.Delta.Elapsed
	}
	if n := len(p.moves); n > 0 && now-p.moves[n-1].at < p.window/mostMoves {
		p.moves[n-1].add(m)
		return
	}
	if n := len(p.moves); n == cap(p.moves) {
		// Append would double the room, most of which would never be used.
		if n+spareMoves/2 > cap(p.room) {
			p.room = make([]move, 0, n+spareMoves)
		}
		p.moves = append(p.room, p.moves...)
	}
	p.moves = append(p.moves, m)
}

func byUnit(d poller.Depth) [3]maybe.Float {
	return [...]maybe.Float{inBytes: d.Bytes, inPackets: d.Packets, inShares: d.Share}
}

// kindOf names what holds a queue's packets.
func kindOf(d *report.Discipline) string {
	if leaves := d.Leaves(); len(leaves) > 0 {
		return d.Kind + " " + leaves[0].Kind
	}
	return ""
}

// addClasses follows the classes that the port has now. One that has yet to see a packet costs nothing.
func (p *polls) addClasses(now time.Duration, port poller.Reading) {
	known := p.classes
	p.classes, p.latest.Classes = nil, nil
	for _, r := range port.Classes {
		class := known[r.Member]
		if class == nil {
			class = &polls{window: p.window, interval: p.interval}
		}
		if p.classes == nil {
			p.classes = make(map[string]*polls, len(port.Classes))
		}
		p.classes[r.Member] = class
		if len(class.moves) > 0 || r.Delta.OfferedBytes.Above(0) {
			r.Rate = port.Rate
			class.add(now, r)
		}
	}
}

func moveOf(now time.Duration, r poller.Reading) move {
	d, zero := r.Delta, maybe.Of(0)
	sums := [figures]maybe.Float{
		offeredBytes: cmp.Or(d.OfferedBytes, d.SentBytes), offeredPackets: cmp.Or(d.OfferedPackets, d.SentPackets),
		droppedBytes: d.DroppedBytes, droppedPackets: d.DroppedPackets, drops: cmp.Or(r.Events.Drops, d.DroppedPackets),
		overflows: r.Events.Overflows, marks: r.Events.Marks, filtered: r.Events.Filtered, capacity: r.Rate.Times(d.Elapsed.Seconds()),
		waitingBytes: zero, waitingBuffers: zero, standingFlows: zero, standingEqualFlows: zero, standingBytes: zero,
	}
	if r.Buffers.Above(0) {
		sums[waitingBytes], sums[waitingBuffers] = r.Depth.Bytes, r.Buffers
	}
	// Flows count while the queue is long enough for AQM to act on.
	if r.Flows.Above(0) && r.Depth.Bytes.Above(r.Rate.Or(0)*report.DefaultAQM.Target) {
		bytes := r.Depth.Bytes.Or(0)
		sums[standingBytes], sums[standingFlows], sums[standingEqualFlows] = r.Depth.Bytes, r.Flows.Times(bytes), r.EqualFlows.Times(bytes)
	}
	m := move{at: now - d.Elapsed, seconds: d.Elapsed.Seconds(), peak: float32(math.NaN())}
	for i, sum := range sums {
		m.sums[i] = float32(sum.NaN())
	}
	for unit, peak := range byUnit(r.Peak) {
		if peak.Known() {
			m.peak, m.unit = float32(peak.NaN()), depthUnit(unit)
		}
	}
	return m
}

func (m *move) add(other move) {
	m.seconds += other.seconds
	for i := range m.sums {
		m.sums[i] += other.sums[i]
	}
	if other.peak > m.peak || math.IsNaN(float64(m.peak)) {
		m.peak, m.unit = other.peak, other.unit
	}
}

// A move counts while most of it lies in the window.
func (m *move) before(start time.Duration) bool {
	return m.at+time.Duration(m.seconds/2*float64(time.Second)) < start
}

func (p *polls) expire(now time.Duration) {
	for len(p.depths) > leastMoves && p.depths[0].at < now-p.window || len(p.depths) > 0 && p.depths[0].at < now-max(p.window, leastMoves*p.interval) {
		p.depths = p.depths[1:]
	}
	old := 0
	for len(p.moves)-old > leastMoves && p.moves[old].before(now-p.window) {
		old++
	}
	p.moves = p.moves[old:]
}

// inWindow returns the moves of the window. Where polls are slower than the
// window is long, the latest stands for it.
func (p *polls) inWindow(now time.Duration) []move {
	moves := p.moves
	for len(moves) > 0 && moves[0].before(now-p.window) {
		if last := moves[0]; len(moves) == 1 && (now-last.at).Seconds() < 3*last.seconds {
			break
		}
		moves = moves[1:]
	}
	return moves
}

// down reports whether the poller has failed for more than one lost datagram.
func (p *polls) down() bool { return !p.read || p.failures > 1 }

// ratio divides one figure by another, over the moves that have both.
func ratio(moves []move, above, below int) maybe.Float {
	var a, b float64
	for i := range moves {
		if x, y := moves[i].sum(above), moves[i].sum(below); x.Known() && y.Known() {
			a, b = a+x.Or(0), b+y.Or(0)
		}
	}
	return maybe.Of(a / b)
}

// A scale holds the bytes in each unit of depth. A share of an unknown limit has none.
type scale [3]maybe.Float

func scaleOf(packet float64, limit maybe.Float) scale {
	return scale{inBytes: maybe.Of(1), inPackets: maybe.Of(packet), inShares: limit}
}

// readCounters fills in all but the depths, reusing out's memory. Offsets count from start.
func (p *polls) readCounters(out *window.Polls, start, now time.Duration) {
	p.expire(now)
	moves := p.inWindow(now)
	out.HasDepth, out.Exact, out.Delay = p.latest.HasDepth, p.latest.At > 0, p.latest.Delay
	out.PacketSize = maybe.Positive(ratio(moves, offeredBytes, offeredPackets).Or(0))
	out.Loss = cmp.Or(ratio(moves, droppedBytes, offeredBytes), ratio(moves, droppedPackets, offeredPackets))
	// Counters that are not read in the same instant can put it a little above 1.
	if out.Loss.Above(1) {
		out.Loss = maybe.Of(1)
	}
	if overflowed := ratio(moves, overflows, offeredPackets); overflowed.Known() {
		out.Overflowed = out.Loss.Times(min(ratio(moves, overflows, drops).Or(0), 1))
	}
	out.Marks, out.BufferSize = ratio(moves, marks, offeredPackets), ratio(moves, waitingBytes, waitingBuffers)
	out.Flows, out.EqualFlows = ratio(moves, standingFlows, standingBytes), ratio(moves, standingEqualFlows, standingBytes)
	acks := ratio(moves, filtered, offeredPackets)
	out.FilteredACKs = acks.Over(acks.Plus(maybe.Of(1))) // they are not among the offered

	packet, limit := out.PacketSize.Or(window.AssumedPacket), p.latest.Limit
	bytesPer := scaleOf(packet, maybe.Positive(limit.InBytes(p.latest.Rate.Or(0), packet)))
	out.Intervals = appendIntervals(out.Intervals, moves, start, bytesPer)
	out.Earlier = appendIntervals(nil, p.moves[:len(p.moves)-len(moves)], start, bytesPer)

	for name, class := range p.classes {
		if out.Classes == nil {
			out.Classes = make(map[string]*window.Polls, len(p.classes))
		}
		out.Classes[name] = new(window.Polls)
		class.readCounters(out.Classes[name], start, now)
		class.readDepths(out.Classes[name], now, scaleOf(packet, maybe.Float{}))
	}
}

func appendIntervals(out []window.Interval, moves []move, start time.Duration, bytesPer scale) []window.Interval {
	for i := range moves {
		m := &moves[i]
		if bytes, ok := m.sum(offeredBytes).Get(); ok {
			out = append(out, window.Interval{
				Offset: maybe.Of((m.at - start).Seconds()), Seconds: m.seconds, Bytes: bytes, Packets: m.sum(offeredPackets),
				Dropped: m.sum(droppedBytes), Drops: m.sum(drops), Marks: m.sum(marks), Rate: m.sum(capacity).Times(1 / m.seconds),
				Peak: bytesPer[m.unit].Times(float64(m.peak)),
			})
		}
	}
	return out
}

// readDepths fills in the depths, in bytes.
func (p *polls) readDepths(out *window.Polls, now time.Duration, bytesPer scale) {
	for _, d := range p.depths {
		if bytes, ok := bytesPer[d.unit].Times(float64(d.value)).Get(); ok {
			out.Depths, out.Stale = append(out.Depths, bytes), now-d.at > max(depthLasts, 3*p.interval)
		}
	}
}

// countsPackets reports whether the latest depth was given in packets.
func (p *polls) countsPackets() bool {
	return len(p.depths) > 0 && p.depths[len(p.depths)-1].unit == inPackets
}
