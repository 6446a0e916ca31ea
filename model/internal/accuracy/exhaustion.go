package main

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/forecast"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// An alertCount tallies an alert against the truth.
type alertCount struct{ hits, falseAlarms, misses, cases float64 }

func (a *alertCount) add(fired, happened bool) {
	a.hits += indicator(fired && happened)
	a.falseAlarms += indicator(fired && !happened)
	a.misses += indicator(!fired && happened)
	a.cases++
}

func (a *alertCount) precision() float64 { return a.hits / (a.hits + a.falseAlarms) }
func (a *alertCount) recall() float64    { return a.hits / (a.hits + a.misses) }

func top(loads []float64) (peak float64) {
	for _, load := range loads {
		if load > peak {
			peak = load
		}
	}
	return peak
}

// dailyPeaks returns the busiest hour of each day.
func dailyPeaks(hours []float64) (peaks []float64) {
	for day := range slices.Chunk(hours, 24) {
		peaks = append(peaks, top(day))
	}
	return peaks
}

// exhaustionResult tallies the forecasts of exhaustion.
type exhaustionResult struct {
	cases, dated, within float64   // whose true date the series shows; given dates; rightly so
	errors, widths       []float64 // in days; of those with a latest date
	alert                alertCount
}

// add lets a series grow, compound and by equal amounts, and forecasts it every second week
// against capacities above its recent peak. The true date is the first hour at the capacity.
func (r *exhaustionResult) add(original loadSeries) {
	const month = 30 * 24
	growths := []func(months float64) float64{
		func(months float64) float64 { return math.Pow(1.1, months) },
		func(months float64) float64 { return math.Pow(1.25, months) },
		func(months float64) float64 { return 1 + 0.3*months },
	}
	for _, growth := range growths {
		s := original
		s.hours = slices.Clone(s.hours)
		for i := range s.hours {
			s.hours[i] *= growth(float64(i) / month)
		}
		points, stride := s.points(), max(len(s.hours)/24/24, 4)*24
		for origin := 30 * 24; origin+7*24 < len(s.hours); origin += stride {
			for _, room := range []float64{1.1, 1.25, 1.5, 2} {
				capacity := room * top(s.hours[origin-28*24:origin])
				f := forecast.Make(s.name, before(points, s.time(origin)), forecast.Options{Capacity: capacity, TrendOnly: true})
				r.mark(f.Exhaustion, s, origin, slices.IndexFunc(s.hours[origin:], func(load float64) bool { return load >= capacity }))
			}
		}
	}
}

// mark takes a forecast, and the hours until the true date or -1 if the series ends first.
func (r *exhaustionResult) mark(e report.Exhaustion, s loadSeries, origin, wait int) {
	now, end := s.time(origin), s.time(len(s.hours))
	if end.Sub(now) >= forecast.SoonExhausted {
		r.alert.add(e.At != nil && e.At.Sub(now) <= forecast.SoonExhausted, wait >= 0 && time.Duration(wait)*time.Hour <= forecast.SoonExhausted)
	}
	if wait < 0 {
		// A latest date that passed without the event is a miss all the same.
		if e.Latest != nil && e.Latest.Before(end) {
			r.cases, r.dated = r.cases+1, r.dated+1
		}
		return
	}
	r.cases++
	if e.At == nil {
		return
	}
	truth := s.time(origin + wait)
	r.dated++
	r.within += indicator(!truth.Before(*e.Earliest) && (e.Latest == nil || !truth.After(*e.Latest)))
	r.errors = append(r.errors, math.Abs(e.At.Sub(truth).Hours())/24)
	width := math.Inf(1)
	if e.Latest != nil {
		width = e.Latest.Sub(*e.Earliest).Hours() / 24
	}
	r.widths = append(r.widths, width)
}

// dayBets puts a simulated queue under a series. Its capacity swings from hour to hour, as
// burstiness does, around a level that a share of the days' peaks pass. The forecast is told
// each past hour's headroom and loss, and must learn the capacity itself.
func dayBets(s loadSeries, lossyDays float64) (days, weeks bets) {
	const swing = 0.1
	level, random := percentile(dailyPeaks(s.hours), 1-lossyDays), rand.New(rand.NewPCG(1, 0))
	points, strain := s.points(), make([]float64, len(s.hours))
	for i := range points {
		p := &points[i]
		p.Headroom = maybe.Of(level * math.Exp(swing*random.NormFloat64())).Over(p.Load)
		p.Windows, p.Judged, p.Lossy = 12, 12, int(indicator(p.Headroom.Below(1)))
		strain[int(p.Start().Sub(s.start).Hours())] = float64(p.Lossy)
	}
	lost := func(from, hours int) bool { return top(strain[from:from+hours]) > 0 }
	for i, origin := range s.midnights() {
		// A year has days to spare, and every third still visits each weekday.
		if len(s.hours) > 100*24 && i%3 > 0 {
			continue
		}
		f := forecast.Make(s.name, before(points, s.time(origin)), forecast.Options{})
		days = append(days, bet{f.NextDay.Probability.Or(0.5), lost(origin-24, 24), lost(origin, 24)})
		if origin+168 <= len(s.hours) {
			weeks = append(weeks, bet{f.NextWeek.Probability.Or(0.5), lost(origin-168, 168), lost(origin, 168)})
		}
	}
	return days, weeks
}
