// Package forecast turns a queue's history into its future: the chance of loss, the
// coming week's load, the capacity and the date that it runs out. It does no I/O and
// reads no clock. Every score is of forecasts made again from the history before each.
package forecast

import (
	"cmp"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// The thresholds of the two predictive alerts.
const (
	// LikelyLoss is the chance for the next day from which loss counts as likely.
	LikelyLoss = 0.6
	// SoonExhausted is how near the date of exhaustion must be to count as soon.
	SoonExhausted = 30 * 24 * time.Hour
)

const (
	defaultLasting = 365 * 24 * time.Hour
	// staleAfter is how old the last load may be before the coming day gets no chance.
	staleAfter = 3 * time.Hour
)

// Options adjusts a forecast. Its zero value is ready.
type Options struct {
	Zone     *time.Location // of the people who make the load; UTC by default
	Capacity float64        // in bytes a second, in place of what the history shows
	Lasting  time.Duration  // the time that the recommended rate should last; a year by default
	// Now, if set, withholds the chances of a history that ended well before it.
	Now time.Time
	// TrendOnly leaves out the coming week and its chances, which are most of the work.
	TrendOnly bool
}

// Make returns the forecast from points, which are oldest first. It shares no memory with them.
func Make(queue string, points []report.Point, options Options) *report.Forecast {
	zone := cmp.Or(options.Zone, time.UTC)
	f := &report.Forecast{
		Queue: queue, Zone: zone.String(), Lasting: report.Lasting{Seconds: cmp.Or(options.Lasting, defaultLasting).Seconds()},
		Notes: []report.Note{}, Needs: []report.Need{}, Past: []report.PastHour{}, Hours: []report.Hour{},
		Trend: report.Trend{Past: []report.PastHour{}, Course: []report.Hour{}},
	}
	points, changed := onLatestLink(usable(points, options.Capacity > 0))
	if changed {
		f.Notes = append(f.Notes, *report.Notef(report.LinkChanged,
			"the link or its target changed during the history: earlier headroom is scaled to today's rate, and earlier drops are left out"))
	}
	loaded := points
	for len(loaded) > 0 && !loaded[len(loaded)-1].Load.Known() {
		loaded = loaded[:len(loaded)-1]
	}
	if len(loaded) == 0 {
		need(f, "load", leastHours)
		f.NextWindow = NextWindow(points, maybe.Float{})
		f.Summary, f.Record = summarise(f), record(f)
		return f
	}

	last, g := loaded[len(loaded)-1], newGrid(loaded, zone)
	f.At = last.At.In(zone)
	for i := range loaded {
		if loaded[i].Load.Known() && last.At.Sub(loaded[i].At) < longestHistory*time.Hour {
			f.History += loaded[i].Seconds
		}
	}
	var hours []report.Point
	if options.Capacity > 0 {
		given := maybe.Of(options.Capacity)
		f.Capacity = report.Capacity{Load: given, Low: given, High: given, Basis: "given"}
	} else if slices.ContainsFunc(loaded, func(p report.Point) bool { return p.Windows > 0 }) {
		hours = byHour(tail(loaded, (trialDays+7)*day+recentWindows*2))
		f.Capacity = findCapacity(loaded, hours)
	}
	f.NextWindow = NextWindow(points, f.Capacity.Load)
	if !options.TrendOnly {
		addLoad(f, g, hours)
	}
	addTrend(f, g, last.Rate)

	if slices.ContainsFunc(loaded, report.Point.Adapted) {
		leaveOutAdapted(f, loaded, options)
	}

	Nest(f.NextWindow, &f.NextDay, &f.NextWeek)
	if options.Now.Sub(last.At) > staleAfter+time.Duration(last.Seconds)*time.Second {
		f.NextWindow.Probability, f.NextDay.Probability, f.NextWeek.Probability = maybe.Float{}, maybe.Float{}, maybe.Float{}
		f.Notes = append(f.Notes, *report.Notef(report.Stale, "no load has been seen since %s, so the chances of loss are unknown", f.At.Format(dateAndTime)))
	}
	f.Summary, f.Record = summarise(f), record(f)
	return f
}

// Nest raises the known chances of longer horizons to that of the next window, which they hold.
func Nest(next report.Chance, longer ...*report.Chance) {
	for _, chance := range longer {
		if chance.Probability.Below(next.Probability.Or(0)) {
			chance.Probability = next.Probability
		}
	}
}

// leaveOutAdapted takes what warns of trouble from the other points alone.
// A nightly backup through healthy AQM fills any link, and is no reason for a faster one.
func leaveOutAdapted(f *report.Forecast, points []report.Point, options Options) {
	options.Now = time.Time{} // the whole history decides whether it is stale
	rest := Make(f.Queue, slices.DeleteFunc(slices.Clone(points), report.Point.Adapted), options)
	f.Capacity, f.Trend, f.Exhaustion, f.Lasting = rest.Capacity, rest.Trend, rest.Exhaustion, rest.Lasting
	f.NextDay, f.NextWeek = rest.NextDay, rest.NextWeek
	if f.At.Sub(rest.At) > day*time.Hour {
		f.NextDay.Probability, f.NextWeek.Probability = maybe.Float{}, maybe.Float{}
	}
	f.Notes = append(f.Notes, *report.Notef(report.Adaptive,
		"at times, traffic that adapts filled the link without harm: it counts as load, but not towards the capacity, the trend or the chances of loss"))
}

// usable returns the points that make sense, in order of time. With loadAlone it keeps only their load and rate.
func usable(points []report.Point, loadAlone bool) []report.Point {
	const mostLoad, longest, lastYear = 1e15, 32 * 86400, 9000
	absurd := func(p report.Point) bool {
		return !(p.Seconds > 0 && p.Seconds <= longest) || p.At.Unix() < 0 || p.At.Year() > lastYear ||
			p.Load.Below(0) || p.Load.Above(mostLoad) || p.Headroom.Below(0)
	}
	earlier := func(a, b report.Point) int { return a.At.Compare(b.At) }
	if slices.ContainsFunc(points, absurd) || !slices.IsSortedFunc(points, earlier) {
		points = slices.DeleteFunc(slices.Clone(points), absurd)
		slices.SortStableFunc(points, earlier)
	}
	if loadAlone && slices.ContainsFunc(points, func(p report.Point) bool { return p.Windows > 0 }) {
		points = slices.Clone(points)
		for i, p := range points {
			points[i] = report.Point{At: p.At, Seconds: p.Seconds, Load: p.Load, Rate: p.Rate}
		}
	}
	return points
}

// need notes that a part of the forecast waits for so many more hours, if any.
func need(f *report.Forecast, part string, hours int) {
	if hours > 0 {
		f.Needs = append(f.Needs, report.Need{For: part, Seconds: float64(hours) * 3600})
	}
}

// addLoad fills in the past and the coming week, and the chances for a day and a week.
func addLoad(f *report.Forecast, g *grid, hours []report.Point) {
	for hour := g.next - week; hour < g.next; hour++ {
		if i := g.place(hour); i >= 0 && i < len(g.load) && !isGap(g.seen[i]) {
			f.Past = append(f.Past, report.PastHour{At: g.time(hour), Load: g.seen[i]})
		}
	}
	if last := len(g.load) - 1; isGap(g.load[last]) && !isGap(g.seen[last]) {
		f.Notes = append(f.Notes, *report.Notef(report.Assumed, "the link carries next to nothing now, which is taken for an outage: the forecast is of its usual load"))
	}
	seen := count(g.load)
	need(f, "load", leastHours-seen)
	defer need(f, "weekly_pattern", 2*week-seen)
	m := fitLoad(g)
	if m == nil {
		return
	}
	f.Hours, f.LoadScore = m.hours(g), m.score

	capacity, pressures := f.Capacity.Load.NaN(), gaps(len(g.load))
	if f.Capacity.Basis == "given" {
		for i, load := range g.load {
			pressures[i] = pressure(&report.Point{Load: maybe.Of(load)}, capacity)
		}
	}
	for i := range hours {
		if place := g.place(hours[i].Hour()); place >= 0 && place < len(pressures) {
			pressures[place] = pressure(&hours[i], capacity)
		}
	}
	if count(pressures) > 0 {
		var days int
		f.NextDay, f.NextWeek, days = dayAndWeek(m, pressures)
		need(f, "next_day", (leastDays-days)*day)
	}
}
