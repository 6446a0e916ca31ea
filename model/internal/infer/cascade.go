package infer

import (
	"math"
	"slices"
)

// hiddenSpread is what each split below a poll has, however level the polls are.
// Periodic traffic, such as video, shows nothing of its bursts to a counter.
const hiddenSpread = 0.05

// A cascade splits a series down to slots of one length. Each split gives the
// halves of a span the shares (1 ± tanh(σz)) / 2, where z is standard normal.
type cascade struct {
	series      *series
	drain, slot float64
	level       float64 // the logarithm of the rate that fading leads to
	// polled[i][a] is the logarithm of the rate of the poll that holds stretch i, at angle a.
	polled [stretches][angles]float64
	splits []split // from a poll down to a stretch, and then innerSplits more
}

// A split halves a span of time.
type split struct {
	seconds  float64 // of the whole span
	variance float64 // σ² as measured at this scale, or else between neighbouring polls
	part     float64 // less than 1 if the span is shortened by less than half
	growth   float64 // the logarithm of the factor that the slope puts on σ
	finer    float64 // the logarithm of the queue's drain over a half
	inferred bool    // the halves are shorter than a poll
}

// prepare sets the cascade up for a queue of this rate that reacts within drain seconds.
func (c *cascade) prepare(s *series, rate, drain, slot float64) {
	c.series, c.drain, c.slot, c.level = s, drain, slot, math.Log(min(s.mean(), rate))
	stretch, design := slot*StretchSlots, strata()
	runs := s.ranked(int(min(max(math.Round(stretch/s.period), 1), float64(len(s.polls)))))
	for a := range angles {
		at := len(runs) - 1
		for i := range design {
			for at > 0 && runs[at-1].share >= design[i].busier[a] {
				at--
			}
			c.polled[i][a] = runs[at].logRate
		}
	}

	c.splits = c.splits[:0]
	add := func(seconds, part float64) {
		spread := s.spreadAt(seconds / 2)
		c.splits = append(c.splits, split{
			seconds: seconds, part: part, variance: spread * spread, inferred: seconds < 1.5*s.period,
			growth: s.slope * math.Log(2*s.period/seconds), finer: math.Log(2 * drain / seconds),
		})
	}
	for seconds := s.period; seconds > stretch; seconds /= 2 {
		add(seconds, min(math.Log2(seconds/stretch), 1))
	}
	for i := range innerSplits {
		add(math.Ldexp(stretch, -i), 1)
	}
}

// varianceIn returns the split's σ² in a shape, without what whole packets add.
func (sp split) varianceIn(sh shape) float64 {
	if sp.inferred {
		return (sp.variance*math.Exp(2*sh.slope*sp.growth) + hiddenSpread*hiddenSpread) * math.Exp(2*(sh.burstiness+sh.tilt*sp.finer))
	}
	// What was measured gives way only to a counter that leaves no other choice.
	return sp.variance * min(100*math.Exp(4*sh.burstiness), 1)
}

// A lift is the logarithm of a stretch's rate over that of its poll, as seen from a
// byte chosen at random. It is a sum over many splits, and so is taken as normal.
type lift struct{ mean, deviation, most float64 }

func (c *cascade) lift(sh shape, packet float64) (l lift) {
	const typical = stretches / 6 // about the stretch that holds the median byte
	var variance float64
	for _, sp := range c.splits[:len(c.splits)-innerSplits] {
		// A split adds σ²/2 with a variance of σ² while σ is small, and at most doubles the rate.
		v := sp.varianceIn(sh) + packet/(math.Exp(c.polled[typical][0]+l.mean)*sp.seconds)
		lopsided := v / (v + 2*math.Ln2)
		l.mean += sp.part * math.Ln2 * lopsided
		l.most += sp.part * math.Ln2
		variance += sp.part * 2 * math.Ln2 * lopsided * (1 - lopsided)
	}
	l.deviation = math.Sqrt(variance)
	return l
}

// logRate returns the logarithm of the rate of stretch i. The likeliest way to be so
// rare decides it: a busy poll, a burst within a poll, or some of each.
func (c *cascade) logRate(i int, st *stratum, l lift, tail float64) float64 {
	logRate := c.polled[i][0] + l.mean
	for a := 1; a < angles; a++ {
		if st.z > 0 {
			logRate = max(logRate, c.polled[i][a]+min(l.mean+tail*l.deviation*st.within[a], l.most))
		} else {
			logRate = min(logRate, c.polled[i][a]+l.mean+min(tail, 1)*l.deviation*st.within[a])
		}
	}
	return logRate
}

// draw fills a sample with traffic of the given shape, whose bursts may outdo the proven rate.
func (c *cascade) draw(out *Sample, sh shape, proven float64) {
	s, design := c.series, strata()
	// Traffic that is calmer than its polls suggest may be paced as well.
	packet := s.packet * min(math.Exp(2*sh.burstiness), 1)
	peak := proven * (1 + sh.peak*math.Exp(max(sh.burstiness-unbounding, 0)))
	kept := min((sh.burstiness-leastBurstiness)/(levelling-leastBurstiness), 1) * (1 - sh.fade)
	l, inner := c.lift(sh, packet), c.splits[len(c.splits)-innerSplits:]
	var variances [innerSplits]float64
	for depth, sp := range inner {
		variances[depth] = sp.varianceIn(sh)
	}

	out.Slot, out.Offered, out.Packet, out.LargestFrame = c.slot, s.bytes, s.packet, s.packet
	out.Bytes = slices.Grow(out.Bytes[:0], stretches*StretchSlots)[:stretches*StretchSlots]
	out.Weights, out.Packets = out.Weights[:0], 0
	var heap [2 * StretchSlots]float64
	for i := range design {
		st := &design[i]
		rate := math.Exp(c.level + kept*(c.logRate(i, st, l, sh.tail)-c.level))
		// Bursts bend towards the peak, from the rate of their own poll.
		if polled := math.Exp(c.polled[i][angles/2]); rate > polled {
			x := (rate - polled) / (peak - polled)
			rate = polled + (rate-polled)/math.Sqrt(1+x*x)
		}
		spike := math.Exp(2 * sh.spike * st.z)
		heap[1] = rate * c.slot * StretchSlots
		for depth, sp := range inner {
			variance := variances[depth]
			if sp.inferred {
				variance *= spike
			}
			sigma := kept * math.Sqrt(variance+packet/(rate*sp.seconds))
			n := 1 << depth
			halve(heap[2*n:4*n], heap[n:2*n], st.splits[n:2*n], sigma, peak*sp.seconds)
		}
		slots := out.Stretch(i)
		for j, bytes := range heap[StretchSlots:] {
			slots[j] = float32(bytes)
		}
		out.Weights = append(out.Weights, st.share*s.bytes/heap[1])
		out.Packets += heap[1] / s.packet
	}
}

// halve splits the bytes of each span so that neither half holds more than half of full.
func halve(halves, spans, normals []float64, sigma, full float64) {
	for i, bytes := range spans {
		moved := min(bytes, full-bytes) * tanh(sigma*normals[i])
		halves[2*i], halves[2*i+1] = (bytes+moved)/2, (bytes-moved)/2
	}
}

// tanh is a Padé approximation, which is several times as fast as the true one.
func tanh(x float64) float64 {
	x = max(min(x, 2.99), -2.99)
	return x * (27 + x*x) / (27 + 9*x*x)
}
