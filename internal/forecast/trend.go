package forecast

import (
	"math"
	"slices"
)

const (
	leastWeeks = 4
	trendWeeks = 52
	// farthestWeeks is how far ahead a date is sought: five years.
	farthestWeeks = 261
	// leastGrowth is the weekly growth below which a trend does not matter: 2% a year.
	leastGrowth = 0.02 / 52

	// significance is how sure a slope must be of its sign.
	significance = 0.95
	// confidence is that of each side of the course's range. The dates allow for more besides.
	confidence = 0.85
	// wander is the variance that the level gains in a week, as a share of that of a week around it.
	wander = 0.03
)

// weeklyPeaks returns each week's busiest hour, and a steady peak that neither one spike nor one
// holiday moves much: the mean peak of its second to fourth busiest days. The last week ends with the grid.
func weeklyPeaks(g *grid) (peaks, steady []float64) {
	pad := gaps((week - len(g.load)%week) % week)
	fine := slices.Concat(pad, g.load)
	days, means := byDay(fine, highest), byDay(fine, mean)
	// A day known only by its mean is taken to be as peaked as the others.
	ratios := make([]float64, len(days))
	for d := range days {
		ratios[d] = days[d] / means[d]
	}
	peaked := orElse(median(ratios), 1)
	for d, load := range byDay(slices.Concat(pad, g.coarse), mean) {
		days[d] = orElse(days[d], load*peaked)
	}
	for part := range slices.Chunk(tail(days, 7*trendWeeks), 7) {
		part = sorted(part)
		if n := len(part); n >= 4 && part[n-2] > 0 {
			peaks, steady = append(peaks, part[n-1]), append(steady, mean(part[n-4:n-1]))
		} else {
			peaks, steady = append(peaks, gap), append(steady, gap)
		}
	}
	return peaks, steady
}

// withoutSteps restates the weeks before each sudden change at the level after it, so that a
// step is not taken for growth. A fall in the last week may be a holiday, and is left out.
func withoutSteps(weeks []float64) []float64 {
	const leastStep = 0.15
	changes, previous := gaps(len(weeks)), -1
	for i, v := range weeks {
		if isGap(v) {
			continue
		}
		if previous >= 0 {
			changes[i] = math.Log(v/weeks[previous]) / float64(i-previous)
		}
		previous = i
	}
	usual, limit := median(changes), max(5*spread(changes), leastStep)
	restated := slices.Clone(weeks)
	for i, change := range changes {
		if i == previous && change-usual < -limit && count(weeks) > leastWeeks {
			restated[i] = gap
		} else if math.Abs(change-usual) > limit {
			for j := range i {
				restated[j] *= math.Exp(change - usual)
			}
		}
	}
	return restated
}

// A line is a robust fit to the weekly peaks, on a logarithmic scale for
// compound growth or on a plain one for growth by equal amounts.
type line struct {
	compound     bool
	level, slope float64 // now, and a week
	slopeError   float64
	scatter      float64 // of a week around the line
	misfit       float64 // the same as a share, by which two lines compare
	weeks        float64
}

// fitLine takes the median of the slopes between all pairs of weeks (Theil and Sen).
func fitLine(weeks []float64, compound bool) line {
	l := line{compound: compound, weeks: float64(count(weeks))}
	values, times := make([]float64, len(weeks)), gaps(len(weeks))
	var slopes []float64
	for i, v := range weeks {
		values[i] = l.scale(v)
		if !isGap(v) {
			times[i] = float64(i-len(weeks)) + 0.5
		}
		for j := range i {
			slopes = append(slopes, (values[i]-values[j])/float64(i-j))
		}
	}
	l.slope = median(slopes)
	residuals := make([]float64, len(values))
	for i, v := range values {
		residuals[i] = v - l.slope*times[i]
	}
	centre, middle, limit := median(residuals), mean(times), 4*spread(residuals)
	var squares, neighbours, moment, previous float64
	for i, r := range residuals {
		if !isGap(r) {
			r = min(max(r-centre, -limit), limit)
			squares, neighbours, moment, previous = squares+r*r, neighbours+r*previous, moment+square(times[i]-middle), r
			l.misfit += math.Abs(r/(l.scale(weeks[i]*1.01)-values[i])) / 100
		}
	}
	// Weeks that stray together say less than as many that stray apart. A short series understates this.
	together := min(max(orElse(neighbours/squares, 0)+1/l.weeks, 0), 0.85)
	l.scatter = math.Sqrt(squares / (l.weeks - 2))
	l.slopeError = l.scatter * math.Sqrt((1+together)/(1-together)/moment)
	// A holiday in the last weeks must not put the date off, so the higher of two levels counts.
	residuals = slices.DeleteFunc(residuals, isGap)
	l.level = max(midmean(tail(residuals, 6)), median(tail(residuals, 3)))
	return l
}

// significant reports whether a compound line's slope is beyond chance. A change
// that is small over the whole history must be far beyond it.
func (l line) significant(level float64) bool {
	const smallChange = 0.07
	if math.Abs(l.slope)*l.weeks < smallChange {
		level = 0.999
	}
	return math.Abs(l.slope) > max(studentQuantile(level, l.weeks-2)*l.slopeError, leastGrowth)
}

func (l line) scale(load float64) float64 {
	if l.compound {
		return math.Log(load)
	}
	return load
}

func (l line) unscale(v float64) float64 {
	if l.compound {
		return math.Exp(v)
	}
	return max(v, 0)
}

// A trend is the course of the weekly peak.
type trend struct {
	lines       [2]line // the better fit first
	excess      float64 // of a week's busiest hour over its steady peak
	scatter     float64 // of the logarithm of a week's busiest hour around the course
	critical    float64 // the errors that the course's range spans on each side
	cautious    float64 // the same for a figure to buy by
	significant bool
}

// findTrend fits the whole history. Where that shows no growth, growth may have begun lately: a
// shorter stretch counts then, if it is surer still. It returns nil if there are too few weeks.
func findTrend(peaks, steady []float64) *trend {
	const surer = 0.99
	whole := fitTrend(peaks, steady, significance)
	if whole == nil || whole.grows() {
		return whole
	}
	for _, weeks := range []int{26, 13} {
		if t := fitTrend(tail(peaks, weeks), tail(steady, weeks), surer); t != nil && t.grows() {
			return t
		}
	}
	return whole
}

func (t *trend) grows() bool { return t.significant && t.lines[0].slope > 0 }

func fitTrend(peaks, steady []float64, level float64) *trend {
	if count(steady) < leastWeeks {
		return nil
	}
	ratios := make([]float64, len(peaks))
	for i := range peaks {
		ratios[i] = math.Log(peaks[i] / steady[i])
	}
	steady = withoutSteps(steady)
	compound := fitLine(steady, true)
	t := &trend{
		lines: [2]line{compound, fitLine(steady, false)}, excess: math.Exp(median(ratios)),
		scatter:  max(math.Hypot(compound.scatter, spread(ratios)), 1e-3),
		critical: studentQuantile(confidence, compound.weeks-2), cautious: studentQuantile(0.975, compound.weeks-2),
		significant: compound.significant(level),
	}
	// A short history seldom tells the two apart, and compound growth gives the earlier date.
	const clearlyBetter = 0.85
	if t.lines[1].misfit < clearlyBetter*compound.misfit && compound.slope > 0 {
		t.lines[0], t.lines[1] = t.lines[1], t.lines[0]
	}
	return t
}

// at returns the course of the weekly peak so many weeks ahead.
func (t *trend) at(weeks float64) float64 {
	l := t.lines[0]
	if !t.significant {
		// The level is that of the last few weeks, whose middle lies two weeks back.
		weeks = -2
	}
	return t.excess * l.unscale(l.level+l.slope*weeks)
}

// bounds returns how low and how high that course may be, under either
// kind of growth and within so many errors.
func (t *trend) bounds(weeks, critical float64) (low, high float64) {
	low = math.Inf(1)
	for _, l := range t.lines {
		// The slope and the level are uncertain, and the level wanders as well.
		doubt := critical * math.Sqrt(square(l.slopeError*(weeks+2))+l.scatter*l.scatter*(0.25+wander*weeks))
		centre := l.level + l.slope*weeks
		low, high = min(low, t.excess*l.unscale(centre-doubt)), max(high, t.excess*l.unscale(centre+doubt))
	}
	return low, high
}

// busiest returns how high a single week may be so many weeks ahead.
func (t *trend) busiest(weeks float64) float64 {
	_, high := t.bounds(weeks, t.cautious)
	return high * math.Exp(t.scatter)
}
