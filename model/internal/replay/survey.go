package replay

import (
	"math"
	"slices"

	"github.com/losscast/losscast/model/internal/fifo"
)

const (
	// stride is the arrivals after which a survey looks whether its queue is empty.
	stride = 16
	// A survey's service is rounded down to one of so many in each octave, so
	// that it also serves a search's next steps.
	servicesPerOctave = 16
)

// A survey holds the busy periods of an endless queue. A queue that is at least as
// fast is empty when each begins, and can lose only in those that outgrew its buffer.
type survey struct {
	service float64
	periods []period
	// wasted counts the arrivals that were replayed in vain. Once they are as many as a
	// survey takes, it is time for a closer one.
	wasted int
}

// A period is the arrivals [from, to).
type period struct {
	from, to int32
	peak     int64
}

// Lost returns the bytes that q loses.
func (w *Window) Lost(q fifo.Queue) float64 { return w.lost(q, 0, len(w.arrivals), math.Inf(1)) }

// LostUpTo returns the bytes that q loses, or limit as soon as it has lost that many.
func (w *Window) LostUpTo(q fifo.Queue, limit float64) float64 {
	// A queue that loses much is found out sooner than the window is surveyed.
	s := startOf(q)
	s.run(w.arrivals[:len(w.arrivals)/16])
	if inBytes(s.lost) >= limit {
		return limit
	}
	return w.lost(q, 0, len(w.arrivals), limit)
}

// LostIn returns the bytes that q loses in the slots [from, to), having met all before them.
func (w *Window) LostIn(q fifo.Queue, from, to int) float64 {
	return w.lost(q, w.index(from), w.index(to), math.Inf(1))
}

func (w *Window) lost(q fifo.Queue, from, to int, limit float64) float64 {
	survey, empty := w.surveyFor(q), startOf(q)
	var lost int64
	for _, p := range survey.periods {
		if p.peak <= empty.buffer || int(p.to) <= from || int(p.from) >= to {
			continue
		}
		s, first := empty, max(int(p.from), from)
		s.slot = w.arrivals[p.from].slot - 1
		s.run(w.arrivals[p.from:first])
		s.lost = 0
		s.run(w.arrivals[first:min(int(p.to), to)])
		if s.lost == 0 {
			survey.wasted += int(p.to - p.from)
		}
		lost += s.lost
		if inBytes(lost) >= limit {
			return limit
		}
	}
	return inBytes(lost)
}

// Peak returns the deepest that q gets.
func (w *Window) Peak(q fifo.Queue) float64 {
	s := startOf(q)
	for _, p := range w.surveyFor(q).periods {
		if p.peak > s.peak && s.peak < s.buffer {
			s.slot, s.depth = w.arrivals[p.from].slot-1, 0
			s.run(w.arrivals[p.from:p.to])
		}
	}
	return inBytes(s.peak)
}

// surveyFor returns a survey that is no faster than q. It is valid until the next call.
func (w *Window) surveyFor(q fifo.Queue) *survey {
	fraction, octave := math.Frexp(q.Service)
	service := math.Ldexp(math.Floor(fraction*2*servicesPerOctave)/(2*servicesPerOctave), octave)
	slower := 0
	for slower < len(w.surveys) && w.surveys[slower].service <= service {
		slower++
	}
	if slower > 0 {
		nearest := &w.surveys[slower-1]
		if nearest.service == service || nearest.wasted < len(w.arrivals)/2 {
			return nearest
		}
		nearest.wasted = 0
	}
	// Beyond its length, the list holds the memory of earlier windows.
	n := len(w.surveys)
	w.surveys = slices.Grow(w.surveys, 1)
	spare := w.surveys[:n+1][n].periods[:0]
	w.surveys = slices.Insert(w.surveys, slower, survey{service: service, periods: appendPeriods(spare, w.arrivals, service)})
	return &w.surveys[slower]
}

func appendPeriods(periods []period, arrivals []arrival, service float64) []period {
	s, from := startOf(fifo.Endless(service)), 0
	for to := 0; to < len(arrivals); {
		part := arrivals[to:min(to+stride, len(arrivals))]
		s.runEndless(part)
		to += len(part)
		if to == len(arrivals) || s.depthAfter(arrivals[to].slot-1) == 0 {
			if s.peak > 0 {
				periods = append(periods, period{int32(from), int32(to), s.peak})
			}
			from, s.peak = to, 0
		}
	}
	return periods
}

// runEndless is run without a branch, for short periods in which new peaks are common.
func (s *state) runEndless(arrivals []arrival) {
	drain, slot, depth, peak := -s.service, s.slot, s.depth, s.peak
	for _, a := range arrivals {
		depth = max(depth+int64(a.slot-slot)*drain, drain) + int64(a.bytes*perByte)
		slot, peak = a.slot, max(peak, depth)
	}
	s.slot, s.depth, s.peak = slot, depth, peak
}
