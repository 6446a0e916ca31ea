package infer

import (
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/mathext"
)

const (
	stretches   = 64
	innerSplits = 5 // the halvings from a stretch down to its slots
	// rarest is the share of the window's bytes that the busiest stretch stands for.
	rarest = 1e-7
	// angles is the number of ways in which a stretch's rarity is divided between
	// its poll and its place in that poll.
	angles = 7
)

// A stratum is the part of every window that one stretch stands for.
type stratum struct {
	share float64 // of the bytes
	z     float64 // its rarity, in standard deviations
	// At each angle, busier is the share of the bytes that lie in busier polls, and
	// within is the standard deviations by which the stretch is busier than its poll.
	busier, within [angles]float64
	splits         [StretchSlots]float64 // standard normal, for the nodes of a binary heap
}

// strata returns the one fixed design of all samples, calmest first. Since no
// chance enters after it, like polls give like samples.
var strata = sync.OnceValue(func() *[stretches]stratum {
	var all [stretches]stratum
	// Half of the stretches go to the busiest 1% of the bytes.
	beyond := func(i int) float64 {
		if i == stretches {
			return 0
		}
		x := float64(i) / (stretches - 1)
		return math.Pow(rarest, 0.9*x*x+0.1*x)
	}
	for i := range all {
		s := &all[i]
		s.share, s.z = beyond(i)-beyond(i+1), -mathext.NormalQuantile((beyond(i)+beyond(i+1))/2)
		for a := range angles {
			sin, cos := math.Sincos(math.Pi / 2 * float64(a) / (angles - 1))
			s.busier[a], s.within[a] = normalBelow(-s.z*cos), s.z*sin
		}
	}
	// Each few neighbours share out the normal's quantiles at each depth, so that luck counts for little.
	const neighbours = 8
	random := rand.New(rand.NewPCG(1, 2))
	for first := 0; first < stretches; first += neighbours {
		for nodes := 1; nodes < StretchSlots; nodes *= 2 {
			n := neighbours * nodes
			for i, rank := range random.Perm(n) {
				size := mathext.NormalQuantile(0.5 + (float64(rank)+0.5)/float64(2*n))
				all[first+i/nodes].splits[nodes+i%nodes] = size * float64(1-2*(rank%2))
			}
		}
	}
	return &all
})

func normalBelow(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }
