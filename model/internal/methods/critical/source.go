package critical

import (
	"math"
	"math/bits"
	"slices"

	"github.com/losscast/losscast/model/internal/scales"
)

// Levels lists the quantiles that part the traffic into levels. A period's
// arrivals depend on the level of the period before.
type Levels []float64

var (
	// TwoLevels tells busy spells from quiet ones. With so little to estimate,
	// its tail is steady on a short window.
	TwoLevels = Levels{0.75}
	// EightLevels crowd towards the top, where the loss is made.
	EightLevels = Levels{0.25, 0.5, 0.7, 0.85, 0.94, 0.98, 0.995}
)

const (
	maxLevels = 8
	// smoothing is the newest period's weight in the moving average that sets
	// the level, so that one packet more or less does not change it.
	smoothing = 0.25
	classes   = 512
)

// Source is a window's traffic, reduced at each scale to a histogram for each
// change of level. Solving a queue from it no longer depends on the window's
// length. Its zero value is ready for Fit, which reuses its memory.
type Source struct {
	scales []fitted

	// These are for the scale that is being fitted.
	class []uint16 // of each period's moving average
	busy  []uint64 // a bit for each period that is not idle
	table []tally
}

type fitted struct {
	scales.Scale
	levels int
	cells  []cell
}

// A cell stands at the mean of its periods, so the source keeps the traffic's mean.
type cell struct {
	bytes    float64
	count    uint32
	from, to uint8
}

type tally struct {
	units int64
	count uint32
}

// Fit replaces the source by one for the given traffic.
func (s *Source) Fit(all []scales.Scale, cuts Levels) {
	s.resize(len(all))
	for n, scale := range all {
		l := s.level(scale, cuts)
		perByte := s.count(scale, &l)
		s.scales[n] = fitted{scale, l.levels, appendCells(s.scales[n].cells[:0], s.table, l.levels, perByte)}
	}
}

// count fills s.table, and returns the tallies' units in a byte. The series is closed into a ring,
// so that every level can be left and reached, and the chain has exactly the traffic's mean.
func (s *Source) count(scale scales.Scale, l *levelling) (perByte float64) {
	// Integers add up quicker than floats. Their unit is the finest in which any sum fits.
	_, octave := math.Frexp(max(scale.Peak, 1e-20) * float64(len(scale.Bytes)))
	perByte = math.Ldexp(1, 62-octave)
	s.table = zeroed(s.table, l.levels*l.levels*classes)
	busy := 0
	for _, word := range s.busy {
		busy += bits.OnesCount64(word)
	}
	if arrivals := newClassifier(scale.Least, scale.Peak); busy > len(scale.Bytes)/2 {
		s.countAll(scale.Bytes, l, arrivals, float32(perByte))
	} else {
		s.countBusy(scale.Bytes, l, arrivals, float32(perByte))
	}
	return perByte
}

// countAll first replaces each period's class by its place in the table. Counting in the same
// loop would stall the processor, which could not tell in time which tallies differ.
func (s *Source) countAll(periods []float32, l *levelling, arrivals classifier, unit float32) {
	table, places, levels := s.table, s.class[:len(periods)], l.levels
	from := l.at(places[len(places)-1])
	for i, bytes := range periods {
		to := l.at(places[i])
		places[i] = uint16((from*levels+to)*classes + arrivals.class(bytes))
		from = to
	}
	for i, place := range places {
		t := &table[place]
		t.units += int64(periods[i] * unit)
		t.count++
	}
}

// countBusy is for short scales, at which most periods are idle. It visits only the others, and works out the idle ones from what is left.
func (s *Source) countBusy(periods []float32, l *levelling, arrivals classifier, unit float32) {
	table, class, levels := s.table, s.class[:len(periods)], l.levels
	last, level := 0, l.at(class[0])
	first := &table[(l.at(class[len(class)-1])*levels+level)*classes+arrivals.class(periods[0])]
	first.units, first.count = int64(periods[0]*unit), 1
	s.busy[0] &^= 1
	for word, busy := range s.busy {
		for ; busy != 0; busy &= busy - 1 {
			i := word*64 + bits.TrailingZeros64(busy)
			from, to := l.at(class[i-1]), l.at(class[i])
			// Over idle periods the average moves one way, so a step to the next level was their only change.
			if uint(level-from+1) <= 2 {
				l.idle[level*maxLevels+from]++
			} else {
				l.walk(class[last:i])
			}
			t := &table[(from*levels+to)*classes+arrivals.class(periods[i])]
			t.units += int64(periods[i] * unit)
			t.count++
			last, level = i, to
		}
	}
	l.walk(class[last:])

	// Idle periods are alone in the lowest class.
	for to := range levels {
		stayed := uint32(l.periods[to])
		for from := range levels {
			row := table[(from*levels+to)*classes:][:classes]
			if from != to {
				row[0].count += l.idle[from*maxLevels+to]
			}
			for i := range row {
				stayed -= row[i].count
			}
		}
		table[(to*levels+to)*classes].count += stayed
	}
}

// resize keeps each scale's cells, for their memory.
func (s *Source) resize(n int) { s.scales = slices.Grow(s.scales[:0], n)[:n] }

func appendCells(cells []cell, table []tally, levels int, perByte float64) []cell {
	used := 0
	for _, t := range table {
		used += int(min(t.count, 1))
	}
	cells = slices.Grow(cells, used)
	for i, t := range table {
		if t.count > 0 {
			change := i / classes
			cells = append(cells, cell{float64(t.units) / perByte / float64(t.count), t.count, uint8(change / levels), uint8(change % levels)})
		}
	}
	return cells
}

// Flatten replaces the source by other with its levels forgotten. The periods are
// then independent, which is plain HBSP.
func (s *Source) Flatten(other *Source) {
	s.resize(len(other.scales))
	for n, scale := range other.scales {
		cells := slices.Grow(s.scales[n].cells[:0], len(scale.cells))
		for _, c := range scale.cells {
			cells = append(cells, cell{bytes: c.bytes, count: c.count})
		}
		s.scales[n] = fitted{scale.Scale, 1, cells}
	}
}

// A levelling parts the classes of the moving average into levels, each of which has at least one period.
type levelling struct {
	levels  int
	ofClass [classes]uint8
	periods [maxLevels]int
	// idle[from·maxLevels + to] counts the idle periods that changed level. Its diagonal means nothing.
	idle [maxLevels * maxLevels]uint32
}

func (l *levelling) at(class uint16) int { return int(l.ofClass[class%classes]) }

// walk counts the changes of level in the idle periods that follow the first of these classes.
func (l *levelling) walk(class []uint16) {
	for i := 1; i < len(class); i++ {
		l.idle[l.at(class[i-1])*maxLevels+l.at(class[i])]++
	}
}

// level fills s.class and s.busy, and parts the classes at the cuts.
func (s *Source) level(scale scales.Scale, cuts Levels) (l levelling) {
	s.class, s.busy = slices.Grow(s.class[:0], len(scale.Bytes))[:len(scale.Bytes)], s.busy[:0]
	// Below this a link is idle. Adding it keeps a long silence from decaying
	// into subnormal numbers, which are slow.
	idle := float32(scale.Least / 16)
	averages := newClassifier(max(float64(idle), scale.Mean-8*math.Sqrt(scale.Variance)), scale.Peak+float64(idle))
	var count [classes]int
	average := float32(scale.Mean)
	for first := 0; first < len(scale.Bytes); first += 64 {
		var busy uint64
		average, busy = averages.follow(scale.Bytes[first:min(first+64, len(scale.Bytes))], average, idle, s.class[first:], &count)
		s.busy = append(s.busy, busy)
	}

	below, periods := 0, float64(len(scale.Bytes))
	for class, n := range &count {
		crossed := false
		for n > 0 && len(cuts) > 0 && float64(below) >= cuts[0]*periods {
			cuts, crossed = cuts[1:], true
		}
		if crossed {
			l.levels++
		}
		l.ofClass[class] = uint8(l.levels)
		l.periods[l.levels] += n
		below += n
	}
	l.levels++
	return l
}

// A classifier cuts a range into classes of about equal relative width, which
// suit both a smooth backbone and a host that is idle between huge bursts. A
// float's bits rise with its logarithm, so that takes only a shift.
type classifier struct {
	low   int32
	shift uint8
}

func newClassifier(low, high float64) classifier {
	c := classifier{low: int32(math.Float32bits(float32(low)))}
	for (int32(math.Float32bits(float32(high)))-c.low)>>c.shift >= classes-1 {
		c.shift++
	}
	return c
}

// class returns 0 for whatever lies below the range.
func (c classifier) class(v float32) int {
	class := (int32(math.Float32bits(v))-c.low)>>(c.shift&31) + 1
	if uint32(class) >= classes { // which is so rare that a branch costs less than a clamp
		return min(max(int(class), 0), classes-1)
	}
	return int(class)
}

// follow carries a moving average through up to 64 periods, and sets and counts its class
// at each. It returns the average, and a bit for each period that is not idle.
func (c classifier) follow(periods []float32, average, idle float32, class []uint16, count *[classes]int) (_ float32, busy uint64) {
	class = class[:len(periods)]
	for i, bytes := range periods {
		busy = busy>>1 | -uint64(math.Float32bits(bytes))&(1<<63)
		average = (1-smoothing)*average + smoothing*(bytes+idle)
		n := c.class(average)
		class[i] = uint16(n)
		count[uint(n)%classes]++
	}
	return average, busy >> (64 - len(periods))
}
