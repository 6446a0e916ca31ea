package replay

import "github.com/losscast/losscast/model/internal/fifo"

// Searcher replays one window through many queues, as a search for a target
// does. Once a queue has lost too much, the search turns to better ones, and
// those can lose only in the busy periods in which that one did. So it keeps an
// excerpt of just those, which gives the same answers several times as fast.
type Searcher struct {
	slots   []float32
	tooMuch float64

	excerpt []float32
	basis   fifo.Queue // the queue that the excerpt was cut for
	cut     bool
}

// Reset turns to a new window, in which losing more than tooMuch bytes misses the target.
func (s *Searcher) Reset(slots []float32, tooMuch float64) {
	*s = Searcher{slots: slots, tooMuch: tooMuch, excerpt: s.excerpt[:0]}
}

// Lost returns the bytes that q loses.
func (s *Searcher) Lost(q fifo.Queue) float64 {
	slots := s.slots
	// A faster queue is shallower by at least one slot's difference, so it may have that much less buffer.
	if faster := q.Service - s.basis.Service; s.cut && faster >= 0 && q.Buffer+faster >= s.basis.Buffer {
		slots = s.excerpt
	}
	lost := Run(slots, q, 0).Lost
	// Heavy loss is spread over so much of the window that cutting would not pay.
	if lost > s.tooMuch && lost < 100*s.tooMuch {
		s.excerpt, s.basis, s.cut = appendOverflowing(s.excerpt[:0], slots, q), q, true
	}
	return lost
}

// appendOverflowing appends the busy periods in which an endless queue outgrows
// q's buffer. It looks for an empty queue only every so many slots. dst may
// share its memory with slots.
func appendOverflowing(dst, slots []float32, q fifo.Queue) []float32 {
	const stride = 32
	var outcome Outcome
	start, overflowed := 0, false
	for at := 0; at < len(slots); {
		end := min(at+stride, len(slots))
		outcome = Run(slots[at:end], fifo.Endless(q.Service), outcome.End)
		at, overflowed = end, overflowed || outcome.Peak > q.Buffer-1
		if outcome.End == 0 || at == len(slots) {
			if overflowed {
				dst = append(dst, slots[start:at]...)
			}
			start, overflowed = at, false
		}
	}
	return dst
}
