package forecast

import (
	"math"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/report"
)

const (
	day  = 24 // hours
	week = 7 * day

	// longestHistory is the hours that a forecast looks back.
	longestHistory = 400 * day
	// coarsest is the seconds of the longest point that still shows the shape of a day.
	coarsest = 3 * 3600
	// outageShare is the share of the usual load below which a link counts as out of service.
	outageShare = 1e-3
)

// A grid is a history by the hour of the local clock, so that a day earlier is always
// 24 places earlier. It begins at a midnight, and ends with the hour of the last sample.
type grid struct {
	zone  *time.Location
	first int64 // the local hour of place 0
	next  int64 // the hour since 1970 that follows the last sample

	seen   []float64 // the mean, from points fine enough to show the hour
	load   []float64 // the same without outages
	coarse []float64 // the same from longer points
	usual  float64   // the mean load of an ordinary day
}

func (g *grid) localHour(hour int64) int64 {
	_, offset := time.Unix(hour*3600, 0).In(g.zone).Zone()
	return hour + int64(math.Floor(float64(offset)/3600))
}

// place returns where an hour since 1970 lies in the grid, or would lie.
func (g *grid) place(hour int64) int { return int(g.localHour(hour) - g.first) }

func (g *grid) time(hour int64) time.Time { return time.Unix(hour*3600, 0).In(g.zone) }

// newGrid spreads the points, of which there is at least one, over their hours.
func newGrid(points []report.Point, zone *time.Location) *grid {
	last := points[len(points)-1]
	g := &grid{zone: zone, next: max(last.Start().Unix(), last.At.Unix()-3600)/3600 + 1}
	begin := min(max(points[0].Start().Unix()/3600, g.next-longestHistory), g.next-1)
	g.first = g.localHour(begin)
	g.first -= (g.first%day + day) % day
	n := max(g.place(g.next-1)+1, 1)

	type tally struct{ bytes, seconds float64 }
	fine, coarse := make([]tally, n), make([]tally, n)
	for _, p := range points {
		load, known := p.Load.Get()
		end := float64(p.At.UnixMilli()) / 1000
		start, into := end-p.Seconds, fine
		if p.Seconds > coarsest {
			into = coarse
		}
		for hour := max(int64(start/3600), begin); known && hour < g.next && float64(hour*3600) < end; hour++ {
			seconds := min(end, float64(hour+1)*3600) - max(start, float64(hour*3600))
			if i := g.place(hour); i >= 0 && i < n {
				into[i] = tally{into[i].bytes + load*seconds, into[i].seconds + seconds}
			}
		}
	}
	g.load, g.coarse = make([]float64, n), make([]float64, n)
	for i := range n {
		g.load[i], g.coarse[i] = fine[i].bytes/fine[i].seconds, coarse[i].bytes/coarse[i].seconds
	}
	g.seen = slices.Clone(g.load)
	g.dropOutages()
	return g
}

// dropOutages turns into gaps the hours in which a link that is otherwise in use carried
// next to nothing. Hours that are often idle, such as an office's nights, stay as they are.
func (g *grid) dropOutages() {
	const (
		days      = 56
		oftenIdle = 0.3
	)
	g.usual = orElse(median(tail(byDay(g.load, mean), days)), 0)
	recent := tail(g.load, days*day)
	skipped := len(g.load) - len(recent)
	var idle, seen [week]float64
	for i, load := range recent {
		if !isGap(load) {
			seen[(skipped+i)%week]++
		}
		if load < outageShare*g.usual {
			idle[(skipped+i)%week]++
		}
	}
	for i, load := range g.load {
		// One idle week says nothing of the habit of that hour.
		if load < outageShare*g.usual && seen[i%week] > 1 && idle[i%week] <= max(1, oftenIdle*seen[i%week]) {
			g.load[i] = gap
		}
	}
}

// byDay sums up each day that has at least half of its hours.
func byDay(hours []float64, summary func([]float64) float64) []float64 {
	days := gaps((len(hours) + day - 1) / day)
	for d := range days {
		if part := hours[d*day : min((d+1)*day, len(hours))]; count(part) >= day/2 {
			days[d] = summary(part)
		}
	}
	return days
}
