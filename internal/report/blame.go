package report

import "github.com/losscast/losscast/internal/units"

// Portion writes the party's share of the bytes, with its sampling error where that is over a twentieth of it.
func (s Share) Portion() string {
	if s.Error <= s.Bytes/20 {
		return units.Percent(s.Ratio)
	}
	return units.Percent(s.Ratio) + " ± " + units.Percent(s.Ratio*s.Error/s.Bytes)
}

// FlowsWouldHelp reports whether the queue loses, and counts packets without sampling their flows.
func (r *Report) FlowsWouldHelp() bool {
	countsPackets := r.Traffic.PeakRate.Known() // polls show no peak
	return r.State == Losing && r.Valid() && countsPackets && r.Culprits == nil && len(r.Senders) == 0
}
