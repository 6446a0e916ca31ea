package semimarkov

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/model/internal/stats"
)

// A cluster's reach grows with its centre, since high rates vary more. The paper
// sets these in cells for one film; here they are in standard deviations, at
// about the same values, so that they suit any traffic.
const (
	leastReach = 0.25
	mostReach  = 2
	reachSlope = 0.2
)

// cluster gives each rate a label from 0 up, in one pass (the paper's Algorithm
// 1): a rate joins the nearest cluster that reaches it, or else founds one.
func cluster(rates []float64) (labels []int, clusters int) {
	deviation, lowest := math.Sqrt(stats.Spread(rates)), floats.Min(rates)
	var centres, members []float64
	labels = make([]int, len(rates))
	for i, rate := range rates {
		nearest, least := len(centres), math.Inf(1)
		for j, centre := range centres {
			reach := min(leastReach*deviation+reachSlope*(centre-lowest), mostReach*deviation)
			if distance := math.Abs(rate - centre); distance <= reach && distance < least {
				nearest, least = j, distance
			}
		}
		if nearest == len(centres) {
			centres, members = append(centres, rate), append(members, 0)
		}
		members[nearest]++
		centres[nearest] += (rate - centres[nearest]) / members[nearest]
		labels[i] = nearest
	}
	return labels, len(centres)
}
