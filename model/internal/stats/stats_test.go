package stats

import (
	"math"
	"testing"
)

func TestWorkedValues(t *testing.T) {
	x, y := []float64{1, 2, 3, 6}, []float64{2, 4, 6, 0}
	for name, pair := range map[string][2]float64{
		"mean":           {Mean(x), 3},
		"spread":         {Spread(x), 3.5},
		"variance":       {Variance(x), 14.0 / 3},
		"slope":          {Slope(x, y, nil), -8.0 / 14},
		"weighted slope": {Slope(x, y, []float64{1, 5, 2, 0}), 2},
		"correlation":    {Correlation(x, y), -8 / math.Sqrt(14*20)},
	} {
		if !(math.Abs(pair[0]-pair[1]) < 1e-12) {
			t.Errorf("%s = %g, want %g", name, pair[0], pair[1])
		}
	}
}
