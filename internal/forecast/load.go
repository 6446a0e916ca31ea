package forecast

import (
	"math"
	"slices"
	"sort"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

const (
	// leastHours is the history that a forecast of load needs.
	leastHours = day
	// trialDays is how many past days are forecast again, to learn from the errors.
	trialDays = 56
	// scoredDays is how many of those are marked.
	scoredDays = 28
	// ahead is the hours that a trial covers: a week, and one for a change of the clocks.
	ahead = week + 1
	// floorShare is the share of the usual load that is added before the logarithm is
	// taken, so that the noise of idle hours does not count as large.
	floorShare = 0.1
	// monthBehindWeek is the days between the middles of the last four weeks and of the last one.
	monthBehindWeek = 10.5
	// fade is the hours ahead at which the last hour counts half.
	fade = 4
)

// The clues are what the recent past says beyond the pattern and the week's level.
const (
	clueHour      = iota // the last hour against the last day, fading with the lead
	clueDay              // the last day against the week
	clueMonth            // the last four weeks against the week
	clueYesterday        // the same hour of the last day against that day
	clueRecent           // the same hours of the last seven days against their days
	clueLastWeek         // the same hour of last week against its day
	clueGrowth           // steady growth, carried forward
	cluePattern          // the pattern itself, which may be in part noise
	clues
)

type vector [clues]float64

func (v *vector) dot(w *vector) (sum float64) {
	for i := range v {
		sum += v[i] * w[i]
	}
	return sum
}

// A stage is a range of leads that share their weights and their interval.
type stage struct {
	end   int     // in hours ahead
	prior vector  // the weights before the series has taught any
	width float64 // of the interval, against that of the first day
}

var stages = [...]stage{
	{3, vector{0.8, 0.7, 0.1, 0.1, 0.2, 0.05, 0.3, 0}, 0.7},
	{day, vector{0.6, 0.5, 0.15, 0.15, 0.2, 0.05, 0.5, 0}, 1},
	{3 * day, vector{0, 0.3, 0.25, 0.05, 0.2, 0.05, 0.5, 0}, 1.2},
	{ahead, vector{0, 0.15, 0.3, 0.05, 0.2, 0.05, 0.5, 0}, 1.4},
}

func stageOf(lead int) int {
	return sort.Search(len(stages)-1, func(s int) bool { return lead < stages[s].end })
}

// A trial is a forecast of the logarithm of load, from the hours before origin alone.
type trial struct {
	origin int
	base   [ahead]float64
	clues  [ahead]vector
	logs   [ahead]float64
}

// A loadModel forecasts at the same hour of each past day, and learns from each day as it passes.
type loadModel struct {
	load, logs []float64
	floor      float64
	days       []dayShape
	learners   [len(stages)]learner
	errors     [len(stages)][]float64 // actual less forecast, oldest first
	trials     []*trial               // a day apart, and the last from the end of the grid
	score      report.LoadScore
}

// fitLoad returns nil if the grid holds too few hours.
func fitLoad(g *grid) *loadModel {
	if count(g.load) < leastHours {
		return nil
	}
	// A link that is idle on most days takes its scale from the last week.
	scale := max(g.usual, orElse(mean(tail(g.load, week)), 0)/10)
	m := &loadModel{load: g.load, floor: max(floorShare*scale, 1)}
	for _, load := range g.load {
		m.logs = append(m.logs, math.Log(load+m.floor))
	}
	m.days = shapes(m.logs)

	var marks loadMarks
	for back := trialDays; back >= 0; back-- {
		origin := len(g.load) - back*day
		if origin < 0 || count(g.load[:origin]) < leastHours {
			continue
		}
		m.learn(origin)
		t := m.try(origin)
		m.trials = append(m.trials, t)
		if back > 0 && back <= scoredDays {
			marks.add(m, t)
		}
	}
	m.score = marks.score()
	return m
}

func (m *loadModel) unlog(v float64) float64 { return max(math.Exp(v)-m.floor, 0) }

// learn takes in the day before origin, as each trial of the last week foresaw it.
func (m *loadModel) learn(origin int) {
	for s := range m.learners {
		m.learners[s].forget()
	}
	for _, t := range tail(m.trials, 7) {
		for i := origin - day; i < origin; i++ {
			if lead := i - t.origin; !isGap(m.logs[i]) {
				s, miss := stageOf(lead), m.logs[i]-t.logs[lead]
				m.learners[s].add(&t.clues[lead], m.logs[i]-t.base[lead], miss)
				m.errors[s] = append(m.errors[s], miss)
			}
		}
	}
}

func (m *loadModel) try(origin int) *trial {
	whole := sort.Search(len(m.days), func(i int) bool { return (m.days[i].day+1)*day > origin })
	p := findPattern(m.days[:whole])
	if whole == 0 {
		// The first day straddles a midnight, and is the only pattern that there is.
		level := midmean(m.logs[:origin])
		for i := range p {
			p[i] = orElse(m.logs[origin-day+(i+day-origin%day)%day]-level, 0)
		}
	}

	// What the pattern leaves, in the four weeks up to the last hour that was seen.
	end := origin
	for isGap(m.logs[end-1]) {
		end--
	}
	rest := gaps(4 * week)
	for i := max(end-len(rest), 0); i < end; i++ {
		rest[i-end+len(rest)] = m.logs[i] - p[i%week]
	}
	levels := byDay(rest, midmean)
	level, month, jolt := currentLevel(levels)
	level = orElse(level, midmean(rest))
	lastDay := orElse(midmean(tail(rest, day)), level)
	// A spike or an outage in the last hour is no guide to the next.
	limit := 4 * spread(tail(rest, week))
	bounded := func(v float64) float64 { return orElse(min(max(v, -limit), limit), 0) }
	lastHour, growth := bounded(rest[len(rest)-1]-lastDay), steadyGrowth(levels)
	// One day far below the rest is more often a holiday than a new level. One far above is heeded.
	lastDay = max(lastDay, level-jolt)

	// One hour is mostly noise, so these clues take in its neighbours.
	var yesterday, recent [day]float64
	for h := range day {
		for back := range 7 {
			var off float64
			for _, near := range [...]int{-1, 0, 0, 1} {
				i := len(rest) - (back+1)*day + (h+near+day)%day
				off += bounded(rest[i]-levels[i/day]) / 4
			}
			recent[h] += off / 7
			if back == 0 {
				yesterday[h] = off
			}
		}
	}

	var weights [len(stages)]vector
	for s := range stages {
		weights[s] = m.learners[s].weights(stages[s].prior)
	}
	t, usual := &trial{origin: origin}, mean(p[:])
	for lead := range ahead {
		since := origin - end + lead
		lastWeek := len(rest) - week + since%week
		t.base[lead] = level + p[(origin+lead)%week]
		t.clues[lead] = vector{
			clueHour:      lastHour / (1 + float64(since)/fade),
			clueDay:       lastDay - level,
			clueMonth:     orElse(month+growth*monthBehindWeek-level, 0),
			clueYesterday: yesterday[since%day],
			clueRecent:    recent[since%day],
			clueLastWeek:  bounded(rest[lastWeek] - levels[lastWeek/day]),
			clueGrowth:    growth * (2 + float64(min(since, ahead))/day),
			cluePattern:   p[(origin+lead)%week] - usual,
		}
		t.logs[lead] = t.base[lead] + t.clues[lead].dot(&weights[stageOf(lead)])
	}
	return t
}

// currentLevel returns the level of the last week and of the last month, from those of the
// days. Two days or more that stand well apart from the week before them are a step to a
// new level, and the days before a step no longer count. A jolt is the most that an ordinary day moves.
func currentLevel(levels []float64) (level, month, jolt float64) {
	const leastStep = 0.15
	var changes []float64
	for i := 1; i < len(levels); i++ {
		changes = append(changes, levels[i]-levels[i-1])
	}
	step, from := max(5*spread(changes), leastStep), 0
	for i := 7; i <= len(levels)-2; i++ {
		before, after := median(levels[max(i-7, from):i]), levels[i:min(i+3, len(levels))]
		apart := func(sign float64) bool {
			return count(after) >= 2 && !slices.ContainsFunc(after, func(v float64) bool { return sign*(v-before) < step })
		}
		if !isGap(before) && !isGap(step) && (apart(1) || apart(-1)) {
			from = i
		}
	}
	levels = slices.DeleteFunc(slices.Clone(levels[from:]), isGap)
	return clippedMean(tail(levels, 7)), midmean(levels), orElse(max(3*spread(changes), leastStep/3), math.Inf(1))
}

// steadyGrowth returns the daily change of the level, as far as the weeks agree on it.
func steadyGrowth(levels []float64) float64 {
	var changes []float64
	for i := 7; i < len(levels); i++ {
		changes = append(changes, (levels[i]-levels[i-7])/7)
	}
	if count(changes) < 14 {
		return 0
	}
	growth, doubt := median(changes), spread(changes)
	return orElse(growth*growth*growth/(growth*growth+doubt*doubt), 0)
}

// A band is a 90% interval around the logarithm of a forecast.
type band struct{ below, above float64 }

// bands returns the interval for each of the first n stages, from the errors so far.
// A stage that has made too few takes the first day's, widened.
func (m *loadModel) bands(n int) []band {
	const (
		outside = 0.05 // on each side
		untried = 0.7  // the half width before any error is known
	)
	own := func(s int) (band, float64) {
		perDay := stages[s].end
		if s > 0 {
			perDay -= stages[s-1].end
		}
		errors := sorted(tail(m.errors[s], scoredDays*perDay))
		days := float64(len(errors)) / float64(min(perDay, day))
		// A few days understate how wrong a day can be.
		widen := 1 + 1/days
		// The two or three days that a holiday or a step spoils must not set the width for a month.
		centre, limit := quantile(errors, 0.5), 2*(quantile(errors, 0.85)-quantile(errors, 0.15))
		return band{min(max(quantile(errors, outside), centre-limit), 0) * widen, max(min(quantile(errors, 1-outside), centre+limit), 0) * widen}, days
	}
	firstDay, days := own(1)
	if days < 3 {
		firstDay = band{min(orElse(firstDay.below, 0), -untried), max(orElse(firstDay.above, 0), untried)}
	}
	bands := make([]band, n)
	for s := range bands {
		bands[s] = band{firstDay.below * stages[s].width, firstDay.above * stages[s].width}
		if s == 1 {
			continue
		}
		b, days := own(s)
		if days >= 14 && s == 0 {
			bands[s] = b
		} else if days >= 14 {
			bands[s] = band{min(b.below, bands[s-1].below), max(b.above, bands[s-1].above)}
		}
	}
	return bands
}

// hours returns the coming week.
func (m *loadModel) hours(g *grid) []report.Hour {
	t, bands, hours := m.trials[len(m.trials)-1], m.bands(len(stages)), make([]report.Hour, week)
	for i := range hours {
		lead := min(max(g.place(g.next+int64(i))-t.origin, 0), ahead-1)
		v, b := t.logs[lead], bands[stageOf(lead)]
		hours[i] = report.Hour{At: g.time(g.next + int64(i)), Load: m.unlog(v), Low: m.unlog(v + b.below), High: m.unlog(v + b.above)}
	}
	return hours
}

// loadMarks adds up how the trials fared on their first day.
type loadMarks struct {
	days                        int
	hours, covered, load, error float64
	// Each naive rule is compared on the hours in which it has an answer.
	naive, beside [2]float64
}

func (k *loadMarks) add(m *loadModel, t *trial) {
	if count(m.load[t.origin:t.origin+day]) == 0 {
		return
	}
	k.days++
	bands := m.bands(2)
	for lead, actual := range m.load[t.origin : t.origin+day] {
		if isGap(actual) {
			continue
		}
		miss := math.Abs(actual - m.unlog(t.logs[lead]))
		k.hours, k.load, k.error = k.hours+1, k.load+actual, k.error+miss
		if off, b := m.logs[t.origin+lead]-t.logs[lead], bands[stageOf(lead)]; b.below-1e-9 <= off && off <= b.above+1e-9 {
			k.covered++
		}
		for rule, lag := range [2]int{day, week} {
			if i := t.origin + lead - lag; i >= 0 && !isGap(m.load[i]) {
				k.naive[rule] += math.Abs(actual - m.load[i])
				k.beside[rule] += miss
			}
		}
	}
}

func (k *loadMarks) score() report.LoadScore {
	return report.LoadScore{
		Days: k.days, Error: maybe.Of(k.error / k.load), Covered: maybe.Of(k.covered / k.hours),
		OverNaive: maybe.Of(highest([]float64{k.beside[0] / k.naive[0], k.beside[1] / k.naive[1]})),
	}
}
