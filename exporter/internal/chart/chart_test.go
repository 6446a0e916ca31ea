package chart

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/losscast/losscast/internal/units"
)

var (
	nan    = math.NaN()
	linear = Axis{Format: units.Number}
	log    = Axis{Format: units.Number, Log: true}
)

func TestTicks(t *testing.T) {
	for _, tc := range []struct {
		axis      Axis
		low, high float64
		want      string
	}{
		{linear, 3, 87, "0, 20, 40, 60, 80, 100"},
		{linear, -0.1, 0.8, "-0.2, 0, 0.2, 0.4, 0.6, 0.8"},
		{linear, 0, 0, "0, 0.2, 0.4, 0.6, 0.8, 1"},
		{Axis{Format: units.Rate, Unit: 1.0 / 8}, 0, 2.5e6, "0 bit/s, 5 Mbit/s, 10 Mbit/s, 15 Mbit/s, 20 Mbit/s"},
		{log, 2, 70, "1, 3, 10, 30, 100"},
		{log, 0.002, 7e5, "0.001, 0.1, 10, 1000, 100000"},
		{Axis{Format: units.Number, Log: true, Floor: 0.01}, 0, 7, "≤ 0.01, 0.1, 1, 10"},
		{Axis{Format: units.Number, Log: true, Floor: 0.01}, 0.02, 7, "0.01, 0.1, 1, 10"},
	} {
		var labels []string
		for _, tick := range (Chart{X: linear, Y: tc.axis, Series: []Series{{Shape: Line, Points: []Point{{0, tc.low}, {1, tc.high}}}}}).Draw().YTicks {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, ", "); got != tc.want {
			t.Errorf("%g to %g: got %s, want %s", tc.low, tc.high, got, tc.want)
		}
	}
}

func TestPaths(t *testing.T) {
	drawing := Chart{X: linear, Y: log, Series: []Series{
		{Shape: Line, Points: []Point{{0, 1}, {2, 10}, {4, nan}, {6, 0}, {10, 100}}},
		{Shape: Area, Points: []Point{{0, 10}, {1, 10}, {2, nan}, {3, 100}, {4, 100}}},
		{Shape: Rule, Points: []Point{{nan, 10}}},
		{Shape: Rule, Points: []Point{{2.5, nan}}},
		{Shape: Rule, Points: []Point{{nan, nan}}},
		{Shape: Dot, Points: []Point{{5, nan}}},
	}}.Draw()
	var got []string
	for _, path := range drawing.Paths {
		got = append(got, path.Data)
	}
	want := []string{
		"M0 1000h0L200 500M1000 0h0", // a gap stays a gap
		"M0 1000V500L100 500V1000M300 1000V0L400 0V1000",
		"M0 500H1000",
		"M250 0V1000",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestMarksAloneAreNoChart(t *testing.T) {
	if drawing := (Chart{X: linear, Y: linear, Series: []Series{
		{Shape: Line, Points: []Point{{1, nan}}},
		{Shape: Rule, Points: []Point{{nan, 1}}},
		{Shape: Dot, Points: []Point{{1, 1}}},
	}}).Draw(); drawing != nil {
		t.Errorf("drew %+v", drawing)
	}
}

func TestAnyDataStaysInTheFrame(t *testing.T) {
	value := rapid.OneOf(
		rapid.SampledFrom([]float64{0, 1, -1, nan, math.Inf(1), math.SmallestNonzeroFloat64, 1e-300, 1e30}),
		rapid.Float64Range(-1e12, 1e12),
	)
	axis := rapid.SampledFrom([]Axis{linear, log, {Format: units.Number, Log: true, Floor: 1e-6}, {Format: units.Rate, Unit: 0.125}})
	point := rapid.Custom(func(t *rapid.T) Point { return Point{value.Draw(t, "x"), value.Draw(t, "y")} })
	rapid.Check(t, func(t *rapid.T) {
		drawing := Chart{X: axis.Draw(t, "X"), Y: axis.Draw(t, "Y"), Series: []Series{
			{Shape: Area, Points: rapid.SliceOfN(point, 1, 5).Draw(t, "points")},
			{Shape: Rule, Points: []Point{{nan, value.Draw(t, "level")}}},
		}}.Draw()
		if drawing == nil {
			return
		}
		for _, ticks := range [][]Tick{drawing.XTicks, drawing.YTicks} {
			if len(ticks) < 2 || len(ticks) > maxSteps+1 || slices.ContainsFunc(ticks, func(tick Tick) bool { return !(tick.Percent >= 0 && tick.Percent <= 100) }) {
				t.Fatalf("ticks %v", ticks)
			}
		}
		for _, path := range drawing.Paths {
			for _, field := range strings.FieldsFunc(path.Data, func(r rune) bool { return strings.ContainsRune("MLHVh ", r) }) {
				if v, err := strconv.ParseFloat(field, 64); err != nil || !(v >= 0 && v <= side) {
					t.Fatalf("path %s", path.Data)
				}
			}
		}
	})
}
