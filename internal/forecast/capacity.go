package forecast

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

const (
	// capacityHours is how far back the evidence of capacity reaches.
	capacityHours = 4 * week
	// countersBasis marks a prediction that rests on counters alone.
	countersBasis = "counters"
)

// onLatestLink returns the points as they would have been on the link and under the target
// of the last one. A change of rate scales the headroom. What a queue lost then says nothing
// of it now, and nor does its headroom under another target or with quite another buffer.
func onLatestLink(points []report.Point) (restated []report.Point, changed bool) {
	var now report.Point
	for i := len(points) - 1; i >= 0 && (!now.Rate.Known() || !now.Target.Known()); i-- {
		now.Rate, now.Buffer, now.Target = cmp.Or(now.Rate, points[i].Rate), cmp.Or(now.Buffer, points[i].Buffer), cmp.Or(now.Target, points[i].Target)
	}
	apart := func(ratio maybe.Float, factor float64) bool { return ratio.Above(factor) || ratio.Below(1/factor) }
	restated = points
	for i := range points {
		p := &points[i]
		faster, deeper := now.Rate.Over(p.Rate), now.Buffer.Over(p.Buffer)
		// A buffer in packets swings with their size, and one in time grows with the rate.
		unlike := apart(now.Target.Over(p.Target), 1.01) || apart(deeper, 3) && apart(deeper.Times(1/faster.Or(1)), 3)
		if !unlike && !apart(faster, 1.05) {
			continue
		}
		if !changed {
			restated, changed = slices.Clone(points), true
		}
		p = &restated[i]
		if !p.Adapted() {
			p.State = report.Unknown // it was the state of another link
		}
		p.Judged, p.Lossy, p.Observed, p.Headroom = 0, 0, maybe.Float{}, p.Headroom.Times(faster.Or(1))
		if unlike {
			p.Headroom = maybe.Float{}
		}
	}
	return restated, changed
}

// byHour merges the points of each hour.
func byHour(points []report.Point) (hours []report.Point) {
	for _, p := range points {
		if n := len(hours); n > 0 && hours[n-1].Hour() == p.Hour() {
			hours[n-1] = hours[n-1].Merge(p)
		} else {
			hours = append(hours, p)
		}
	}
	return hours
}

// findCapacity learns the capacity from the hours, or from the windows of a history too short to have many.
func findCapacity(points, hours []report.Point) report.Capacity {
	const leastHours = 6
	if len(hours) >= leastHours {
		points = tail(hours, capacityHours)
	}
	points = slices.DeleteFunc(slices.Clone(points), func(p report.Point) bool { return !p.Load.Above(0) || p.Adapted() })
	slices.SortStableFunc(points, func(a, b report.Point) int { return cmp.Compare(b.Load.Or(0), a.Load.Or(0)) })

	seesBursts := func(p report.Point) bool { return p.Headroom.Known() && p.Basis != countersBasis }
	if busiest := points[:(len(points)+3)/4]; !slices.ContainsFunc(busiest, seesBursts) {
		if c := fromDrops(points); c.Load.Known() {
			return c
		}
	}
	return fromHeadroom(points)
}

// fromHeadroom takes load times headroom in the busiest of the points, which come busiest first.
// Quiet ones would mislead: their traffic is burstier for its mean than the peak's will be.
func fromHeadroom(points []report.Point) report.Capacity {
	const busyShare, leastBusy = 0.1, 5
	var capacities []float64
	for i := range points {
		if p := &points[i]; p.Headroom.Above(0) {
			capacities = append(capacities, p.Load.Or(0)*math.Exp(-pressure(p, gap)))
		}
	}
	if len(capacities) == 0 {
		return report.Capacity{}
	}
	capacities = sorted(capacities[:min(max(int(busyShare*float64(len(capacities))), leastBusy), len(capacities))])
	return report.Capacity{
		Load: maybe.Of(quantile(capacities, 0.5)), Low: maybe.Of(quantile(capacities, 0.05)), High: maybe.Of(quantile(capacities, 0.95)),
		Basis: "headroom",
	}
}

// fromDrops finds the load that best parts the points that lost from those that did not.
// They come busiest first. Drops that have nothing to do with load give no capacity.
func fromDrops(points []report.Point) report.Capacity {
	const leastLead = 3 // by which lossy points must outnumber clean ones above the capacity
	points = slices.DeleteFunc(slices.Clone(points), func(p report.Point) bool { return p.Judged == 0 })
	var lossy, clean []float64
	var lead, best, last int
	for i := range points {
		if p := &points[i]; p.Lossy > 0 {
			lossy, lead = append(lossy, p.Load.Or(0)), lead+1
		} else {
			clean, lead = append(clean, p.Load.Or(0)), lead-1
		}
		if lead > best {
			best, last = lead, i
		}
	}
	if best < leastLead {
		return report.Capacity{}
	}
	load := (points[last].Load.Or(0) + points[min(last+1, len(points)-1)].Load.Or(0)) / 2
	clean = slices.DeleteFunc(clean, func(v float64) bool { return v < load })
	return report.Capacity{
		Load: maybe.Of(load), Basis: "drops",
		Low:  maybe.Of(min(quantile(sorted(lossy), 0.05), load)),
		High: maybe.Of(max(orElse(quantile(sorted(clean), 0.95), 0), points[last].Load.Or(0))),
	}
}
