package loadfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

const (
	// finest is the milliseconds within which samples are merged, to bound the memory of a long series.
	finest = 300_000
	// mostLoad is the bytes a second beyond which a value cannot be a link's load.
	mostLoad = 1e14
)

// Sample is one value of a series.
type Sample struct {
	Millis int64   // since 1970
	Load   float64 // in bytes a second; NaN where it is missing
}

// FromSamples returns the series of samples that are stamped at the start of their
// intervals, or with atEnd at their ends. It reorders them. A missing sample is a gap.
func FromSamples(samples []Sample, atEnd bool) (*Series, error) {
	slices.SortStableFunc(samples, func(a, b Sample) int { return cmp.Compare(a.Millis, b.Millis) })
	samples = slices.Compact(samples)
	series := &Series{}
	var steps []int64
	var clashes, rises, falls, absurd int
	for i := 1; i < len(samples); i++ {
		if step := samples[i].Millis - samples[i-1].Millis; step > 0 {
			steps = append(steps, step)
		} else if !math.IsNaN(samples[i].Load + samples[i-1].Load) {
			clashes++
		}
		if samples[i].Load > samples[i-1].Load {
			rises++
		} else if samples[i].Load < samples[i-1].Load {
			falls++
		}
	}
	switch {
	case len(steps) == 0:
		return nil, errors.New("it has fewer than two times, and a forecast needs a day of load")
	case clashes > len(samples)/10:
		return nil, errors.New("it has several values for the same times: export one series, or each in a column of its own")
	case rises > 100 && falls < rises/200 && samples[len(samples)-1].Millis-samples[0].Millis > 2*86_400_000 && uneven(samples):
		return nil, errors.New("its values only ever rise, as a counter's do: give the rate, such as rate(…[5m]) in Prometheus")
	}

	usual, step := localSteps(steps), 0
	for i, s := range samples {
		if i > 0 && s.Millis > samples[i-1].Millis {
			step++
		}
		if s.Load < 0 || s.Load > mostLoad {
			absurd++
		}
		if !(s.Load >= 0 && s.Load <= mostLoad) {
			continue
		}
		length, end := usual[min(step, len(usual)-1)], s.Millis
		if !atEnd {
			end += length
		}
		p := report.Point{At: time.UnixMilli(end).UTC(), Seconds: float64(length) / 1000, Load: maybe.Of(s.Load)}
		if n := len(series.Points); n > 0 && (series.Points[n-1].At.UnixMilli()-1)/finest == (end-1)/finest && length < finest {
			series.Points[n-1] = series.Points[n-1].Merge(p)
		} else {
			series.Points = append(series.Points, p)
		}
	}
	if absurd > len(series.Points) {
		return nil, fmt.Errorf("most of its values are negative or above %s: export the load as it is, not mirrored below the axis, and check --unit", units.Rate(mostLoad))
	}
	if len(series.Points) == 0 {
		return nil, errors.New("it has no value of load")
	}
	if absurd > 0 {
		series.Notes.Add(report.InputFile, "%d values that are negative or impossibly high were left out", absurd)
	}
	return series, nil
}

// uneven tells a counter, which rises by fits and starts, from a load that someone drew as a smooth ramp.
func uneven(samples []Sample) bool {
	var changes, rises float64
	for i := 2; i < len(samples); i++ {
		if before, after := samples[i-1].Load-samples[i-2].Load, samples[i].Load-samples[i-1].Load; before >= 0 && after >= 0 {
			changes, rises = changes+math.Abs(after-before), rises+after
		}
	}
	return changes > rises/100
}

// localSteps returns for each step the median of those around it. That is the length of a sample
// there: a longer step is a gap, and a series may change its step as it ages.
func localSteps(steps []int64) []int64 {
	const around = 5
	usual, near := make([]int64, len(steps)), []int64{}
	for i := range steps {
		near = append(near[:0], steps[max(i-around, 0):min(i+around+1, len(steps))]...)
		slices.Sort(near)
		usual[i] = near[(len(near)-1)/2]
	}
	return usual
}
