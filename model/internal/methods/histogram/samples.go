package histogram

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// MinSamples is the fewest periods that make a histogram. With fewer, a loss of
// 0 would only mean that no burst has been seen yet.
const MinSamples = 10

// The reasons why sound samples give no histogram.
var (
	ErrTooFew = errors.New("too little traffic history")
	ErrIdle   = errors.New("no traffic was offered, so there is no loss ratio")
)

// Samples is a checked series of bytes per period.
type Samples struct {
	Bytes          []float32
	Min, Mean, Max float64
}

// Check sums up a series, or says why no model can use it. With ErrIdle the
// summary is still valid.
func Check(bytes []float32) (Samples, error) {
	if len(bytes) < MinSamples {
		return Samples{}, fmt.Errorf("%w: the model needs %d periods and has %d", ErrTooFew, MinSamples, len(bytes))
	}
	low, high, sum := bytes[0], bytes[0], 0.0
	for i, b := range bytes {
		if !(b >= 0 && b <= math.MaxFloat32) {
			return Samples{}, fmt.Errorf("period %d holds %v, which is not a number of bytes", i, b)
		}
		if b < low {
			low = b
		} else if b > high {
			high = b
		}
		sum += float64(b)
	}
	s := Samples{Bytes: bytes, Min: float64(low), Mean: sum / float64(len(bytes)), Max: float64(high)}
	if high == 0 {
		return s, ErrIdle
	}
	return s, nil
}

// Histogram cuts the range from 0 to the largest sample into equal classes, each
// of which stands for its midpoint. A constant rate stays a single value.
func (s Samples) Histogram(classes int) Histogram {
	if s.Min == s.Max {
		return Point(s.Max)
	}
	width := s.Max / float64(classes)
	shares := make([]float64, classes)
	for _, b := range s.Bytes {
		shares[min(int(float64(b)/width), classes-1)]++
	}
	floats.Scale(1/float64(len(s.Bytes)), shares)
	return Histogram{Origin: width / 2, Step: width, Shares: shares}
}

// Overload returns the share of bytes that exceeds the service on average. No
// buffer can bring the loss below it.
func (s Samples) Overload(service float64) float64 {
	return max(0, 1-service/s.Mean)
}
