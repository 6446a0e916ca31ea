package history

import (
	"maps"
	"slices"
)

// What is kept is counted, not dated, so that no clock can make the store throw history away.
const (
	// keptWindows is how many of a queue's newest windows stay whole: two days of five minutes each.
	keptWindows = 576
	// keptHours is how many hours a queue has on disk.
	keptHours = 400 * 24
	// memoryHours is how many it has in memory, where there is no disk to write them to.
	memoryHours = 35 * 24
	// memoryRecords is how many records all queues together have in memory: 12 MB.
	memoryRecords = 200_000
)

// A shelf is the records of one queue that are not on disk, oldest first.
type shelf struct {
	hours, windows []record
	lastAdded      int64 // in seconds of the store's running time
}

func (s *shelf) add(r record) {
	s.windows = push(s.windows, r)
	s.keep(keptWindows, memoryHours)
}

// push appends with little room to spare, which append's doubling would leave on thousands of shelves.
func push(records []record, r record) []record {
	if n := len(records); n == cap(records) {
		records = append(make([]record, 0, n+2+n/16), records...)
	}
	return append(records, r)
}

// keep thins all but so many windows into hours, and drops all but so many hours.
func (s *shelf) keep(windows, hours int) {
	surplus := max(len(s.windows)-windows, 0)
	for _, oldest := range s.windows[:surplus] {
		if n := len(s.hours); n > 0 {
			if merged, ok := thin(s.hours[n-1], oldest); ok {
				s.hours[n-1] = merged
				continue
			}
		}
		s.hours = push(s.hours, oldest)
	}
	s.windows = slices.Delete(s.windows, 0, surplus)
	s.hours = slices.Delete(s.hours, 0, max(len(s.hours)-hours, 0))
}

func (s *shelf) size() int { return len(s.hours) + len(s.windows) }

// share cuts the largest shelves down to one size, at which all together hold no more than so many records.
// Small ones, such as those of interfaces that came and went, leave their share to the others.
func share(shelves map[string]*shelf, records int) {
	bySize := slices.SortedFunc(maps.Values(shelves), func(a, b *shelf) int { return a.size() - b.size() })
	for len(bySize) > 0 && bySize[0].size() <= records/len(bySize) {
		records, bySize = records-bySize[0].size(), bySize[1:]
	}
	for _, s := range bySize {
		each := records / len(bySize)
		s.keep(each/4, each-each/4)
		s.hours, s.windows = slices.Clone(s.hours), slices.Clone(s.windows)
	}
}

func (s *shelf) records() []record {
	if s == nil {
		return nil
	}
	return slices.Concat(s.hours, s.windows)
}
