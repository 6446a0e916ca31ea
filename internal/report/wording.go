package report

import (
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/units"
)

// Portion writes the party's share of the bytes, with its sampling error where that is over a twentieth of it.
func (s Share) Portion() string {
	if s.Error <= s.Bytes/20 {
		return units.Percent(s.Ratio)
	}
	bound := s.Ratio * s.Error / s.Bytes
	digit := math.Pow(10, math.Floor(math.Log10(bound))) // one is all that a bound deserves, rounded up
	return units.Percent(s.Ratio) + " ± " + units.Percent(math.Ceil(bound/digit-1e-9)*digit)
}

// Rarest is the least share that a window can say much about.
const Rarest = 1e-6

// Headline writes a predicted loss where 7.3e-14 would claim a precision that no window has.
func (t Target) Headline(loss maybe.Float) string {
	if loss.Below(Rarest) && t.Loss >= Rarest {
		return "<" + units.Percent(Rarest)
	}
	return loss.Format(units.Percent)
}

// FlowsWouldHelp reports whether the queue loses, and counts packets without sampling their flows.
func (r *Report) FlowsWouldHelp() bool {
	countsPackets := r.Traffic.PeakRate.Known() // polls show no peak
	return r.State == Losing && r.Valid() && countsPackets && r.Culprits == nil && len(r.Senders) == 0
}
