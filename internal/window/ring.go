package window

import (
	"math"
	"slices"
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
	slot    time.Duration
	length  int64   // slots in a window
	held    int64   // slots that are kept
	pages   []page  // by page number, modulo their count
	head    int64   // the slot after the newest that any feed gave
	next    []int64 // the same for each feed
	lastGap int64   // the slot after the newest that any feed skipped

	// This is memory to work in.
	spare   *openPage
	scratch []byte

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
	r := &Ring{slot: slot, length: length, held: length + int64(lead/slot) + 1, head: never, lastGap: never, next: make([]int64, feeds)}
	r.pages = make([]page, r.held/pageSlots+2)
	for i := range r.next {
		r.next[i] = never
	}
	return r
}

// each calls visit with each page that holds some of the slots [from, to), with the
// first of those and their place in it. It leaves out those that the ring no longer holds.
func (r *Ring) each(from, to int64, visit func(p *page, first int64, at, n int)) {
	for from = max(from, r.head-r.held); from < to; {
		at := modulo(from, pageSlots)
		n := min(to-from, pageSlots-at)
		visit(&r.pages[modulo((from-at)/pageSlots, int64(len(r.pages)))], from, int(at), int(n))
		from += n
	}
}

func modulo(a, n int64) int64 { return (a%n + n) % n }

// open returns a page's slots, to be written to.
func (r *Ring) open(p *page) *openPage {
	if p.open == nil {
		slots := r.spare
		if slots == nil {
			slots = new(openPage)
		}
		p.unpack(slots)
		p.open, r.spare = slots, nil
	}
	return p.open
}

// Add adds a feed's run of slots, and returns their bytes. Any slots that the
// feed skipped since its last run are a gap.
func (r *Ring) Add(feed int, first int64, bytes []uint64, counts Counts) (total uint64) {
	end, finished := first+int64(len(bytes)), slices.Min(r.next)
	if old := r.head; end > old {
		r.head = end
		r.each(old, end, func(p *page, first int64, at, _ int) {
			if first-int64(at) >= old {
				p.reset(false)
			}
		})
	}
	r.each(r.next[feed], first, func(p *page, from int64, at, n int) {
		r.lastGap = max(r.lastGap, from+int64(n))
		if n == pageSlots {
			p.reset(true)
		} else {
			fillWithGaps(r.open(p)[at : at+n])
			p.gaps = true
		}
	})
	r.each(first, end, func(p *page, from int64, at, n int) {
		part, sum := bytes[from-first:][:n], uint64(0)
		for _, b := range part {
			sum += b
		}
		if sum > 0 { // so that a silent link's pages stay packed
			slots := r.open(p)[at:][:len(part)]
			for i, b := range part {
				slots[i] += float32(int64(b))
			}
		}
		total += sum
	})
	r.next[feed] = end
	r.each(finished, slices.Min(r.next), func(p *page, _ int64, at, n int) {
		if p.open != nil && at+n == pageSlots {
			r.spare = p.open
			r.scratch = p.pack(r.scratch)
		}
	})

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
	end := slices.Min(r.next)
	*a = Arrivals{Slot: r.slot.Seconds(), Bytes: a.Bytes[:0], Segments: a.Segments[:0]}
	if end == never {
		return 0
	}
	if cap(a.Bytes) < int(r.length) {
		a.Bytes = make([]float32, 0, r.length)
	}

	var origin int64
	var slots openPage
	inGap := true
	keep := func(first int64, seen []float32) {
		if len(a.Bytes) == 0 {
			origin = first
		}
		if inGap {
			a.Segments = append(a.Segments, Segment{len(a.Bytes), float64(first-origin) * a.Slot})
		}
		a.Bytes, inGap = append(a.Bytes, seen...), false
	}
	r.each(end-r.length, end, func(p *page, first int64, at, n int) {
		if p.unseen && p.open == nil {
			inGap = true
			return
		}
		p.unpack(&slots)
		if !p.gaps {
			keep(first, slots[at:at+n])
			return
		}
		for i := range n {
			if math.IsNaN(float64(slots[at+i])) {
				inGap = true
			} else {
				keep(first+int64(i), slots[at+i:][:1])
			}
		}
	})

	sum, total := r.tally(end), a.Total()
	if sum.bytes > 0 {
		// The parts overhang the window a little, so they give only the packets' mean size.
		inWindow := func(count uint64) float64 { return math.Round(total * float64(count) / float64(sum.bytes)) }
		a.Packets, a.Buffers, a.Charged = inWindow(sum.Packets), inWindow(sum.Buffers), inWindow(sum.Charged)
		a.Responsive = maybe.Positive(min(float64(sum.Responsive)/float64(sum.bytes), 1))
	}
	a.LargestFrame, a.LargestBuffer, a.Missed = float64(sum.Largest), float64(sum.LargestBuffer), float64(sum.Missed)
	return time.Duration(origin) * r.slot
}

// tally adds up the parts of the window that ends at a slot.
func (r *Ring) tally(end int64) (sum tally) {
	oldest := r.part(end - r.length)
	for i := range r.tallies {
		if t := &r.tallies[i]; t.part >= oldest {
			sum.add(t.bytes, t.Counts)
		}
	}
	return sum
}

// Glance returns about the bytes and packets of the window that Read would give, at
// next to no cost, and whether that window is whole: of full length, with nothing missed.
func (r *Ring) Glance() (bytes, packets float64, whole bool) {
	end := slices.Min(r.next)
	sum := r.tally(end)
	return float64(sum.bytes), float64(sum.Packets), end != never && r.lastGap <= end-r.length && sum.Missed == 0
}
