// Package hurst estimates the Hurst parameter H of a series in three ways. H is
// 0.5 for traffic without memory, and nears 1 as bursts persist over more scales.
package hurst

import (
	"errors"
	"math"

	"github.com/losscast/losscast/model/internal/stats"
)

// The reasons for which there is no estimate.
var (
	ErrTooShort = errors.New("too little traffic to estimate the Hurst parameter")
	ErrConstant = errors.New("the traffic does not vary, so it has no Hurst parameter")
)

const (
	lowest, highest = 0.01, 0.99 // every estimate lies in this range

	leastScales = 3
	leastBlocks = 8
	// misfit is the variance of log V(t) about a power law that real traffic
	// shows however long it is measured. Without it the finest scale, which has
	// the most blocks, would decide alone.
	misfit = 0.01
)

// Scale is the sample variance, with divisor Blocks − 1, of the bytes in
// successive blocks of one length.
type Scale struct {
	Length   float64 // in any unit
	Variance float64
	Blocks   int
}

// VarianceTime fits V(t) ∝ t^2H to scales of rising length.
//
// Blocks with long memory stray from the true mean together, so their sample
// variance reads low, and a straight line through it gives too low an H. The fit
// is therefore to the sample variance that such traffic is expected to show.
func VarianceTime(scales []Scale) (float64, error) {
	var lengths, variances, blocks, weights []float64
	enough := 0
	for _, s := range scales {
		if s.Blocks < leastBlocks {
			continue
		}
		enough++
		if s.Variance > 0 {
			n := float64(s.Blocks)
			lengths = append(lengths, math.Log(s.Length))
			// The logarithm of a sample variance is 1/(n−1) low on average.
			variances = append(variances, math.Log(s.Variance*(n-1)/n)+1/(n-1))
			blocks = append(blocks, math.Log(n))
			weights = append(weights, 1/(2/(n-1)+misfit))
		}
	}
	if enough < leastScales {
		return 0, ErrTooShort
	}
	if len(lengths) < leastScales {
		return 0, ErrConstant
	}

	corrected := make([]float64, len(lengths))
	low, high := lowest, highest
	for high-low > 5e-4 {
		h := (low + high) / 2
		for i := range corrected {
			corrected[i] = variances[i] - math.Log(1-math.Exp((2*h-2)*blocks[i]))
		}
		if slope := stats.Slope(lengths, corrected, weights); slope > 2*h {
			low = h
		} else {
			high = h
		}
	}
	return (low + high) / 2, nil
}

// Scales measures a series in blocks of 1, 2, 4, … slots, for VarianceTime.
func Scales(series []float32) (scales []Scale) {
	sums := coarsen(series, 1)
	for length := 1.0; len(sums) >= leastBlocks; length *= 2 {
		scales = append(scales, Scale{Length: length, Variance: stats.Variance(sums), Blocks: len(sums)})
		for i := range len(sums) / 2 {
			sums[i] = sums[2*i] + sums[2*i+1]
		}
		sums = sums[:len(sums)/2]
	}
	return scales
}

// coarsen sums the series in whole blocks of the given length.
func coarsen(series []float32, length int) []float64 {
	sums := make([]float64, len(series)/length)
	for i := range sums {
		for _, x := range series[i*length : (i+1)*length] {
			sums[i] += float64(x)
		}
	}
	return sums
}
