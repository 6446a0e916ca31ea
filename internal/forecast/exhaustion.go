package forecast

import (
	"math"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// addTrend fills in the trend, the exhaustion and what lasts, for a link of this rate.
func addTrend(f *report.Forecast, g *grid, rate maybe.Float) {
	peaks, steady := weeklyPeaks(g)
	f.Trend.Weeks = count(steady)
	need(f, "trend", (leastWeeks-f.Trend.Weeks)*week)
	for i, peak := range peaks {
		if !isGap(peak) {
			f.Trend.Past = append(f.Trend.Past, report.PastHour{At: f.At.AddDate(0, 0, 7*(i+1-len(peaks))), Load: peak})
		}
	}
	// Two days of the last week at capacity need no trend to tell the story.
	capacity, days := f.Capacity.Load.NaN(), sorted(tail(byDay(g.load, highest), 7))
	reached := len(days) >= 2 && days[len(days)-2] >= capacity

	t := findTrend(peaks, steady)
	if t != nil {
		reached = reached || t.at(0) >= capacity
		describeTrend(f, t)
		f.Lasting = lasting(t, f.Lasting.Seconds, rate.Over(f.Capacity.Load))
	}
	if reached {
		f.Exhaustion = report.Exhaustion{Reached: true, At: new(f.At), Earliest: new(f.At), Latest: new(f.At)}
	} else if f.Trend.Growth.Above(0) {
		f.Exhaustion = exhaustion(t, f.At, f.Capacity)
	}
}

func describeTrend(f *report.Forecast, t *trend) {
	const shownWeeks = 26
	f.Trend.Peak = maybe.Of(t.at(0))
	if t.significant {
		f.Trend.Growth = maybe.Of(t.at(30.0/7)/t.at(0) - 1)
	}
	// The course runs no further ahead than twice the history behind it.
	for w := range min(shownWeeks, 2*f.Trend.Weeks) + 1 {
		likely := t.at(float64(w))
		low, _ := t.bounds(float64(w), t.cautious)
		high := t.busiest(float64(w))
		if maybe.Of(likely + low + high).Known() {
			f.Trend.Course = append(f.Trend.Course, report.Hour{At: f.At.AddDate(0, 0, 7*w), Load: likely, Low: min(low, likely), High: max(high, likely)})
		}
	}
}

// lasting takes the link's rate for each unit of its capacity, which may be unknown.
func lasting(t *trend, seconds float64, ratePerCapacity maybe.Float) report.Lasting {
	weeks := seconds / (week * 3600)
	peak := max(t.at(0), t.at(weeks))
	high := max(t.busiest(0), t.busiest(weeks), peak)
	return report.Lasting{
		Seconds: seconds, Peak: maybe.Of(peak), PeakHigh: maybe.Of(high),
		Rate: ratePerCapacity.Times(peak), RateHigh: ratePerCapacity.Times(high),
	}
}

// exhaustion finds the dates. Weeks scatter around their course, so
// one of them is likely to reach the capacity before the course does.
func exhaustion(t *trend, now time.Time, capacity report.Capacity) report.Exhaustion {
	// date returns the day by which some week has this chance to have reached the load, or nil if it is over five years off.
	date := func(load maybe.Float, chance float64, course func(weeks float64) float64) *time.Time {
		hazard := math.Log1p(-chance)
		for days := range 7 * farthestWeeks {
			hazard += math.Erfc(math.Log(load.NaN()/course(float64(days)/7))/t.scatter/math.Sqrt2) / 2 / 7
			if hazard >= 0 {
				return new(now.AddDate(0, 0, days))
			}
		}
		return nil
	}
	const early = 0.1
	e := report.Exhaustion{At: date(capacity.Load, 0.5, t.at)}
	if e.At == nil {
		return e
	}
	// The peak comes once a week, so it may lead or follow its course by some days.
	e.Earliest = date(capacity.Low, early, func(weeks float64) float64 {
		_, high := t.bounds(weeks+0.5, t.critical)
		return high
	})
	// The latest date counts on no unlucky week: by then the course itself is there.
	for days := range 7 * farthestWeeks {
		at := now.AddDate(0, 0, days+7)
		if low, _ := t.bounds(float64(days)/7, t.critical); low >= capacity.High.NaN() && !at.Before(*e.At) {
			e.Latest = &at
			break
		}
	}
	return e
}
