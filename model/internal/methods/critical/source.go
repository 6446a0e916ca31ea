package critical

import (
	"math"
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
	class  []uint16
	table  []tally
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
		levelOf, levels := s.level(scale, cuts)
		s.table = zeroed(s.table, levels*levels*classes)
		s.placeInTable(scale, &levelOf, levels)
		// Integers add up quicker than floats. Their unit is the finest in which any sum fits.
		_, octave := math.Frexp(max(scale.Peak, 1e-20) * float64(len(scale.Bytes)))
		perByte := math.Ldexp(1, 62-octave)
		count(s.table, s.class, scale.Bytes, float32(perByte))
		s.scales[n] = fitted{scale, levels, appendCells(s.scales[n].cells[:0], s.table, levels, perByte)}
	}
}

// placeInTable replaces each period's entry in s.class by its place in s.table. Counting
// in the same loop would stall the processor, which could not tell in time which tallies differ.
func (s *Source) placeInTable(scale scales.Scale, levelOf *[classes]uint8, levels int) {
	arrivals, class := newClassifier(scale.Least, scale.Peak), s.class[:len(scale.Bytes)]
	// The series is closed into a ring, so that every level can be left and
	// reached, and the chain has exactly the traffic's mean.
	from := int(levelOf[class[len(class)-1]%classes])
	for i, bytes := range scale.Bytes {
		to := int(levelOf[class[i]%classes])
		class[i] = uint16((from*levels+to)*classes + arrivals.class(bytes))
		from = to
	}
}

func count(table []tally, places []uint16, periods []float32, perByte float32) {
	for i, place := range places[:len(periods)] {
		t := &table[place]
		t.units += int64(periods[i] * perByte)
		t.count++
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

// level classes each period's moving average into s.class, and returns the level
// of each class and the number of levels. Every level has at least one period.
func (s *Source) level(scale scales.Scale, cuts Levels) (levelOf [classes]uint8, levels int) {
	s.class = slices.Grow(s.class[:0], len(scale.Bytes))[:len(scale.Bytes)]
	// Below this a link is idle. Adding it keeps a long silence from decaying
	// into subnormal numbers, which are slow.
	idle := float32(scale.Least / 16)
	averages := newClassifier(max(float64(idle), scale.Mean-8*math.Sqrt(scale.Variance)), scale.Peak+float64(idle))
	count := averages.classAverages(s.class, scale.Bytes, float32(scale.Mean), idle)

	below, periods := 0, float64(len(scale.Bytes))
	for class, n := range &count {
		crossed := false
		for n > 0 && len(cuts) > 0 && float64(below) >= cuts[0]*periods {
			cuts, crossed = cuts[1:], true
		}
		if crossed {
			levels++
		}
		levelOf[class] = uint8(levels)
		below += n
	}
	return levelOf, levels + 1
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
	return min(max(int((int32(math.Float32bits(v))-c.low)>>(c.shift&31))+1, 0), classes-1)
}

// classAverages sets the class of each period's moving average, and returns the periods in each.
func (c classifier) classAverages(class []uint16, periods []float32, average, idle float32) (count [classes]int) {
	class = class[:len(periods)]
	for i, bytes := range periods {
		average = (1-smoothing)*average + smoothing*(bytes+idle)
		n := c.class(average)
		class[i] = uint16(n)
		count[n]++
	}
	return count
}
