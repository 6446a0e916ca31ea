package hbsp

import (
	"errors"
	"fmt"

	"github.com/losscast/losscast/model/internal/methods/histogram"
)

// The paper's histogram has 10 classes, each overclassed 10 times.
const (
	classes     = 10
	overclasses = 10
)

var errNoScale = errors.New("the model was given no time scale")

// Series is traffic at one time scale.
type Series struct {
	Bytes   []float32 // per period
	Periods float64   // the length of its period, in periods of the queue's Service
}

// HD solves the queue under one histogram of the bytes per period.
func HD(bytes []float32, q Queue) (Result, error) {
	samples, err := histogram.Check(bytes)
	if err != nil {
		return Result{}, err
	}
	return solveScaled(samples, published(samples), 1, q)
}

// HDN is the mean of HD over several time scales.
func HDN(scales []Series, q Queue) (Result, error) {
	return meanOver(scales, func(s Series) (Result, error) {
		return HD(s.Bytes, q.over(s.Periods))
	})
}

// HDH is the mean over several multiples of the period, whose histograms all
// come from that of one period by the Hurst parameter.
func HDH(bytes []float32, hurst float64, multiples []int, q Queue) (Result, error) {
	if !(hurst > 0 && hurst <= 1) {
		return Result{}, fmt.Errorf("the Hurst parameter is %.3g, but must lie above 0 and at most at 1", hurst)
	}
	samples, err := histogram.Check(bytes)
	if err != nil {
		return Result{}, err
	}
	base := published(samples)
	return meanOver(multiples, func(m int) (Result, error) {
		if m < 1 {
			return Result{}, fmt.Errorf("a time scale must be at least one period, not %d", m)
		}
		return solveScaled(samples, base.HScale(float64(m), hurst), float64(m), q)
	})
}

func published(samples histogram.Samples) histogram.Histogram {
	return samples.Histogram(classes).Overclass(overclasses)
}

// solveScaled solves q under the arrivals of several periods. Classes move the
// mean by up to half their width, which must not hide a true overload.
func solveScaled(samples histogram.Samples, arrivals histogram.Histogram, periods float64, q Queue) (Result, error) {
	if err := q.check(samples.Mean); err != nil {
		return Result{}, err
	}
	result, err := Solve(arrivals, q.over(periods))
	if err != nil {
		return Result{}, err
	}
	result.Loss = max(result.Loss, samples.Overload(q.Service))
	return result, nil
}

// over returns the same queue, seen in periods that many times as long.
func (q Queue) over(periods float64) Queue {
	q.Service *= periods
	return q
}

func meanOver[Scale any](scales []Scale, solve func(Scale) (Result, error)) (Result, error) {
	if len(scales) == 0 {
		return Result{}, errNoScale
	}
	loss := 0.0
	depths := make([]histogram.Histogram, len(scales))
	weights := make([]float64, len(scales))
	for i, scale := range scales {
		result, err := solve(scale)
		if err != nil {
			return Result{}, err
		}
		loss += result.Loss
		depths[i], weights[i] = result.Depth, 1/float64(len(scales))
	}
	return Result{Loss: loss / float64(len(scales)), Depth: histogram.Mix(depths, weights)}, nil
}
