package infer

// A shape settles what the polls leave open about the bursts.
type shape struct {
	// burstiness is the logarithm of a factor on every spread below a poll. The bytes
	// alone suggest 0. It is the one part of a shape that is fitted.
	burstiness float64

	tail  float64 // a factor on how far the rarest stretches outdo the usual ones
	peak  float64 // the share by which the fastest burst outdoes the fastest that the counters prove
	slope float64 // a factor on the slope, which carries the spread from the polls down
	tilt  float64 // an addition to the slope, which moves burstiness to short scales
	spike float64 // how much more uneven a stretch is inside, for each standard deviation of its rarity
	fade  float64 // the share of all unevenness that is put down to the polls' timing
	// drift is the share by which the rates are off, for each doubling of the drain beyond the one that was fitted.
	drift float64
	slots float64 // how many fit in the time that the buffer takes to drain
}

// The same loss can come of many low, long bursts or of a few tall, short ones. The
// two call for very different remedies, and no counter tells them apart.
var (
	centralShape = shape{tail: 1, peak: 1, slope: 1, spike: 0.1, slots: 4}
	calmShape    = shape{tail: 0.15, peak: 0.05, fade: 0.2, drift: -0.04, slots: 1}
	burstyShape  = shape{tail: 1.3, peak: 5, slope: 1, tilt: 0.25, spike: 0.7, drift: 0.04, slots: 6}
)

// The range of burstiness.
const (
	leastBurstiness = -6
	// Below levelling even the differences between polls fade, down to none. A counter
	// that was read late shows a peak that never was, and only the drops can say so.
	levelling = -4
	// Above unbounding the peak rises too, since no pattern below it lost enough.
	unbounding     = 4
	mostBurstiness = 8
)

func (s shape) with(burstiness float64) shape {
	s.burstiness = min(max(burstiness, leastBurstiness), mostBurstiness)
	return s
}
