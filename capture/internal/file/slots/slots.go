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

	// The slot of the latest Add is summed apart, which keeps Add small enough to inline.
	open    int64
	start   int64
	length  uint64 // 0 while no slot is open
	pending uint64
	page    *page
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

// Add counts bytes at a time in nanoseconds, which is within ±2⁶².
func (s *Sums) Add(at int64, bytes int) {
	if uint64(at-s.start) >= s.length {
		s.openAt(at)
	}
	s.pending += uint64(bytes)
}

func (s *Sums) openAt(at int64) {
	s.flush()
	slot := s.open + 1
	if uint64(at-s.start)-s.length >= s.length {
		slot = s.slotOf(at)
	}
	if s.length == 0 || slot>>pageShift != s.open>>pageShift {
		// The quarter allows for pages that are only partly used, at the ends of runs.
		for int64(len(s.pages))*pageSize > s.limit+s.limit/4 {
			s.double()
			slot >>= 1
		}
		s.page = s.pageAt(slot >> pageShift)
	}
	s.open, s.start, s.length = slot, slot*s.slot, uint64(s.slot)
}

func (s *Sums) flush() {
	if s.pending == 0 {
		return
	}
	low := &s.page[s.open&(pageSize-1)]
	sum := uint64(*low) + s.pending
	*low, s.pending = uint32(sum), 0
	if sum>>32 > 0 {
		s.carries[s.open] += uint32(sum >> 32)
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
	s.flush()
	other.flush()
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
	other.flush()
	for s.flush(); s.slot < other.slot; {
		s.double()
	}
	by := -other.slotOf(-shift)
	for _, number := range slices.Sorted(maps.Keys(other.pages)) {
		for i, low := range other.pages[number] {
			slot := number*pageSize + int64(i)
			if bytes := uint64(other.carries[slot])<<32 | uint64(low); bytes > 0 {
				s.Add((slot+by)*other.slot, 0)
				s.pending += bytes
			}
		}
	}
}

// Total returns the bytes in all the slots.
func (s *Sums) Total() (total uint64) {
	s.flush()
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
		for i, bytes := range s.pages[number] {
			if slot := number*pageSize + int64(i); bytes > 0 || len(s.carries) > 0 && s.carries[slot] > 0 {
				extend(slot)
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
	s.flush()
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
		if p := s.pages[first>>pageShift]; p != nil {
			for i, bytes := range p[from : from+n] {
				sum := int64(bytes)
				if len(s.carries) > 0 {
					sum += int64(s.carries[first+int64(i)]) << 32
				}
				out[i] = float32(sum)
			}
		}
		out, first = out[n:], first+int64(n)
	}
}
