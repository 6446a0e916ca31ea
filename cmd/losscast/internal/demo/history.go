package demo

import (
	"hash/crc32"
	"math"
	"math/rand/v2"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// Past makes up eight weeks of hours that lead to a link's first report. The load has
// a daily peak at about this time of day, is lower at weekends, and grows.
func Past(first *report.Report) (points []report.Point) {
	const (
		weeks         = 8
		monthlyGrowth = 1.12
	)
	now, window := time.Now(), Config().Window
	shape := func(t time.Time) float64 {
		days := t.Sub(now).Hours() / 24
		level := (0.68 + 0.32*math.Cos(2*math.Pi*days)) * math.Pow(monthlyGrowth, days/30)
		if day := t.Weekday(); day == time.Saturday || day == time.Sunday {
			return 0.85 * level
		}
		return level
	}
	random := rand.New(rand.NewPCG(uint64(crc32.ChecksumIEEE([]byte(first.Queue))), 0))
	jitter := func() float64 { return math.Exp(0.03 * random.NormFloat64()) }

	for start := now.Truncate(time.Hour).Add(-weeks * 7 * 24 * time.Hour); start.Before(now); start = start.Add(time.Hour) {
		length := min(time.Hour, now.Sub(start))
		scale := shape(start.Add(length/2)) / shape(now) * jitter()
		scale = min(scale, first.Link.Rate.Over(first.Traffic.MeanRate).Or(scale)) // no link carries more than its rate
		p := report.PointOf(first, start.Add(length), length)
		p.Load, p.Peak, p.Headroom = p.Load.Times(scale), p.Peak.Times(scale), p.Headroom.Times(jitter()/scale)
		p.Loss, p.Observed, p.Delay = maybe.Float{}, maybe.Float{}, maybe.Float{}
		p.Windows = max(int(length/window), 1)
		p.Judged, p.Lossy = p.Windows, 0
		switch {
		case p.Headroom.Below(1), !p.Headroom.Known() && first.State == report.Losing:
			p.State, p.Lossy = report.Losing, 1
		case p.Headroom.Below(report.LowHeadroom):
			p.State = report.AtRisk
		case p.Headroom.Known():
			p.State = report.OK
		}
		points = append(points, p)
	}
	return points
}
