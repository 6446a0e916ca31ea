package main

import (
	"math"

	"github.com/losscast/losscast/internal/noise"
	"github.com/losscast/losscast/model/internal/methods/hurst"
	"github.com/losscast/losscast/model/internal/methods/inversion"
)

const seeds = 3

// noiseFigures takes the worst error over several runs of fractional Gaussian noise.
func noiseFigures() []figure {
	var worstRoot, worstHurst float64
	for seed := range uint64(seeds) {
		for _, h := range []float64{0.7, 0.8} {
			worstRoot = max(worstRoot, inversionError(h, seed))
		}
		for _, h := range []float64{0.6, 0.7, 0.8, 0.9} {
			// This is about as many slots as the default window has.
			estimate, err := hurst.VarianceTime(hurst.Scales(noise.Fractional(1<<18, h, seed)))
			if err != nil {
				estimate = math.NaN()
			}
			worstHurst = max(worstHurst, math.Abs(estimate-h))
		}
	}
	return []figure{
		atMost("Inverted √V(t), worst error, H = 0.7 and 0.8, t = 1 to 128", worstRoot, 0.2),
		atMost("Hurst estimate, worst error, H = 0.6 to 0.9", worstHurst, 0.05),
	}
}

// inversionError repeats the experiment of Mandjes and van de Meent.
func inversionError(h float64, seed uint64) (worst float64) {
	const slots, rate, every = 1 << 22, 0.8, 128
	var depths []float64
	var depth, offered float64
	for i, bytes := range noise.Fractional(slots, h, seed) {
		depth, offered = max(depth+float64(bytes)-rate, 0), offered+float64(bytes)
		if i%every == every-1 {
			depths = append(depths, depth)
		}
	}
	estimate, err := inversion.New(depths, inversion.Queue{Rate: rate, Mean: offered / slots})
	if err != nil {
		return math.NaN()
	}
	for t := 1.0; t <= every; t *= 2 {
		worst = max(worst, math.Abs(math.Sqrt(estimate.Variance(t))/math.Pow(t, h)-1))
	}
	return worst
}
