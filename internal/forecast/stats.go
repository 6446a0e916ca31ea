package forecast

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// Within this package a gap in a series is NaN, and the statistics pass over it.
var gap = math.NaN()

func isGap(v float64) bool { return math.IsNaN(v) }

// orElse returns v, or fallback if v is a gap.
func orElse(v, fallback float64) float64 {
	if isGap(v) {
		return fallback
	}
	return v
}

func square(v float64) float64 { return v * v }

func gaps(n int) []float64 { return slices.Repeat([]float64{gap}, n) }

func count(values []float64) (n int) {
	for _, v := range values {
		if !isGap(v) {
			n++
		}
	}
	return n
}

// tail returns the last n elements, or all if there are fewer.
func tail[T any](values []T, n int) []T { return values[max(len(values)-n, 0):] }

// sorted returns a sorted copy without the gaps.
func sorted(values []float64) []float64 {
	values = slices.DeleteFunc(slices.Clone(values), isGap)
	slices.Sort(values)
	return values
}

// quantile interpolates in sorted values.
func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return gap
	}
	place, share := math.Modf(min(max(q, 0), 1) * float64(len(values)-1))
	i := int(place)
	return values[i] + share*(values[min(i+1, len(values)-1)]-values[i])
}

func median(values []float64) float64 { return quantile(sorted(values), 0.5) }

func mean(values []float64) float64 {
	var sum float64
	for _, v := range values {
		sum += orElse(v, 0)
	}
	return sum / float64(count(values))
}

// midmean is the mean of the middle half: nearly as robust as the median, and steadier.
func midmean(values []float64) float64 {
	values = sorted(values)
	return mean(values[len(values)/4 : len(values)-len(values)/4])
}

// clippedMean is the mean with outliers drawn in. It withstands two or three of them in seven.
func clippedMean(values []float64) float64 {
	centre, limit, clipped := median(values), 1.5*spread(values), make([]float64, len(values))
	for i, v := range values {
		clipped[i] = min(max(v, centre-limit), centre+limit)
	}
	return mean(clipped)
}

func highest(values []float64) float64 {
	top := gap
	for _, v := range values {
		if isGap(top) || v > top {
			top = v
		}
	}
	return top
}

// spread estimates the standard deviation from the median absolute deviation.
func spread(values []float64) float64 {
	centre, deviations := median(values), make([]float64, len(values))
	for i, v := range values {
		deviations[i] = math.Abs(v - centre)
	}
	return 1.4826 * median(deviations)
}

// A dated value belongs to a day, and takes its weight from that day.
type dated struct {
	value float64
	day   int
}

func sortDated(values []dated) []dated {
	values = slices.DeleteFunc(values, func(d dated) bool { return isGap(d.value) })
	slices.SortFunc(values, func(a, b dated) int { return cmp.Compare(a.value, b.value) })
	return values
}

// weightedMidmean is the midmean of sorted values, with a weight for each day.
func weightedMidmean(values []dated, weights []float64) float64 {
	var total, below, sum float64
	for _, v := range values {
		total += weights[v.day]
	}
	for _, v := range values {
		above := below + weights[v.day]
		if above > total/4 && below < total*3/4 {
			sum += v.value * (min(above, total*3/4) - max(below, total/4))
		}
		below = above
	}
	return sum / (total / 2)
}

// studentCDF is the chance that Student's t with these degrees of freedom is below t.
func studentCDF(t, freedom float64) float64 {
	if isGap(t) {
		return gap
	}
	beyond := mathext.RegIncBeta(freedom/2, 0.5, freedom/(freedom+t*t)) / 2
	if t > 0 {
		return 1 - beyond
	}
	return beyond
}

// studentQuantile is the inverse of studentCDF for q above a half.
func studentQuantile(q, freedom float64) float64 {
	x := mathext.InvRegIncBeta(freedom/2, 0.5, 2*(1-q))
	return math.Sqrt(freedom * (1 - x) / x)
}
