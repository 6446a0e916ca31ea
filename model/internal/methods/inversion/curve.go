package inversion

import (
	"math"

	"github.com/losscast/losscast/model/internal/methods/gaussian"
	"github.com/losscast/losscast/model/internal/stats"
)

const (
	// The range of the Hurst parameters that are fitted. A handful of levels can
	// suggest anything, and H = 1 would put every level at an infinite scale.
	leastHurst, mostHurst = 0.5, 0.9
	middleHurst           = (leastHurst + mostHurst) / 2

	leastFitted = 6 // lines from which an end takes its own exponent
)

// A line is a level of the queue, the share of samples above it, and the margin
// that this share implies.
type line struct{ level, tail, margin float64 }

// A curve is √V(t): the least of its lines, and a power law beyond either end.
// The lines alone would stay flat towards t = 0, and grow as t towards infinity.
type curve struct {
	lines       []line  // by rising level
	spare       float64 // C − M
	hurst       float64 // over all the lines
	short, long end
}

// An end is where a curve turns into a power law, and that law's exponent.
type end struct{ scale, hurst float64 }

func newCurve(lines []line, spare float64) curve {
	c := curve{lines: lines, spare: spare, hurst: middleHurst}
	setMargins := func() {
		for i := range lines {
			lines[i].margin = gaussian.Margin(lines[i].tail, c.hurst)
		}
	}
	// The margins depend on H, and H on the margins, but weakly: two rounds settle both.
	setMargins()
	for range 2 {
		c.hurst = hurstOf(lines)
		setMargins()
	}

	n := len(lines)
	near := min(max(n*3/4, leastFitted), n)
	c.short = c.endAt(lines[0], hurstOf(lines[:near]))
	c.long = c.endAt(lines[n-1], hurstOf(lines[n-near:]))
	c.short.scale = min(c.short.scale, c.long.scale)
	return c
}

// endAt returns the scale at which a power law with this exponent touches the line.
func (c curve) endAt(l line, hurst float64) end {
	return end{scale: l.level * hurst / (c.spare * (1 - hurst)), hurst: hurst}
}

// hurstOf fits margin ∝ level^(1−H), which holds where V(t) ∝ t^2H.
func hurstOf(lines []line) float64 {
	n := len(lines)
	levels, margins, weights := make([]float64, n), make([]float64, n), make([]float64, n)
	for i, l := range lines {
		// A level weighs as much as the samples above it.
		levels[i], margins[i], weights[i] = math.Log(l.level), math.Log(l.margin), l.tail/lines[n-1].tail
	}
	if levels[0] == levels[n-1] {
		return middleHurst
	}
	slope := stats.Slope(levels, margins, weights)
	return min(max(1-slope, leastHurst), mostHurst)
}

func (c curve) deviation(t float64) float64 {
	within := min(max(t, c.short.scale), c.long.scale)
	least := envelope(c.lines, c.spare*within)
	if t < within {
		return least * math.Pow(t/within, c.short.hurst)
	}
	return least * math.Pow(t/within, c.long.hurst)
}

// envelope returns the least of the lines, at the scale over which the spare
// capacity drains this many bytes.
func envelope(lines []line, drained float64) float64 {
	least := math.Inf(1)
	for _, l := range lines {
		least = min(least, (l.level+drained)/l.margin)
	}
	return least
}
