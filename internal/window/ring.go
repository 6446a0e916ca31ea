package window

import (
	"math"
	"time"

	"github.com/losscast/losscast/internal/maybe"
)

// lead is how far one capture of a queue may run ahead of another.
const lead = 4 * time.Second

// tallies is the number of parts in which a ring counts packets.
const tallies = 64

// Counts is what a capture saw in a run of slots, beside their bytes.
type Counts struct {
	Packets, Largest, Missed                    uint64
	Buffers, LargestBuffer, Charged, Responsive uint64
}

// Ring holds the latest window of bytes per slot, summed over several feeds. A
// slot counts only if every feed saw it. It is not safe for concurrent use.
type Ring struct {
	slot   time.Duration
	length int64     // slots in a window
	bytes  []float32 // by slot number; NaN marks a gap, and stays when added to
	head   int64     // the slot after the newest that any feed gave
	next   []int64   // the same for each feed

	tallies [tallies + 1]tally
}

type tally struct {
	part  int64
	bytes uint64
	Counts
}

// never stands before any slot.
const never = math.MinInt64 / 2

// NewRing returns an empty ring.
func NewRing(window, slot time.Duration, feeds int) *Ring {
	length := max(int64(window/slot), 1)
	r := &Ring{slot: slot, length: length, head: never, next: make([]int64, feeds)}
	r.bytes = make([]float32, length+int64(lead/slot)+1)
	for i := range r.next {
		r.next[i] = never
	}
	return r
}

func (r *Ring) size() int64 { return int64(len(r.bytes)) }

// each calls visit with the one or two stretches of the ring that hold the
// slots [from, to), leaving out those that it no longer holds.
func (r *Ring) each(from, to int64, visit func(first int64, slots []float32)) {
	for from = max(from, r.head-r.size()); from < to; {
		at := modulo(from, r.size())
		n := min(to-from, r.size()-at)
		visit(from, r.bytes[at:at+n])
		from += n
	}
}

func modulo(a, n int64) int64 { return (a%n + n) % n }

// Add adds a feed's run of slots, and returns their bytes. Any slots that the
// feed skipped since its last run are a gap.
func (r *Ring) Add(feed int, first int64, bytes []uint64, counts Counts) (total uint64) {
	end := first + int64(len(bytes))
	if old := r.head; end > old {
		r.head = end
		r.each(old, end, func(_ int64, slots []float32) { clear(slots) })
	}
	r.each(r.next[feed], first, func(_ int64, slots []float32) {
		for i := range slots {
			slots[i] = float32(math.NaN())
		}
	})
	r.each(first, end, func(at int64, slots []float32) {
		for i, b := range bytes[at-first:][:len(slots)] {
			slots[i] += float32(b)
			total += b
		}
	})
	r.next[feed] = end

	part := r.part(end - 1)
	t := &r.tallies[modulo(part, tallies+1)]
	if t.part != part {
		*t = tally{part: part}
	}
	t.add(total, counts)
	return total
}

func (r *Ring) part(slot int64) int64 {
	width := r.length/tallies + 1
	return (slot - modulo(slot, width)) / width
}

func (t *tally) add(bytes uint64, counts Counts) {
	t.bytes += bytes
	t.Packets += counts.Packets
	t.Missed += counts.Missed
	t.Buffers += counts.Buffers
	t.Responsive += counts.Responsive
	t.Charged += counts.Charged
	t.Largest, t.LargestBuffer = max(t.Largest, counts.Largest), max(t.LargestBuffer, counts.LargestBuffer)
}

// Read fills a, reusing its memory, with the latest window that every feed has
// finished. It returns the monotonic time at which that window starts.
func (r *Ring) Read(a *Arrivals) (start time.Duration) {
	end := r.head
	for _, next := range r.next {
		end = min(end, next)
	}
	*a = Arrivals{Slot: r.slot.Seconds(), Bytes: a.Bytes[:0], Segments: a.Segments[:0]}
	if end == never {
		return 0
	}
	if cap(a.Bytes) < int(r.length) {
		a.Bytes = make([]float32, 0, r.length)
	}

	var origin int64
	var total float64
	inGap := true
	r.each(end-r.length, end, func(first int64, slots []float32) {
		for i, bytes := range slots {
			if math.IsNaN(float64(bytes)) {
				inGap = true
				continue
			}
			if inGap {
				inGap = false
				if len(a.Bytes) == 0 {
					origin = first + int64(i)
				}
				a.Segments = append(a.Segments, Segment{len(a.Bytes), float64(first+int64(i)-origin) * a.Slot})
			}
			a.Bytes = append(a.Bytes, bytes)
			total += float64(bytes)
		}
	})

	var sum tally
	for _, t := range &r.tallies {
		if t.part >= r.part(end-r.length) {
			sum.add(t.bytes, t.Counts)
		}
	}
	if sum.bytes > 0 {
		// The parts overhang the window a little, so they give only the packets' mean size.
		inWindow := func(count uint64) float64 { return math.Round(total * float64(count) / float64(sum.bytes)) }
		a.Packets, a.Buffers, a.Charged = inWindow(sum.Packets), inWindow(sum.Buffers), inWindow(sum.Charged)
		a.Responsive = maybe.Positive(min(float64(sum.Responsive)/float64(sum.bytes), 1))
	}
	a.LargestFrame, a.LargestBuffer, a.Missed = float64(sum.Largest), float64(sum.LargestBuffer), float64(sum.Missed)
	return time.Duration(origin) * r.slot
}
