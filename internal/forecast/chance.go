package forecast

import (
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

const (
	// recentWindows is how many windows the chance for the next one rests on.
	recentWindows = 576
	// margin is the least pressure by which a window whose loss is known lies on its side of 0.
	margin = 0.03
	// calibrationPrior is the variance of outcomes, some 40 to 200 forecasts, at which a correction counts half.
	calibrationPrior = 10
)

// pressure returns how far a point was past its target, as the logarithm of its load over its
// capacity: above 0 it loses. What the queue is known to have lost outranks the headroom.
// The queue's capacity, which may be a gap, stands in where the point has no headroom.
func pressure(p *report.Point, capacity float64) float64 {
	// Beyond this factor, more headroom or less says nothing about the next window.
	const farthest = 3.0
	x := math.Log(p.Load.NaN() / capacity)
	if p.Headroom.Known() {
		x = -math.Log(p.Headroom.NaN())
	}
	// A headroom that the queue's own counters contradict is the less to be trusted the further off it is.
	if p.Observed.Known() && p.Judged > 0 && (p.Lossy > 0 && x < 0 || p.Lossy == 0 && x > 0) {
		x = -min(max(x, -0.3), 0.3)
	}
	switch {
	case p.Lossy > 0:
		return min(max(orElse(x, 0.5), margin), farthest)
	case p.Adapted():
		return -1 // far from loss, whatever its load
	case p.Judged > 0 && p.Judged == p.Windows:
		return min(orElse(finite(x, -farthest), -0.5), -margin)
	}
	return min(finite(x, -farthest), farthest)
}

// finite returns x, or idle for the pressure of no load at all.
func finite(x, idle float64) float64 {
	if math.IsInf(x, -1) {
		return idle
	}
	return x
}

// A ledger keeps past forecasts beside what followed. It scores them, and corrects a new
// forecast by how those of about the same size turned out.
type ledger struct {
	bins                           [5]struct{ surprise, variance float64 }
	n                              int
	brier, naive, stated, happened float64
}

func binOf(raw float64) int {
	bin, _ := slices.BinarySearch([]float64{0.1, 0.3, 0.7, 0.9}, raw)
	return bin
}

// calibrate takes one Newton step on the log odds, which starts small and grows with the evidence.
func (l *ledger) calibrate(raw float64) float64 {
	const surest = 1e-3 // no history earns more certainty than this
	raw = min(max(raw, surest), 1-surest)
	bin := l.bins[binOf(raw)]
	odds := raw / (1 - raw) * math.Exp(min(max(bin.surprise/(bin.variance+calibrationPrior), -3), 3))
	return min(max(odds/(1+odds), surest), 1-surest)
}

// record takes a forecast before and after calibration, and the pressures before and after it.
func (l *ledger) record(raw, stated, before, after float64) {
	if isGap(raw) || isGap(after) {
		return
	}
	outcome := 0.0
	if after > 0 {
		outcome = 1
	}
	bin := &l.bins[binOf(raw)]
	bin.surprise, bin.variance = bin.surprise+outcome-raw, bin.variance+raw*(1-raw)
	l.n, l.brier, l.stated, l.happened = l.n+1, l.brier+square(stated-outcome), l.stated+stated, l.happened+outcome
	if (before > 0) != (after > 0) {
		l.naive++
	}
}

func (l *ledger) chance(probability float64) report.Chance {
	n := float64(l.n)
	return report.Chance{Probability: maybe.Of(probability), Score: report.ChanceScore{
		Forecasts: l.n, Brier: maybe.Of(l.brier / n), Naive: maybe.Of(l.naive / n), Stated: maybe.Of(l.stated / n), Happened: maybe.Of(l.happened / n),
	}}
}

// NextWindow returns the chance that the window after the last point loses more than the target.
// The capacity, which may be unknown, serves for points without a headroom.
func NextWindow(points []report.Point, capacity maybe.Float) report.Chance {
	const (
		// The share of its weight that a window keeps as each next one comes.
		centreMemory, errorMemory = 0.9, 0.95
		// What is assumed before the queue's own windows show it, and how many windows that is worth.
		priorSpread, priorWindows            = 0.15, 1
		priorPersistence, persistenceWindows = 0.6, 30
	)
	points, _ = onLatestLink(tail(points, recentWindows))
	var book ledger
	// The centre and the squared errors are sums in which older windows fade.
	var sum, weight, squares, errors, moved, led float64
	last, expected, raw, stated := gap, gap, gap, gap
	for i := range points {
		p := &points[i]
		if p.Windows > 1 {
			continue
		}
		x := pressure(p, capacity.NaN())
		if i > 0 && p.Start().Sub(points[i-1].At).Seconds() < p.Seconds/2 {
			book.record(raw, stated, last, x)
		}
		raw, stated = gap, gap
		if isGap(x) {
			continue
		}
		// An idle window is no further from loss than a quiet one.
		x = max(x, -3)
		if !isGap(expected) {
			lead := last - sum/weight
			moved, led = moved+lead*(x-sum/weight), led+lead*lead
			squares, errors = squares*errorMemory+square(x-expected), errors*errorMemory+1
		}
		sum, weight, last = sum*centreMemory+x, weight*centreMemory+1, x
		scale := math.Sqrt((squares + priorWindows*priorSpread*priorSpread) / (errors + priorWindows))
		// How much of its lead over the centre a window hands on to the next is learnt too.
		doubt := persistenceWindows * scale * scale
		persistence := min(max((moved+doubt*priorPersistence)/(led+doubt), 0), 1)
		expected = sum/weight + persistence*(x-sum/weight)
		raw = studentCDF(expected/scale, min(errors+priorWindows+1, 6))
		stated = book.calibrate(raw)
	}
	return book.chance(stated)
}

const (
	// leastDays is how many days must have been forecast and seen before the next gets a chance.
	leastDays = 2
	// dayMemory is the share of its weight that a day keeps as each next one comes.
	dayMemory = 0.95
)

// dayAndWeek returns the chances for the next day and week. A day's worst pressure is its
// forecast peak plus an offset, and past days show how the offset is distributed. So the chance
// takes in the errors of the forecast and the swings of burstiness alike.
func dayAndWeek(m *loadModel, pressures []float64) (nextDay, nextWeek report.Chance, days int) {
	// Days lose together, so a week holds fewer than seven independent chances.
	const independence = 0.5
	var dayBook, weekBook ledger
	var offsets []float64
	type stated struct{ rawDay, day, rawWeek, week float64 }
	var past []stated
	worst := func(from, hours int) float64 {
		part := pressures[max(from, 0) : from+hours]
		if top := highest(part); top > 0 || count(part) >= hours/2 {
			return top
		}
		return gap
	}
	peak := func(t *trial, d int) float64 { return math.Log(m.unlog(highest(t.logs[d*day:(d+1)*day])) + m.floor/10) }

	for i, t := range m.trials {
		if i >= 1 {
			then := m.trials[i-1]
			after := worst(then.origin, day)
			dayBook.record(past[i-1].rawDay, past[i-1].day, worst(then.origin-day, day), after)
			if !isGap(after) {
				offsets = append(offsets, after-peak(then, 0))
			}
		}
		if i >= 7 {
			origin := m.trials[i-7].origin
			weekBook.record(past[i-7].rawWeek, past[i-7].week, worst(origin-week, week), worst(origin, week))
		}
		now := stated{gap, gap, gap, gap}
		if len(offsets) >= leastDays {
			// The fewer the days, and the further ahead the day, the more each offset is blurred.
			n := float64(len(offsets))
			width := max(spread(offsets)/2, 0.01) + 0.3/n
			calm, likeliest := 1.0, 0.0
			for d := range 7 {
				chance := exceeds(peak(t, d), offsets, width*(1+float64(d)/3))
				if d == 0 {
					now.rawDay = chance
				}
				calm, likeliest = calm*(1-chance), max(likeliest, chance)
			}
			now.rawWeek = max(1-math.Pow(calm, independence), likeliest)
			now.day = dayBook.calibrate(now.rawDay)
			now.week = max(weekBook.calibrate(now.rawWeek), now.day)
		}
		past = append(past, now)
	}
	now := past[len(past)-1]
	return dayBook.chance(now.day), weekBook.chance(now.week), len(offsets)
}

// exceeds returns the chance that peak plus an offset is above 0. Each past
// offset is blurred by a heavy-tailed kernel, and the recent ones count most.
func exceeds(peak float64, offsets []float64, width float64) float64 {
	var sum, weight float64
	for _, offset := range offsets {
		// This is Student's t with four degrees of freedom, in closed form.
		t := (peak + offset) / width
		u := t / math.Sqrt(4+t*t)
		sum, weight = sum*dayMemory+0.5+u*(3-u*u)/4, weight*dayMemory+1
	}
	return sum / weight
}
