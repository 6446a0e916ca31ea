package history

import "slices"

// What is kept is counted, not dated, so that no clock can make the store throw history away.
const (
	// keptWindows is how many of a queue's newest windows stay whole: two days of five minutes each.
	keptWindows = 576
	// keptHours is how many hours a queue has on disk.
	keptHours = 400 * 24
	// memoryHours is how many it has in memory, where there is no disk to write them to.
	memoryHours = 35 * 24
)

// A shelf is the records of one queue that are not on disk, oldest first.
type shelf struct {
	hours, windows []record
	lastAdded      int64 // in seconds of the store's running time
}

func (s *shelf) add(r record) {
	s.windows = append(s.windows, r)
	if len(s.windows) <= keptWindows {
		return
	}
	oldest := s.windows[0]
	s.windows = slices.Delete(s.windows, 0, 1)
	if n := len(s.hours); n > 0 {
		if merged, ok := thin(s.hours[n-1], oldest); ok {
			s.hours[n-1] = merged
			return
		}
	}
	s.hours = append(s.hours, oldest)
	s.hours = slices.Delete(s.hours, 0, max(len(s.hours)-memoryHours, 0))
}

func (s *shelf) records() []record {
	if s == nil {
		return nil
	}
	return slices.Concat(s.hours, s.windows)
}
