// Package slots sums bytes into time slots, exactly, in any order of arrival and
// in bounded memory.
package slots

import (
	"maps"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/window"
)

// LongSilence is the longest silence that is kept as idle time.
const LongSilence = 5 * time.Minute

const (
	pageShift = 9
	pageSize  = 1 << pageShift
)

// A page holds the low 32 bits of each slot's sum, which halves the memory.
type page [pageSize]uint32

// Sums holds the slots. Slot n begins at time n × the slot's length, whichever
// packet comes first, and only the pages that were written to exist.
type Sums struct {
	limit   int64 // of slots
	slot    int64 // in nanoseconds
	pages   map[int64]*page
	carries map[int64]uint32 // the high bits of the few slots that have any

	// The page of the latest Add is kept at hand.
	page   *page
	number int64
	grid   Grid
}

// New returns empty sums, whose slot is doubled as often as it takes to stay
// within limit slots. The slot must be at most an hour, and limit at least 2¹².
func New(slot time.Duration, limit int) *Sums {
	s := &Sums{limit: int64(limit)}
	s.reset(int64(slot))
	return s
}

func (s *Sums) reset(slot int64) {
	*s = Sums{
		limit: s.limit, slot: slot,
		pages: map[int64]*page{}, carries: map[int64]uint32{},
	}
}

// Add counts fewer than 2³² bytes at a time in nanoseconds, which is within ±2⁶².
func (s *Sums) Add(at int64, bytes int) {
	if s.grid.Holds(at) {
		s.AddPlaced(s.grid.Place(at), uint32(bytes))
	} else {
		s.addAnywhere(at, uint64(bytes))
	}
}

// Grid returns that of the page that was last added to.
func (s *Sums) Grid() Grid { return s.grid }

// AddPlaced counts bytes in a slot that the present Grid has found. It is inlined.
func (s *Sums) AddPlaced(place uint16, bytes uint32) {
	low := &s.page[place%pageSize]
	*low += bytes
	if *low < bytes {
		s.carries[s.number*pageSize+int64(place)]++
	}
}

func (s *Sums) addAnywhere(at int64, bytes uint64) {
	slot := s.slotOf(at)
	if s.page == nil || slot>>pageShift != s.number {
		// The quarter allows for pages that are only partly used, at the ends of runs.
		for int64(len(s.pages))*pageSize > s.limit+s.limit/4 {
			s.double()
			slot >>= 1
		}
		s.number = slot >> pageShift
		s.page, s.grid = s.pageAt(s.number), newGrid(s.number, s.slot)
	}
	s.AddPlaced(uint16(slot&(pageSize-1)), uint32(bytes))
	if high := uint32(bytes >> 32); high > 0 {
		s.carries[slot] += high
	}
}

func (s *Sums) pageAt(number int64) *page {
	p := s.pages[number]
	if p == nil {
		p = new(page)
		s.pages[number] = p
	}
	return p
}

// Merge adds other, which began with the same slot, and takes over its memory.
func (s *Sums) Merge(other *Sums) {
	for s.slot < other.slot {
		s.double()
	}
	for other.slot < s.slot {
		other.double()
	}
	for slot, carry := range other.carries {
		s.carries[slot] += carry
	}
	for number, p := range other.pages {
		own := s.pages[number]
		if own == nil {
			s.pages[number] = p
			continue
		}
		for i, bytes := range p {
			own[i] += bytes
			if own[i] < bytes {
				s.carries[number*pageSize+int64(i)]++
			}
		}
	}
	for int64(len(s.pages))*pageSize > s.limit+s.limit/4 {
		s.double()
	}
}

// AddShifted adds other, which began with the same slot, as if its times were
// later by shift, rounded up to whole slots. It leaves other usable.
func (s *Sums) AddShifted(other *Sums, shift int64) {
	for s.slot < other.slot {
		s.double()
	}
	by := -other.slotOf(-shift)
	for _, number := range slices.Sorted(maps.Keys(other.pages)) {
		for i, low := range other.pages[number] {
			slot := number*pageSize + int64(i)
			if bytes := uint64(other.carries[slot])<<32 | uint64(low); bytes > 0 {
				s.addAnywhere((slot+by)*other.slot, bytes)
			}
		}
	}
}

// Total returns the bytes in all the slots.
func (s *Sums) Total() (total uint64) {
	for _, p := range s.pages {
		for _, bytes := range p {
			total += uint64(bytes)
		}
	}
	for _, carry := range s.carries {
		total += uint64(carry) << 32
	}
	return total
}

// double merges each pair of slots.
func (s *Sums) double() {
	old := *s
	s.reset(2 * old.slot)
	for slot, carry := range old.carries {
		s.carries[slot>>1] += carry
	}
	for number, p := range old.pages {
		merged := s.pageAt(number >> 1)[(number&1)*pageSize/2:]
		for i, bytes := range p {
			merged[i/2] += bytes
			if merged[i/2] < bytes {
				s.carries[(number*pageSize+int64(i))>>1]++
			}
		}
		delete(old.pages, number) // so that it can be collected while the rest are merged
	}
}

// run is the slots from first to last, with no long silence between.
type run struct{ first, last int64 }

// runs returns the runs that cover the given times, and their total length.
func (s *Sums) runs(earliest, latest int64) (runs []run, total int64) {
	longest := int64(LongSilence) / s.slot
	current := run{s.slotOf(earliest), s.slotOf(earliest)}
	extend := func(slot int64) {
		if slot-current.last-1 > longest {
			runs, total = append(runs, current), total+current.last-current.first+1
			current.first = slot
		}
		current.last = slot
	}
	for _, number := range slices.Sorted(maps.Keys(s.pages)) {
		p, first, last := s.pages[number], number*pageSize, number*pageSize+pageSize-1
		used := func(slot int64) bool { return p[slot&(pageSize-1)] > 0 || len(s.carries) > 0 && s.carries[slot] > 0 }
		for last >= first && !used(last) {
			last--
		}
		for slot := first; slot <= last; slot++ {
			if !used(slot) {
				continue
			}
			extend(slot)
			if last-slot <= longest { // too little of the page is left to hold a long silence
				current.last = last
				break
			}
		}
	}
	extend(s.slotOf(latest))
	return append(runs, current), total + current.last - current.first + 1
}

func (s *Sums) slotOf(at int64) int64 {
	if at%s.slot < 0 {
		return at/s.slot - 1
	}
	return at / s.slot
}

// Arrivals returns the slots from that of the earliest time that was added to
// that of the latest, without the long silences. Start is counted from 1970.
func (s *Sums) Arrivals(earliest, latest int64) window.Arrivals {
	runs, total := s.runs(earliest, latest)
	for total > s.limit {
		s.double()
		runs, total = s.runs(earliest, latest)
	}
	arrivals := window.Arrivals{
		Slot:  time.Duration(s.slot).Seconds(),
		Bytes: make([]float32, total),
		Start: time.Unix(0, runs[0].first*s.slot).UTC(),
	}
	index := 0
	for _, r := range runs {
		offset := float64(r.first-runs[0].first) * arrivals.Slot
		arrivals.Segments = append(arrivals.Segments, window.Segment{Index: index, Offset: offset})
		length := int(r.last - r.first + 1)
		s.convert(arrivals.Bytes[index:index+length], r.first)
		index += length
	}
	return arrivals
}

// convert fills out with the sums from slot first on.
func (s *Sums) convert(out []float32, first int64) {
	for len(out) > 0 {
		from := int(first & (pageSize - 1))
		n := min(len(out), pageSize-from)
		switch p := s.pages[first>>pageShift]; {
		case p == nil:
		case len(s.carries) == 0:
			for i, bytes := range p[from : from+n] {
				out[i] = float32(bytes)
			}
		default:
			for i, bytes := range p[from : from+n] {
				out[i] = float32(int64(s.carries[first+int64(i)])<<32 + int64(bytes))
			}
		}
		out, first = out[n:], first+int64(n)
	}
}
