package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

// The year-long series take minutes under the race detector, and are left to `make accuracy`.
func TestForecastsOfShortSeries(t *testing.T) {
	testenv.Slow(t)
	series, err := loadAllSeries(testenv.Data(t, "load"))
	if err != nil {
		t.Fatal(err)
	}
	series = slices.DeleteFunc(series, func(s loadSeries) bool { return len(s.hours) > 100*24 })
	var table strings.Builder
	for _, f := range tomorrowFigures(series, &table) {
		if !f.met() {
			t.Errorf("%s = %g, want %g to %g%s", f.name, f.value, f.low, f.high, &table)
		}
	}
}
