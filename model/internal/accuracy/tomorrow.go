package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/losscast/losscast/internal/forecast"
	"github.com/losscast/losscast/internal/loadfile"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// A loadSeries is a link's mean load in each hour from a midnight in UTC, with NaN for a gap.
type loadSeries struct {
	name  string
	start time.Time
	hours []float64
}

// loadAllSeries reads each series in a folder. Of a file with both directions it takes the inbound one.
func loadAllSeries(folder string) ([]loadSeries, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var all []loadSeries
	for _, entry := range entries {
		name, extension, _ := strings.Cut(entry.Name(), ".")
		if !slices.Contains([]string{"csv", "csv.gz", "log"}, extension) {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		series, err := readSeries(path, "")
		if err != nil {
			series, err = readSeries(path, "in")
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		// Samples longer than two hours cannot be the truth for an hour.
		points := slices.DeleteFunc(series.Points, func(p report.Point) bool { return p.Seconds > 7200 })
		if len(points) > 0 {
			all = append(all, hourly(name, points))
		}
	}
	return all, nil
}

func readSeries(path, column string) (*loadfile.Series, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return loadfile.Read(file, loadfile.Options{Column: column})
}

func hourly(name string, points []report.Point) loadSeries {
	s := loadSeries{name: name, start: points[0].Start().Truncate(24 * time.Hour)}
	n := int(points[len(points)-1].At.Sub(s.start).Hours()) + 1
	s.hours = make([]float64, n)
	covered := make([]float64, n)
	for _, p := range points {
		from, to := p.Start().Sub(s.start).Hours(), p.At.Sub(s.start).Hours()
		for i := int(from); float64(i) < to; i++ {
			share := min(to, float64(i+1)) - max(from, float64(i))
			s.hours[i], covered[i] = s.hours[i]+share*p.Load.Or(0), covered[i]+share
		}
	}
	for i := range s.hours {
		s.hours[i] /= covered[i]
	}
	return s
}

func (s loadSeries) time(hour int) time.Time { return s.start.Add(time.Duration(hour) * time.Hour) }

func (s loadSeries) points() (points []report.Point) {
	for i, load := range s.hours {
		if !math.IsNaN(load) {
			points = append(points, report.Point{At: s.time(i + 1), Seconds: 3600, Load: maybe.Of(load)})
		}
	}
	return points
}

// before returns the points that had ended by a time. Every forecast is made from such a cut.
func before(points []report.Point, at time.Time) []report.Point {
	return points[:sort.Search(len(points), func(i int) bool { return points[i].At.After(at) })]
}

// midnights returns the hours at which the series is forecast: each midnight from the
// fifteenth, or the ninth of a short series, that has the hour before it and a day after it.
func (s loadSeries) midnights() (hours []int) {
	first := 14 * 24
	if len(s.hours) < 28*24 {
		first = 8 * 24
	}
	for hour := first; hour+24 <= len(s.hours); hour += 24 {
		if !math.IsNaN(s.hours[hour-1]) {
			hours = append(hours, hour)
		}
	}
	return hours
}

// A loadResult is how a series' forecasts fared.
type loadResult struct {
	days                      int
	ratio, covered, weekCover float64
}

// tomorrow forecasts the series from each midnight.
func tomorrow(s loadSeries) (result loadResult) {
	points := s.points()
	var own, yesterday, lastWeek, hours, weekHours float64
	for _, origin := range s.midnights() {
		result.days++
		for lead, h := range forecast.Make(s.name, before(points, s.time(origin)), forecast.Options{}).Hours {
			i := origin + lead
			if i >= len(s.hours) || math.IsNaN(s.hours[i]) {
				continue
			}
			actual := s.hours[i]
			inside := indicator(h.Low <= actual && actual <= h.High)
			result.weekCover, weekHours = result.weekCover+inside, weekHours+1
			if lead < 24 && !math.IsNaN(s.hours[i-24]+s.hours[i-168]) {
				own, yesterday, lastWeek = own+math.Abs(h.Load-actual), yesterday+math.Abs(s.hours[i-24]-actual), lastWeek+math.Abs(s.hours[i-168]-actual)
				result.covered, hours = result.covered+inside, hours+1
			}
		}
	}
	result.ratio, result.covered, result.weekCover = own/min(yesterday, lastWeek), result.covered/hours, result.weekCover/weekHours
	return result
}
