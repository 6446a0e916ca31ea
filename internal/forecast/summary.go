package forecast

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

const (
	dateOnly    = "2 January 2006"
	dateAndTime = "Monday 2 January, 15:04 MST"
)

// summarise puts the forecast in plain sentences.
func summarise(f *report.Forecast) []string {
	sentences := []string{lossSentence(f), peakSentence(f), capacitySentence(f), trendSentence(f), exhaustionSentence(f), lastingSentence(f), needSentence(f)}
	return slices.DeleteFunc(sentences, func(s string) bool { return s == "" })
}

// list joins parts as a sentence does.
func list(parts []string) string {
	if n := len(parts); n > 1 {
		return strings.Join(parts[:n-1], ", ") + " and " + parts[n-1]
	}
	return strings.Join(parts, "")
}

func odds(p float64) string {
	switch {
	case p < 0.01:
		return "under 1%"
	case p > 0.99:
		return "over 99%"
	}
	return fmt.Sprintf("%.0f%%", 100*p)
}

func lossSentence(f *report.Forecast) string {
	var parts []string
	for i, chance := range []report.Chance{f.NextWindow, f.NextDay, f.NextWeek} {
		if p, ok := chance.Probability.Get(); ok {
			parts = append(parts, odds(p)+[]string{" in the next window", " within a day", " within a week"}[i])
		}
	}
	if parts == nil {
		return ""
	}
	return "The chance of losing more than the target is " + list(parts) + "."
}

func peakSentence(f *report.Forecast) string {
	if len(f.Hours) == 0 {
		return ""
	}
	describe := func(hours []report.Hour) string {
		h := slices.MaxFunc(hours, func(a, b report.Hour) int { return cmp.Compare(a.Load, b.Load) })
		return fmt.Sprintf("%s (%s to %s) on %s", units.Rate(h.Load), units.Rate(h.Low), units.Rate(h.High), h.At.Format(dateAndTime))
	}
	today, thisWeek := describe(f.Hours[:day]), describe(f.Hours)
	if today == thisWeek {
		return "The busiest hour of the next day, and of the week, should carry " + today + "."
	}
	return "The busiest hour of the next day should carry " + today + ", and that of the week " + thisWeek + "."
}

func capacitySentence(f *report.Forecast) string {
	c := f.Capacity
	switch {
	case f.At.IsZero():
		return ""
	case !c.Load.Known():
		return "The queue's capacity is not known, so there is no date on which it runs out."
	case c.Basis == "given":
		return "The capacity is taken as " + c.Load.Format(units.Rate) + "."
	}
	return fmt.Sprintf("By its %s, the queue passes its target at a mean load of %s (%s to %s).",
		c.Basis, c.Load.Format(units.Rate), c.Low.Format(units.Rate), c.High.Format(units.Rate))
}

func trendSentence(f *report.Forecast) string {
	if !f.Trend.Peak.Known() {
		return ""
	}
	course := fmt.Sprintf("shows no significant trend over %d weeks", f.Trend.Weeks)
	if growth, ok := f.Trend.Growth.Get(); ok && growth > 0 {
		course = "grows by " + units.Percent(growth) + " a month"
	} else if ok {
		course = "falls by " + units.Percent(-growth) + " a month"
	}
	return "The weekly peak stands at " + f.Trend.Peak.Format(units.Rate) + " and " + course + "."
}

func exhaustionSentence(f *report.Forecast) string {
	e := f.Exhaustion
	switch {
	case e.Reached:
		return "The weekly peak has already reached the capacity."
	case e.At == nil && f.Capacity.Load.Known() && f.Trend.Growth.Above(0):
		return "At that pace it stays below the capacity for more than five years."
	case e.At == nil:
		return ""
	}
	latest := "and perhaps not within five years"
	if e.Latest != nil {
		latest = "and " + e.Latest.Format(dateOnly) + " at the latest"
	}
	return fmt.Sprintf("It reaches the capacity around %s: %s at the earliest, %s.", e.At.Format(dateOnly), cmp.Or(e.Earliest, e.At).Format(dateOnly), latest)
}

func lastingSentence(f *report.Forecast) string {
	l := f.Lasting
	if !l.Peak.Known() || !f.Trend.Growth.Above(0) && !f.Exhaustion.Reached {
		return ""
	}
	what, likely, high := "a rate", l.Rate, l.RateHigh
	if !likely.Known() {
		what, likely, high = "a capacity", l.Peak, l.PeakHigh
	}
	return fmt.Sprintf("To last %s it needs %s of %s, or %s to be safe.", units.Seconds(l.Seconds), what, likely.Format(units.RateUp), high.Format(units.RateUp))
}

func needSentence(f *report.Forecast) string {
	names := map[string]string{"load": "a forecast of load", "next_day": "the chance of loss within a day", "weekly_pattern": "a sure weekly pattern", "trend": "a trend"}
	var parts []string
	for _, n := range f.Needs {
		amount, unit := n.Seconds/3600, "hour"
		if amount > day {
			amount, unit = math.Ceil(amount/day), "day"
		}
		if amount > 1 {
			unit += "s"
		}
		parts = append(parts, fmt.Sprintf("%.0f more %s for %s", amount, unit, names[n.For]))
	}
	if parts == nil {
		return ""
	}
	return "The history is short: it needs " + list(parts) + "."
}

// record says in plain sentences how well the method did on the history itself.
func record(f *report.Forecast) []string {
	sentences := []string{}
	if s := f.LoadScore; s.Error.Known() {
		text := fmt.Sprintf("Over the last %s, the next day's load was off by %s on average, and %s of hours lay within the 90%% interval.",
			plural(s.Days, "day"), s.Error.Format(units.Percent), s.Covered.Format(units.Percent))
		if s.OverNaive.Known() {
			text += fmt.Sprintf(` That error is %s times that of the better of "as yesterday" and "as last week".`, s.OverNaive.Format(units.Number))
		}
		sentences = append(sentences, text)
	}
	for i, chance := range []report.Chance{f.NextWindow, f.NextDay, f.NextWeek} {
		if s, horizon := chance.Score, []string{"window", "day", "week"}[i]; s.Forecasts > 0 {
			sentences = append(sentences, fmt.Sprintf(`In %s for the next %s, the mean chance was %.0f%% and loss came in %.0f%%. The Brier score is %.3f, against %.3f for "as the last %s".`,
				plural(s.Forecasts, "forecast"), horizon, 100*s.Stated.Or(0), 100*s.Happened.Or(0), s.Brier.Or(0), s.Naive.Or(0), horizon))
		}
	}
	return sentences
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
