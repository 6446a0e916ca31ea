package hurst

import (
	"math"
	"math/bits"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/model/internal/stats"
)

const (
	leastPoints = 256
	// A longer series is summed in blocks first, which leaves H as it is.
	mostPoints = 1 << 16
)

// centred returns the series in at most mostPoints blocks, less their mean.
func centred(series []float32) ([]float64, error) {
	if len(series) < leastPoints {
		return nil, ErrTooShort
	}
	points := coarsen(series, (len(series)-1)/mostPoints+1)
	if floats.Min(points) == floats.Max(points) {
		return nil, ErrConstant
	}
	floats.AddConst(-stats.Mean(points), points)
	return points, nil
}

// RescaledRange estimates H from the growth of R/S, which goes as n^H over n
// points. Like every R/S estimate, it leans towards 0.7.
func RescaledRange(series []float32) (float64, error) {
	points, err := centred(series)
	if err != nil {
		return 0, err
	}
	var lengths, ratios []float64
	for n := 16; n <= len(points)/4; n *= 2 {
		var sum, blocks float64
		for rest := points; len(rest) >= n; rest = rest[n:] {
			if ratio, varies := rangeOverDeviation(rest[:n]); varies {
				sum += ratio
				blocks++
			}
		}
		if blocks > 0 {
			lengths = append(lengths, math.Log(float64(n)))
			ratios = append(ratios, math.Log(sum/blocks))
		}
	}
	if len(lengths) < leastScales {
		return 0, ErrConstant
	}
	slope := stats.Slope(lengths, ratios, nil)
	return min(max(slope, lowest), highest), nil
}

func rangeOverDeviation(block []float64) (ratio float64, varies bool) {
	if floats.Min(block) == floats.Max(block) {
		return 0, false
	}
	mean, deviation := stats.Mean(block), math.Sqrt(stats.Spread(block))
	var walk, low, high float64
	for _, x := range block {
		walk += x - mean
		low, high = min(low, walk), max(high, walk)
	}
	return (high - low) / deviation, true
}

// Periodogram estimates H from the lowest tenth of the spectrum, where the
// power goes as the frequency to the power 1 − 2H.
func Periodogram(series []float32) (float64, error) {
	points, err := centred(series)
	if err != nil {
		return 0, err
	}
	// Padding keeps the transform fast whatever the length's factors are.
	padded := make([]float64, 1<<bits.Len(uint(len(points)-1)))
	copy(padded, points)
	spectrum := fourier.NewFFT(len(padded)).Coefficients(nil, padded)

	rounding := 1e-9 * floats.Norm(points, 2)
	var frequencies, powers []float64
	for k := 1; k <= len(spectrum)/10; k++ {
		if amplitude := cmplx.Abs(spectrum[k]); amplitude > rounding {
			frequencies = append(frequencies, math.Log(float64(k)))
			powers = append(powers, 2*math.Log(amplitude))
		}
	}
	if len(frequencies) < leastScales {
		return 0, ErrConstant
	}
	slope := stats.Slope(frequencies, powers, nil)
	return min(max((1-slope)/2, lowest), highest), nil
}

// Autocorrelation returns the series' correlation with itself at each lag, in
// slots. Each lag costs one pass, and must be shorter than the series.
func Autocorrelation(series []float32, lags []int) ([]float64, error) {
	if len(series) < 2 {
		return nil, ErrTooShort
	}
	points := coarsen(series, 1)
	if floats.Min(points) == floats.Max(points) {
		return nil, ErrConstant
	}
	floats.AddConst(-stats.Mean(points), points)
	power := floats.Dot(points, points)

	correlations := make([]float64, len(lags))
	for i, lag := range lags {
		if lag < 0 || lag >= len(points) {
			return nil, ErrTooShort
		}
		correlations[i] = floats.Dot(points[lag:], points[:len(points)-lag]) / power
	}
	return correlations, nil
}
