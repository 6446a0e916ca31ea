package gaussian

import (
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mathext"

	"github.com/losscast/losscast/model/internal/stats"
)

// The reasons for which a series has no Normality.
var (
	ErrTooShort = errors.New("too little traffic to tell how Gaussian it is")
	ErrConstant = errors.New("the traffic hardly varies, so it has no shape to compare with a Gaussian")
)

const (
	leastPlotted = 16
	mostPlotted  = 4096
)

// Normality returns the correlation of the series' normal quantile-quantile
// plot: 1 for Gaussian traffic, and less the further it is from that. A long
// series is sampled, to bound the cost.
func Normality(series []float32) (float64, error) {
	if len(series) < leastPlotted {
		return 0, ErrTooShort
	}
	n := min(len(series), mostPlotted)
	seen := make([]float64, n)
	for i := range n {
		at := i
		if n < len(series) {
			// Steps of the golden ratio cannot fall in with a frame rate, as even ones would.
			_, part := math.Modf(float64(i) * math.Phi)
			at = int(part * float64(len(series)))
		}
		seen[i] = float64(series[at])
	}
	slices.Sort(seen)
	if seen[0] == seen[n-1] {
		return 0, ErrConstant
	}
	if n == mostPlotted {
		return stats.Correlation(seen, usualQuantiles()), nil
	}
	return stats.Correlation(seen, quantiles(n)), nil
}

var usualQuantiles = sync.OnceValue(func() []float64 { return quantiles(mostPlotted) })

func quantiles(n int) []float64 {
	normal := make([]float64, n)
	for i := range normal {
		normal[i] = mathext.NormalQuantile((float64(i) + 0.5) / float64(n))
	}
	return normal
}
