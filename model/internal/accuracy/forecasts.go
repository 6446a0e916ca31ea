package main

import (
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"

	"github.com/losscast/losscast/internal/forecast"
)

// forecastFigures scores the forecasts on the traces, and on the series in the folder "load" beside theirs.
func forecastFigures(cases []testCase, traces string, out io.Writer) ([]figure, error) {
	series, err := loadAllSeries(filepath.Join(traces, "..", "load"))
	if err != nil {
		return nil, err
	}
	return slices.Concat(tomorrowFigures(series, out), chanceFigures(cases, series, out), exhaustionFigures(series, out)), nil
}

func tomorrowFigures(series []loadSeries, out io.Writer) []figure {
	var ratios []float64
	var covered float64
	fmt.Fprintln(out, "\nTomorrow's load\tDays\tError over the better naive rule\tInterval covers\tOver the whole week")
	for _, s := range series {
		r := tomorrow(s)
		ratios, covered = append(ratios, r.ratio), covered+r.covered/float64(len(series))
		fmt.Fprintf(out, "%s\t%d\t%.3f\t%.1f%%\t%.1f%%\n", s.name, r.days, r.ratio, 100*r.covered, 100*r.weekCover)
	}
	return []figure{
		atMost("Tomorrow's load, error over the better naive rule, median", percentile(ratios, 0.5), 0.85),
		atMost("Tomorrow's load, error over the better naive rule, worst", slices.Max(ratios), 1.1),
		{"Tomorrow's load, share within the 90% interval", covered, 0.85, 1},
		atMost("Tomorrow's load, share within the 90% interval", covered, 0.95),
	}
}

func chanceFigures(cases []testCase, series []loadSeries, out io.Writer) []figure {
	var windows, days, weeks bets
	byTrace, lowHeadroom, lowBeforeLoss := windowBets(cases)
	for _, trace := range slices.Sorted(maps.Keys(byTrace)) {
		windows = append(windows, byTrace[trace]...)
	}
	for _, s := range series {
		for _, lossyDays := range []float64{0.1, 0.4} {
			d, w := dayBets(s, lossyDays)
			days, weeks = append(days, d...), append(weeks, w...)
		}
	}
	fmt.Fprintln(out, "\nLoss followed a chance of\tUnder 0.1\t0.1 to 0.3\t0.3 to 0.7\t0.7 to 0.9\tOver 0.9\tBrier score over \"as the last\"")
	windows.printCalibration(out, "Next window")
	days.printCalibration(out, "Next day")
	weeks.printCalibration(out, "Next week")

	var alert, onset alertCount
	for _, b := range days {
		alert.add(b.chance >= forecast.LikelyLoss, b.after)
		if !b.before {
			onset.add(b.chance >= forecast.LikelyLoss, b.after)
		}
	}
	printAlert(out, "\nAlert for low headroom", lowHeadroom)
	printAlert(out, "The same, after a window without loss", lowBeforeLoss)
	printAlert(out, "Alert for likely loss within a day", alert)
	printAlert(out, "The same, after a day without loss", onset)
	return []figure{
		atMost("Next window, Brier score over that of \"as the last window\"", windows.brierRatio(), 0.8),
		{"Next window, AUC before the first drop", windows.auc(), 0.75, 1},
	}
}

func printAlert(out io.Writer, name string, a alertCount) {
	fmt.Fprintf(out, "%s: precision %.0f%%, recall %.0f%%, in %.0f forecasts of which %.0f came to pass\n",
		name, 100*a.precision(), 100*a.recall(), a.cases, a.hits+a.misses)
}

func exhaustionFigures(series []loadSeries, out io.Writer) []figure {
	var r exhaustionResult
	fmt.Fprintln(out, "\nExhaustion\tCases\tGiven a date\tTrue date within its range")
	for _, s := range series {
		was := r
		r.add(s)
		fmt.Fprintf(out, "%s\t%.0f\t%.0f\t%.0f\n", s.name, r.cases-was.cases, r.dated-was.dated, r.within-was.within)
	}
	if r.dated > 0 {
		fmt.Fprintf(out, "\nThe date of exhaustion is off by a median of %.0f days, and its range spans a median of %.0f\n", percentile(r.errors, 0.5), percentile(r.widths, 0.5))
	}
	printAlert(out, "Alert for exhaustion within 30 days", r.alert)
	return []figure{{"Exhaustion, share of true dates between earliest and latest", r.within / r.dated, 0.8, 1}}
}
