package gaussian

import "math"

// These are rules (3) to (5) of Mandjes and van de Meent, "Inferring traffic
// burstiness by sampling the buffer occupancy". The paper prints an infimum in
// the last two, where its own closed forms need the supremum. The chance of
// overflow must lie between 0 and 1.

func marginFor(overflow float64) float64 { return math.Sqrt(-2 * math.Log(overflow)) }

// UnbufferedRate returns the rate that the traffic of one period exceeds with
// at most this chance. Beyond its scales, V(t) is taken to grow in step with t.
func (g Traffic) UnbufferedRate(period, overflow float64) float64 {
	p := g.pieces[0]
	for _, next := range g.pieces {
		if next.from <= period {
			p = next
		}
	}
	if period < p.from || period > p.to {
		p.slope = 0.5
	}
	return g.mean + marginFor(overflow)*p.at(period)/period
}

// RequiredRate returns the least rate at which the buffer overflows with at most this chance.
func (g Traffic) RequiredRate(buffer, overflow float64) float64 {
	z := marginFor(overflow)
	spare := 0.0
	for _, p := range g.pieces {
		spare = max(spare, (z*p.deviation-buffer)/p.from)
		if t := p.from * math.Pow(buffer/(z*p.deviation*(1-p.slope)), 1/p.slope); p.peaks(t) {
			spare = max(spare, (z*p.at(t)-buffer)/t)
		}
	}
	return g.mean + spare
}

// RequiredBuffer returns the least buffer that overflows with at most this chance.
func (g Traffic) RequiredBuffer(rate, overflow float64) (float64, error) {
	if rate <= g.mean {
		return 0, ErrOverload
	}
	return g.level(rate-g.mean, marginFor(overflow)), nil
}

// level returns the least level whose margin is z.
func (g Traffic) level(spare, z float64) float64 {
	level := 0.0
	for _, p := range g.pieces {
		level = max(level, z*p.deviation-spare*p.from)
		if t := p.from * math.Pow(z*p.deviation*p.slope/(spare*p.from), 1/(1-p.slope)); p.peaks(t) {
			level = max(level, z*p.at(t)-spare*t)
		}
	}
	return level
}
