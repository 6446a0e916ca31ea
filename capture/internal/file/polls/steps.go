package polls

import (
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/units"
)

// step is the time from one poll to another, and what each column says of it. The
// amounts are in bytes or packets; the loss is in bytes times its share.
type step struct {
	start, end float64
	amounts    [depth]maybe.Float
	peak       maybe.Float
}

func (s step) seconds() float64 { return s.end - s.start }

func (s step) follows(before step) bool { return s.start-before.end < 1e-6 }

func (s *step) absorb(other step) {
	for r := range s.amounts {
		s.amounts[r] = s.amounts[r].Plus(other.amounts[r])
	}
	s.peak = maybe.Of(max(s.peak.NaN(), other.peak.NaN()))
}

const (
	// A line that comes this many usual steps after the one before has a gap before it.
	// A counter bridges a few missed polls, but an amount may or may not include them.
	counterGap = 3.5
	amountGap  = 1.5
)

// measure turns the readings into steps.
func (l *layout) measure(times []int64) *File {
	own := l.columns[bytes]
	if own.kind == Counter {
		times = l.withoutBlanks(times)
	}
	file := &File{offeredBytes: offeredWord().MatchString(string(own.name))}
	if len(times) < 2 {
		return file
	}
	seconds, usual := spacing(times)
	var odd oddities
	var amounts [depth][]maybe.Float
	for r, c := range l.columns[:depth] {
		if c != nil && c.kind == Counter {
			counted := &odd
			if role(r) != bytes {
				counted = new(oddities) // the same resets, and wraps that are of less concern
			}
			amounts[r] = c.advances(seconds, counted)
		}
	}
	l.forgetFalseWraps(&amounts, &odd)

	at := 0.0
	for i := range times {
		s := step{start: at, end: at + seconds[i]}
		gap := seconds[i] > amountGap*usual[i]
		switch {
		case own.kind == Counter:
			gap = seconds[i] > counterGap*usual[i]
		case seconds[i] == 0: // the first line, or the first after the clock was set back
			s.end = at + usual[i]
		case gap && own.kind == Rate:
			s.start = s.end - usual[i]
		}
		at = s.end
		l.fill(&s, i, &amounts)
		if gap {
			odd.gaps, odd.gapSeconds = odd.gaps+1, odd.gapSeconds+seconds[i]
		}
		switch {
		case !s.amounts[bytes].Known():
		case gap && own.kind != Rate:
			file.unplaced = append(file.unplaced, s)
		case s.seconds() > 0:
			file.steps = append(file.steps, s)
		}
	}
	file.First = times[0]
	file.Last = times[0] + int64(min(at, 1e9)*1e9)
	l.noteOddities(odd, seconds)
	if len(file.steps) > 0 {
		file.steps = l.uncache(file.steps)
	}
	l.describe(file)
	return file
}

func (l *layout) withoutBlanks(times []int64) []int64 {
	for _, c := range l.columns {
		if c != nil && c.kind == Counter {
			c.forgetBlanks()
		}
	}
	var lines []int
	for i, r := range l.columns[bytes].readings {
		if r.known {
			lines = append(lines, i)
		}
	}
	if blanks := len(times) - len(lines); blanks > 0 {
		l.Note("polls that read 0 in the middle of a counter were taken for failures, and left out: %d.", blanks)
	}
	return l.keep(times, lines)
}

// spacing returns the seconds from each line's predecessor, or 0, and what is usual
// around there: a log may keep its older lines at longer steps.
func spacing(times []int64) (seconds, usual []float64) {
	const around = 7
	seconds, usual = make([]float64, len(times)), make([]float64, len(times))
	for i := 1; i < len(times); i++ {
		seconds[i] = max(float64(times[i]-times[i-1])/1e9, 0)
	}
	for i := range usual {
		near := seconds[max(i-around, 1):min(i+around+1, len(seconds))]
		usual[i] = quantile(near, 0.499)
	}
	return seconds, usual
}

// forgetFalseWraps finds the restarts that passed for wraps of the bytes: the packets start again too.
func (l *layout) forgetFalseWraps(amounts *[depth][]maybe.Float, odd *oddities) {
	if amounts[bytes] == nil || amounts[packets] == nil {
		return
	}
	own, frames := l.columns[bytes].readings, l.columns[packets].readings
	for i := 1; i < len(own); i++ {
		if amounts[bytes][i].Known() && own[i].compare(own[i-1]) < 0 && frames[i].known && frames[i].compare(frames[i-1]) < 0 && !amounts[packets][i].Known() {
			amounts[bytes][i] = maybe.Float{}
			odd.wraps, odd.resets = odd.wraps-1, odd.resets+1
		}
	}
}

// fill gives a step the values of the line that ends it.
func (l *layout) fill(s *step, line int, advances *[depth][]maybe.Float) {
	for r, c := range l.columns[:depth] {
		switch {
		case c == nil || !c.readings[line].known:
		case c.kind == Counter:
			s.amounts[r] = advances[r][line].Times(c.unit)
		case c.kind == Rate:
			s.amounts[r] = maybe.Of(c.readings[line].float() * c.unit * s.seconds())
		case role(r) == loss:
			s.amounts[r] = s.amounts[bytes].Times(min(c.readings[line].float()*c.unit, 1))
		default:
			s.amounts[r] = maybe.Of(c.readings[line].float() * c.unit)
		}
	}
	if c := l.columns[peak]; c != nil && c.readings[line].known {
		s.peak = maybe.Of(c.readings[line].float())
	}
}

func (l *layout) uncache(steps []step) []step {
	lengths := make([]float64, len(steps))
	for i, s := range steps {
		lengths[i] = s.seconds()
	}
	if period := beat(refreshes(steps)) * quantile(lengths, 0.5); period > 0 {
		l.Note("its bytes move only every %s, as a device's do that caches its counters, so the polls between were joined. "+
			"If the traffic really comes in bursts at that beat, the loss reads low.", units.Seconds(period))
		return joinRefreshes(steps, period)
	}
	steps, stale := joinStale(steps)
	if stale > 0 {
		l.Note("polls that repeat the value before, while the next makes up for it, were joined to that: %d.", stale)
	}
	return steps
}

func (l *layout) noteOddities(odd oddities, seconds []float64) {
	if odd.resets > 0 {
		l.Note("intervals in which the counter started again or leapt were left out: %d.", odd.resets)
	}
	if odd.wraps > 0 && !odd.nearWrap {
		l.Note("falls of its counter were taken for wraps: %d.", odd.wraps)
	}
	if odd.nearWrap {
		l.Note("its counter has 32 bits, and goes more than half way round between polls. If it went all the way, the load reads low: poll a 64-bit counter, or more often.")
	}
	if odd.gaps > 0 {
		l.Note("gaps between its polls were left out: %d, of %s in all.", odd.gaps, units.Seconds(odd.gapSeconds))
	}
	if slices.Contains(seconds[1:], 0) {
		l.Note("time ran backwards, as when a clock is set, and the later polls were taken to follow on.")
	}
}

// describe records what joining the files needs to know of the columns.
func (l *layout) describe(file *File) {
	for r, c := range l.columns {
		if c != nil {
			file.has[r], file.depthUnits[r] = true, c.unit
		}
	}
	if c := l.columns[packets]; c != nil {
		// By RFC 2863, an interface's counters of packets include those that it discards.
		mib := strings.HasPrefix(strings.ToLower(string(c.name)), "if") && c.name.direction() == "out"
		file.offeredFrames = mib || offeredWord().MatchString(string(c.name)) || file.offeredBytes && c.name.direction() == ""
	}
	if c := l.columns[depth]; c != nil {
		for _, r := range c.readings {
			if r.known {
				file.depths = append(file.depths, r.float())
			}
		}
	}
}
