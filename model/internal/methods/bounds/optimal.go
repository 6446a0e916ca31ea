package bounds

import (
	"math"
	"slices"
)

// Upper returns the distribution on at most n bins that is stochastically above
// the given one, on evenly spaced values, and has the least mean. The shares of
// the bins that it gives up move to the next one that it keeps.
//
// The cost of a run of bins obeys the quadrangle inequality, so the best place
// for the last cut never moves back as the range grows. Halving on that takes
// O(nN log N) for N bins, against the paper's O(N²n).
func Upper(shares []float64, n int) []float64 {
	// mass[j] is the share of the first j occupied bins.
	var values []int
	mass := []float64{0}
	for value, share := range shares {
		if share > 0 {
			values = append(values, value)
			mass = append(mass, mass[len(mass)-1]+share)
		}
	}
	count := len(values)
	if count <= n {
		return slices.Clone(shares)
	}

	// mean[j] is the least mean of the first j bins in as many runs as there
	// have been rounds, and starts[round][j] is where the last run then starts.
	mean, previous := make([]float64, count+1), make([]float64, count+1)
	for j := 1; j <= count; j++ {
		mean[j] = mass[j] * float64(values[j-1])
	}
	starts := make([]int32, n*(count+1))
	var search func(start []int32, low, high, first, last int)
	search = func(start []int32, low, high, first, last int) {
		if low > high {
			return
		}
		j := (low + high) / 2
		best, at, value := math.Inf(1), first, float64(values[j-1])
		for i := first; i <= min(last, j-1); i++ {
			if m := previous[i] + (mass[j]-mass[i])*value; m < best {
				best, at = m, i
			}
		}
		mean[j], start[j] = best, int32(at)
		search(start, low, j-1, first, at)
		search(start, j+1, high, at, last)
	}
	for round := 1; round < n; round++ {
		mean, previous = previous, mean
		search(starts[round*(count+1):], round+1, count, round, count-1)
	}

	bound := make([]float64, len(shares))
	for round, end := n-1, count; round >= 0; round-- {
		start := int(starts[round*(count+1)+end])
		for _, value := range values[start:end] {
			bound[values[end-1]] += shares[value]
		}
		end = start
	}
	return bound
}

// Lower is the mirror image of Upper: stochastically below, with the greatest mean.
func Lower(shares []float64, n int) []float64 {
	mirror := slices.Clone(shares)
	slices.Reverse(mirror)
	bound := Upper(mirror, n)
	slices.Reverse(bound)
	return bound
}
