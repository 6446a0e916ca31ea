// Package stats holds the few sample statistics that the models need. It stands
// in for gonum's stat, which would link LAPACK into a router's daemon.
package stats

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Mean returns the mean of x.
func Mean(x []float64) float64 { return floats.Sum(x) / float64(len(x)) }

// Spread returns the mean squared distance of x from its own mean.
func Spread(x []float64) float64 { return covariance(x, x, nil) }

// Variance returns the unbiased estimate of the variance behind x.
func Variance(x []float64) float64 { return Spread(x) * float64(len(x)) / float64(len(x)-1) }

// Slope returns the slope of the least-squares line through the points. The weights may be nil.
func Slope(x, y, weights []float64) float64 {
	return covariance(x, y, weights) / covariance(x, x, weights)
}

// Correlation returns Pearson's correlation of x and y.
func Correlation(x, y []float64) float64 {
	return covariance(x, y, nil) / math.Sqrt(Spread(x)*Spread(y))
}

func covariance(x, y, weights []float64) float64 {
	total, meanX, meanY := float64(len(x)), Mean(x), Mean(y)
	if weights != nil {
		total = floats.Sum(weights)
		meanX, meanY = floats.Dot(x, weights)/total, floats.Dot(y, weights)/total
	}
	var sum float64
	for i := range x {
		product := (x[i] - meanX) * (y[i] - meanY)
		if weights != nil {
			product *= weights[i]
		}
		sum += product
	}
	return sum / total
}
