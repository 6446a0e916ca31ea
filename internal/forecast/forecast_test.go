package forecast

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// monday begins every generated history.
var monday = time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC)

// office peaks at 1.8 MB/s at 14:00 on working days, and carries half as much at weekends.
func office(t time.Time) float64 {
	load := 1e6 * (1 + 0.8*math.Cos(2*math.Pi*float64(t.Hour()-14)/24))
	if t.Weekday() == time.Saturday || t.Weekday() == time.Sunday {
		load /= 2
	}
	return load
}

func daysIn(t time.Time) float64 { return t.Sub(monday).Hours() / 24 }

// generate returns hourly points of a load with 5% of noise. A load of NaN is a gap.
func generate(days int, seed uint64, load func(time.Time) float64) (points []report.Point) {
	random := rand.New(rand.NewPCG(seed, 0))
	for hour := range days * day {
		at := monday.Add(time.Duration(hour) * time.Hour)
		if v := load(at) * math.Exp(0.05*random.NormFloat64()); !isGap(v) {
			points = append(points, report.Point{At: at.Add(time.Hour), Seconds: 3600, Load: maybe.Of(v)})
		}
	}
	return points
}

// onQueue gives points the headroom and the loss of a 4 MB/s link with this capacity.
func onQueue(points []report.Point, capacity float64) []report.Point {
	for i := range points {
		p := &points[i]
		p.Windows, p.Judged, p.Basis, p.Rate, p.Target = 1, 1, "replay", maybe.Of(4e6), maybe.Of(1e-4)
		p.Headroom = maybe.Of(capacity).Over(p.Load)
		if p.Headroom.Below(1) {
			p.Lossy = 1
		}
	}
	return points
}

// offBy returns a forecast's absolute error over the true load.
func offBy(hours []report.Hour, load func(time.Time) float64) float64 {
	var miss, total float64
	for _, h := range hours {
		miss, total = miss+math.Abs(h.Load-load(h.At)), total+load(h.At)
	}
	return miss / total
}

func within(t *testing.T, name string, got maybe.Float, low, high float64) {
	t.Helper()
	if v, ok := got.Get(); !ok || v < low || v > high {
		t.Errorf("%s is %v, want %g to %g", name, got, low, high)
	}
}

func TestTheWeekStandsUpToTrouble(t *testing.T) {
	during := func(from, to, factor float64) func(time.Time) float64 {
		return func(at time.Time) float64 {
			if d := daysIn(at); from <= d && d < to {
				return office(at) * factor
			}
			return office(at)
		}
	}
	growing := func(at time.Time) float64 { return office(at) * math.Pow(1.01, daysIn(at)) }
	for name, c := range map[string]struct {
		past, future func(time.Time) float64
		limit        float64
	}{
		"none":                     {office, office, 0.03},
		"a gap of ten days":        {during(31, 41, gap), office, 0.03},
		"an outage of five days":   {during(36, 41, 0), office, 0.03},
		"an outage just now":       {during(43.7, 44, 0), office, 0.03},
		"an outage for a day":      {during(43, 44, 0), office, 0.03},
		"a holiday last week":      {during(37, 39, 0.3), office, 0.04},
		"a holiday yesterday":      {during(43, 44, 0.4), office, 0.08},
		"a spike last week":        {during(38.5, 38.7, 50), office, 0.03},
		"a spike in the last hour": {during(43.95, 44, 50), office, 0.03},
		"a step three days ago":    {during(41, 99, 2), during(41, 99, 2), 0.06},
		"a step down last week":    {during(36, 99, 0.3), during(36, 99, 0.3), 0.06},
		"steady growth":            {growing, growing, 0.04},
	} {
		f := Make("wan", generate(44, 1, c.past), Options{})
		if len(f.Hours) != week || !f.Hours[0].At.Equal(monday.AddDate(0, 0, 44)) {
			t.Fatalf("%s: %d hours from %v", name, len(f.Hours), f.Hours[0].At)
		}
		within(t, name+": the week's error", maybe.Of(offBy(f.Hours, c.future)), 0, c.limit)
		within(t, name+": the day's error", maybe.Of(offBy(f.Hours[:day], c.future)), 0, 2*c.limit)
		// Days that surprised it widen the interval for a while.
		within(t, name+": the interval's width", maybe.Of(f.Hours[14].High/f.Hours[14].Low), 1.1, 1+25*c.limit)
		if f.Trend.Growth.Known() != (name == "steady growth") {
			t.Errorf("%s: the growth is %v", name, f.Trend.Growth)
		}
	}
}

func TestTheIntervalCoversNineHoursInTen(t *testing.T) {
	for _, days := range []int{9, 16, 40} {
		var inside, all float64
		for seed := range uint64(4) {
			points := generate(days+7, seed, office)
			for i, h := range Make("wan", points[:days*day], Options{}).Hours {
				if load := points[days*day+i].Load; !load.Below(h.Low) && !load.Above(h.High) {
					inside++
				}
				all++
			}
		}
		high := 1.0
		if days > 28 {
			high = 0.96
		}
		within(t, "the share covered", maybe.Of(inside/all), 0.85, high)
	}
}

func TestPatternsFollowTheLocalClock(t *testing.T) {
	// The clocks change on 8 March in New York, within the week forecast. Kolkata is half an hour off.
	for _, name := range []string{"America/New_York", "Asia/Kolkata"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		local := func(at time.Time) float64 { return office(at.In(zone)) }
		for _, days := range []int{60, 65} {
			within(t, name, maybe.Of(offBy(Make("wan", generate(days, 1, local), Options{Zone: zone}).Hours, local)), 0, 0.03)
		}
	}
}

func TestAShortHistorySaysWhatItNeeds(t *testing.T) {
	points := onQueue(generate(30, 1, office), 3e6)
	for hours, want := range map[int]string{
		0:        "24 more hours for a forecast of load",
		20:       "4 more hours for a forecast of load, 14 more days for a sure weekly pattern",
		2 * day:  "24 more hours for the chance of loss within a day, 12 more days",
		21 * day: "it needs 7 more days for a trend.",
	} {
		f := Make("wan", points[:hours], Options{})
		if text := strings.Join(f.Summary, " "); !strings.Contains(text, want) || (len(f.Hours) > 0) != (hours >= day) {
			t.Errorf("%d hours give %d of forecast, and %q", hours, len(f.Hours), text)
		}
	}
	if f := Make("wan", points, Options{}); len(f.Needs) > 0 {
		t.Errorf("30 days still need %v", f.Needs)
	}
}

func TestChancesFollowTheCalendar(t *testing.T) {
	// Working days lose, and weekends do not.
	points := onQueue(generate(42, 1, office), 1.5e6)
	friday, sunday := Make("wan", points[:40*day], Options{}), Make("wan", points, Options{})
	within(t, "Saturday's chance", friday.NextDay.Probability, 0, 0.05)
	within(t, "the week's chance", friday.NextWeek.Probability, 0.95, 1)
	within(t, "Monday's chance", sunday.NextDay.Probability, 0.9, 1)
	within(t, "the chance at midnight", sunday.NextWindow.Probability, 0, 0.05)
	within(t, "the capacity", sunday.Capacity.Load, 1.45e6, 1.55e6)
	within(t, "the Brier score over the naive one", sunday.NextDay.Score.Brier.Over(sunday.NextDay.Score.Naive), 0, 0.3)
	if !sunday.Exhaustion.Reached {
		t.Error("the capacity is not reported as reached")
	}

	healthy := Make("wan", onQueue(generate(42, 1, office), 3e6), Options{})
	within(t, "a healthy queue's chance for the week", healthy.NextWeek.Probability, 0, 0.02)
	if stale := Make("wan", points, Options{Now: monday.AddDate(0, 0, 43)}); stale.NextDay.Probability.Known() {
		t.Error("a history that ended yesterday gives a chance for today")
	}
}

func TestCountersOutrankTheModel(t *testing.T) {
	points := onQueue(generate(1, 1, func(time.Time) float64 { return 1e6 }), 3e6)
	within(t, "the chance with ample headroom", NextWindow(points, maybe.Float{}).Probability, 0, 0.01)
	for i := range points {
		points[i].Lossy, points[i].Observed = 1, maybe.Of(0.01)
	}
	within(t, "the chance for a queue that always drops", NextWindow(points, maybe.Float{}).Probability, 0.9, 1)
	within(t, "its capacity", Make("wan", points, Options{}).Capacity.Load, 0, 1.1e6)

	points = append(points, report.Point{At: monday.Add(25 * time.Hour), Seconds: 3600, Windows: 1})
	if p := NextWindow(points, maybe.Float{}).Probability; p.Known() {
		t.Errorf("after a window of which nothing is known, the chance is %v", p)
	}
}

func TestTheNextWindowIsCalibrated(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, capacity := range []float64{1e6, 1.3e6} {
		points := onQueue(generate(24, 1, func(time.Time) float64 { return 1e6 * math.Exp(0.2*random.NormFloat64()) }), capacity)
		score := NextWindow(points, maybe.Float{}).Score
		within(t, "the mean chance less the share that lost", score.Stated.Plus(score.Happened.Times(-1)), -0.03, 0.03)
		// Independent windows allow no better than a half.
		within(t, "the Brier score over the naive one", score.Brier.Over(score.Naive), 0.45, 0.62)
	}
}

func TestCapacityFromDropsAlone(t *testing.T) {
	points := onQueue(generate(14, 1, office), 1.5e6)
	for i := range points {
		// The headroom that counters suggest is far off, and now and then a stray drop comes.
		points[i].Basis, points[i].Headroom = countersBasis, points[i].Headroom.Times(2)
		if i%50 == 0 {
			points[i].Lossy = 1
		}
	}
	c := Make("wan", points, Options{}).Capacity
	within(t, "the capacity by "+c.Basis, c.Load, 1.45e6, 1.55e6)
	if c.Basis != "drops" {
		t.Errorf("the basis is %q", c.Basis)
	}
}

func TestNarrowing(t *testing.T) {
	points := onQueue(generate(14, 1, office), 1.5e6)
	for i := range points {
		points[i].Observed = maybe.Of(max(points[i].Load.Or(0)/1.5e6-1, 0) / 100)
	}
	r := &report.Report{Link: report.Link{Rate: maybe.Of(4e6)}, Target: report.Target{Loss: 1e-4}, Traffic: report.Traffic{MeanRate: maybe.Of(1.8e6)}}
	r.Prediction = report.Prediction{Basis: countersBasis, Loss: maybe.Of(0.002), LossLow: maybe.Of(1e-6), LossHigh: maybe.Of(0.1)}
	alike := FindAlike(append(points, report.PointOf(r, monday.AddDate(0, 0, 15), time.Hour)))
	narrowed := alike.Narrow(r)
	within(t, "the low end", narrowed.LossLow, 5e-4, 0.002)
	within(t, "the high end", narrowed.LossHigh, 0.002, 0.004)

	r.Observed.Loss = maybe.Of(0.05)
	within(t, "the high end beside heavy drops", alike.Narrow(r).LossHigh, 0.05, 0.05)
	r.Link.Rate = maybe.Of(2e6)
	within(t, "the high end on another link", alike.Narrow(r).LossHigh, 0.1, 0.1)
}

// Backups fill a healthy link to its rate, far above its capacity for traffic that does not adapt.
func TestTrafficThatAdaptsRaisesNoWarning(t *testing.T) {
	for name, r := range map[string]report.Report{
		"under AQM":          {State: report.Saturated, Observed: report.Observed{Loss: maybe.Of(0.02)}, Prediction: report.Prediction{Adaptive: true, Saturated: true}},
		"under AQM and slow": {State: report.AtRisk, Observed: report.Observed{Loss: maybe.Of(0.02)}, Prediction: report.Prediction{Adaptive: true, Saturated: true}},
		"in a deep FIFO":     {State: report.AtRisk, Observed: report.Observed{Loss: maybe.Of(0)}, Prediction: report.Prediction{Adaptive: true}},
	} {
		r.Link.Rate, r.Traffic.MeanRate, r.Target.Loss = maybe.Of(4e6), maybe.Of(4e6), 1e-4
		points := onQueue(generate(35, 1, office), 3e6)
		for i, p := range points {
			if daysIn(p.At) > 25 && (p.At.Hour() >= 21 || p.At.Hour() == 0) {
				points[i] = report.PointOf(&r, p.At, time.Hour)
			}
		}
		f := Make("wan", points, Options{})
		within(t, name+": the chance for the day", f.NextDay.Probability, 0, 0.2)
		within(t, name+": tonight's load", maybe.Of(f.Hours[22].Load), 1e6, 5e6)
		if f.Exhaustion.At != nil {
			t.Errorf("%s: it runs out at %v", name, f.Exhaustion.At)
		}
	}
}

func TestDiscardsWithoutCongestionAreNotLoss(t *testing.T) {
	r := &report.Report{Target: report.Target{Loss: 1e-4}, Observed: report.Observed{Loss: maybe.Of(0.01)}, Notes: []report.Note{{Code: report.NotCongestion}}}
	if p := report.PointOf(r, monday, time.Hour); p.Lossy != 0 {
		t.Errorf("the point is %+v", p)
	}
}

func TestAnUpgradeEndsTheWarning(t *testing.T) {
	points := onQueue(generate(30, 1, office), 1.5e6)
	last := &onQueue(points[len(points)-1:], 3e6)[0]
	last.Rate = maybe.Of(8e6)
	f := Make("wan", points, Options{})
	within(t, "the capacity", f.Capacity.Load, 2.9e6, 3.1e6)
	within(t, "the chance for the day", f.NextDay.Probability, 0, 0.05)
	if f.Exhaustion.Reached || len(f.Notes) != 1 || f.Notes[0].Code != report.LinkChanged {
		t.Errorf("%+v, %v", f.Exhaustion, f.Notes)
	}
}

func TestExhaustion(t *testing.T) {
	for name, growth := range map[string]func(float64) float64{
		"compound": func(days float64) float64 { return math.Pow(1.005, days) },
		"linear":   func(days float64) float64 { return 1 + 0.006*days },
	} {
		var right, lasts int
		for seed := range uint64(20) {
			points := onQueue(generate(300, seed, func(at time.Time) float64 { return office(at) * growth(daysIn(at)) }), 3.8e6)
			truth := points[slices.IndexFunc(points, func(p report.Point) bool { return p.Lossy > 0 })].At
			f := Make("wan", points[:70*day], Options{TrendOnly: true})
			e := f.Exhaustion
			if e.At == nil || e.Latest == nil || e.At.Before(*e.Earliest) || e.At.After(*e.Latest) {
				t.Fatalf("%s, seed %d: %v", name, seed, f.Summary)
			}
			if !truth.Before(*e.Earliest) && !truth.After(*e.Latest) {
				right++
			}
			within(t, name+": the days by which the date is off", maybe.Of(e.At.Sub(truth).Abs().Hours()/24), 0, 45)
			within(t, name+": the days of the range", maybe.Of(e.Latest.Sub(*e.Earliest).Hours()/24), 7, 180)
			if needed := 1.9e6 * growth(70+365) * 4 / 3.8; f.Lasting.RateHigh.Above(needed) {
				lasts++
			}
		}
		if right < 16 || lasts < 18 {
			t.Errorf("%s: of 20 times, the true date lay within the range in %d, and the safe rate lasted a year in %d", name, right, lasts)
		}
	}
}

func TestNoDateWithoutATrend(t *testing.T) {
	var dated int
	for seed := range uint64(100) {
		if Make("wan", generate(28+int(seed), seed, office), Options{Capacity: 2.5e6, TrendOnly: true}).Exhaustion.At != nil {
			dated++
		}
	}
	if dated > 5 {
		t.Errorf("%d of 100 flat series got a date", dated)
	}
}

func TestAnyPointsGiveASoundForecast(t *testing.T) {
	figure := rapid.Map(rapid.SampledFrom([]float64{gap, 0, -1, 1e-300, 0.5, 2, 1e6, 2e6, 1e14, 1e300}), maybe.Of)
	rapid.Check(t, func(t *rapid.T) {
		var points []report.Point
		at := time.Unix(rapid.SampledFrom([]int64{-1e5, 0, monday.Unix()}).Draw(t, "start"), 0)
		for range rapid.IntRange(0, 6).Draw(t, "runs") {
			p := report.Point{
				Seconds: rapid.SampledFrom([]float64{0, 1, 3600, 7200, 86400, 1e7}).Draw(t, "seconds"),
				Load:    figure.Draw(t, "load"), Headroom: figure.Draw(t, "headroom"), Rate: figure.Draw(t, "rate"),
				Windows: rapid.IntRange(0, 2).Draw(t, "windows"), Judged: rapid.IntRange(0, 1).Draw(t, "judged"), Lossy: rapid.IntRange(0, 1).Draw(t, "lossy"),
			}
			at = at.AddDate(0, 0, rapid.SampledFrom([]int{0, 0, 0, -3, 2, 40, 500}).Draw(t, "jump"))
			for range rapid.IntRange(1, 150).Draw(t, "length") {
				at = at.Add(time.Duration(p.Seconds) * time.Second)
				p.At = at
				points = append(points, p)
			}
		}
		f := Make("wan", points, Options{Capacity: rapid.SampledFrom([]float64{0, 1e6}).Draw(t, "capacity")})
		if _, err := json.Marshal(f); err != nil {
			t.Fatal(err)
		}
		for _, h := range f.Hours {
			if !(0 <= h.Low && h.Low <= h.Load && h.Load <= h.High) {
				t.Fatalf("%+v", h)
			}
		}
		for _, c := range []report.Chance{f.NextWindow, f.NextDay, f.NextWeek} {
			if c.Probability.Below(0) || c.Probability.Above(1) {
				t.Fatalf("%+v", c)
			}
		}
	})
}

// BenchmarkTargetForecastOfAYear forecasts a year of five-minute windows, which is twelve times what the store keeps.
func BenchmarkTargetForecastOfAYear(b *testing.B) {
	var points []report.Point
	for _, hour := range onQueue(generate(365, 1, func(at time.Time) float64 { return office(at) * math.Pow(1.001, daysIn(at)) }), 4e6) {
		for i := range 12 {
			p := hour
			p.At, p.Seconds = hour.Start().Add(time.Duration(i+1)*5*time.Minute), 300
			points = append(points, p)
		}
	}
	for b.Loop() {
		Make("wan", points, Options{Zone: time.Local})
	}
	if each := b.Elapsed() / time.Duration(b.N); each > time.Second {
		b.Errorf("it took %v, and the target is under a second", each)
	}
}

func TestGrowthThatBeganLately(t *testing.T) {
	// The load falls for half a year, and then climbs back.
	points := generate(364, 1, func(at time.Time) float64 { return office(at) * math.Pow(1.003, math.Abs(daysIn(at)-182)) })
	within(t, "the growth", Make("wan", points, Options{TrendOnly: true}).Trend.Growth, 0.07, 0.11)
}
