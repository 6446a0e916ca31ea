package forecast

import (
	"math"
	"slices"
)

const (
	// patternDays is how many days, not counting gaps, the pattern is drawn from.
	patternDays = 56
	// halfLife is the days after which a day counts half.
	halfLife = 21
	// otherWeekday is how much a day counts toward another weekday that looks just the same.
	otherWeekday = 0.7
)

// A pattern is how far the logarithm of load usually lies from its level, in each hour of the week.
type pattern [week]float64

// A dayShape is one day of the logarithm of load, parted into its level and what is left by hour.
type dayShape struct {
	day   int
	level float64
	hours [day]float64
}

func shapes(logs []float64) (days []dayShape) {
	const leastHours = 18
	for d := 0; d*day < len(logs); d++ {
		hours := logs[d*day : min((d+1)*day, len(logs))]
		if count(hours) < leastHours {
			continue
		}
		shape := dayShape{day: d, level: midmean(hours), hours: [day]float64(gaps(day))}
		for h, v := range hours {
			shape.hours[h] = v - shape.level
		}
		days = append(days, shape)
	}
	return days
}

// findPattern learns the pattern from days, oldest first. Each day is measured against its own
// level and that of its week, so a step, a trend or a holiday leaves the pattern as it is.
func findPattern(days []dayShape) (p pattern) {
	days = tail(days, patternDays)
	var byHour [day][]dated
	offsets, recency := dayOffsets(days), make([]float64, len(days))
	for i := range days {
		d := &days[i]
		for h, v := range d.hours {
			byHour[h] = append(byHour[h], dated{v, i})
		}
		recency[i] = math.Exp2(-float64(len(days)-1-i) / halfLife)
	}
	likeness := weekdayLikeness(days, offsets)
	offsets = sortDated(offsets)
	for h := range byHour {
		byHour[h] = sortDated(byHour[h])
	}

	weights := make([]float64, len(days))
	for weekday := range 7 {
		for i := range days {
			weights[i] = recency[i] * likeness[weekday][days[i].day%7]
		}
		offset := weightedMidmean(offsets, weights)
		for h := range day {
			p[weekday*day+h] = orElse(offset+weightedMidmean(byHour[h], weights), 0)
		}
	}
	return p
}

// dayOffsets returns how far each day's level lies from that of the week around it. The
// second pass allows for each weekday's habit, without which a holiday would tip its week.
func dayOffsets(days []dayShape) []dated {
	offsets := make([]dated, len(days))
	var habit [7]float64
	var around []float64
	for range 2 {
		var byWeekday [7][]float64
		for i := range days {
			around = around[:0]
			from := max(min(i-3, len(days)-7), 0)
			for j := from; j < min(from+7, len(days)); j++ {
				around = append(around, days[j].level-habit[days[j].day%7])
			}
			offsets[i] = dated{days[i].level - median(around), i}
			byWeekday[days[i].day%7] = append(byWeekday[days[i].day%7], offsets[i].value)
		}
		for weekday, values := range byWeekday {
			habit[weekday] = median(values)
		}
	}
	return offsets
}

// weekdayLikeness says how much one weekday's past counts toward another's future. Weekdays count
// for each other unless they differ by more than a weekday differs from itself, so no weekend is assumed.
func weekdayLikeness(days []dayShape, offsets []dated) (likeness [7][7]float64) {
	const (
		least = 1e-3
		// assumedNoise is the variance of an hour from week to week, until two weeks show it.
		assumedNoise = 0.01
	)
	var typical [7][day]float64
	var seen [7]float64
	var residuals []float64
	for weekday := range 7 {
		var values []float64
		for h := range day {
			values = values[:0]
			for i := range days {
				if days[i].day%7 == weekday {
					values = append(values, days[i].hours[h]+offsets[i].value)
				}
			}
			seen[weekday], typical[weekday][h] = float64(len(values)), median(values)
			// Each hour compares another pair of weeks, so that no one week sets the noise.
			if n := len(values); n > 1 {
				residuals = append(residuals, (values[h%(n-1)+1]-values[h%(n-1)])/math.Sqrt2)
			}
		}
	}
	noise := max(orElse(square(spread(residuals)), assumedNoise), 1e-6)
	for a := range 7 {
		for b := range 7 {
			differences := slices.Clone(typical[a][:])
			for h, other := range typical[b] {
				differences[h] = square(differences[h] - other)
			}
			// Chance alone parts two medians by this much.
			excess := max(orElse(mean(differences)/noise-1.5*(1/seen[a]+1/seen[b]), 0), 0)
			likeness[a][b] = max(otherWeekday/square(1+excess), least)
		}
		likeness[a][a] = 1
	}
	return likeness
}
