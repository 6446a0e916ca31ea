package discipline

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/model/internal/stats"
)

// partCount is the number of independent trials that the interval takes a window for.
const partCount = 16

// unseenOverflow returns the bytes that a window may have been spared by luck,
// given the deepest that the queue got in each part. A window that saw no overflow
// may have missed up to three. Taking the peaks as Gumbel gives the size of one,
// and how fast its chance falls with the room that was left; from so few parts,
// half as fast is safer.
func unseenOverflow(peaks []float64, buffer float64) float64 {
	excess := math.Sqrt(6*stats.Variance(peaks)) / math.Pi
	if excess > 0 {
		return 3 * excess * math.Exp((floats.Max(peaks)-buffer)/(2*excess))
	}
	return 0
}

// interval returns a 90% interval for the bytes that such a window loses on
// average, from what each of its parts lost and what it may have been spared.
func interval(parts []float64, unseen float64) (low, high float64) {
	const mostClumps = 1e4 // beyond which the interval is too narrow to matter
	mean, lost := stats.Mean(parts), floats.Sum(parts)
	// The inverse below never returns for a NaN.
	if !maybe.Positive(lost * mean).Known() {
		return 0, unseen
	}
	// Loss comes in clumps. Its spread over the parts says how many equal clumps
	// it is worth, and the interval is that of a Poisson count.
	clumps := min(lost*mean/stats.Variance(parts), mostClumps)
	return lost / clumps * mathext.GammaIncRegInv(clumps, 0.05), max(lost/clumps*mathext.GammaIncRegInv(clumps+1, 0.95), lost+unseen)
}
