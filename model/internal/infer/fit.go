package infer

import "math"

// A belief is a normal distribution of the burstiness.
type belief struct{ mean, deviation float64 }

// fromBytes returns what the bytes alone say. They say less the further the queue's
// drain lies below the polls, and the fewer those are.
func fromBytes(s *series, drain float64) belief {
	unseen := max(math.Log2(s.period*centralShape.slots/drain), 0)
	return belief{0, math.Hypot(0.12+0.05*unseen, math.Sqrt(2/float64(len(s.polls))))}
}

// below returns the quantile q of the belief, given that the burstiness is at most limit.
func (b belief) below(limit, q float64) float64 {
	// A limit far out in the tail shows that the belief was wrong, so it moves near.
	mean := min(b.mean, limit+b.deviation)
	return mean + b.deviation*normalQuantile(q*normalBelow((limit-mean)/b.deviation))
}

func normalQuantile(q float64) float64 { return math.Sqrt2 * math.Erfinv(2*q-1) }

// crossed returns the ends' shapes, each fitted with some of the other's luck.
func (in *Inferrer) crossed() [2]*Traffic {
	if !in.hasCrossed {
		in.hasCrossed = true
		in.fitWithin(&in.unluckyCalm, calmShape, in.buffers.High, 0.85)
		in.fitWithin(&in.luckyBursty, burstyShape, in.buffers.Low, 0.15)
	}
	return [2]*Traffic{&in.unluckyCalm, &in.luckyBursty}
}

// fitWithin fits to the drop counter. Drops that an assumed buffer cannot explain show that it is smaller.
func (in *Inferrer) fitWithin(t *Traffic, sh shape, buffer, quantile float64) bool {
	for !in.fit(t, sh, buffer, quantile, in.counter) {
		if buffer <= in.buffers.Low {
			return false
		}
		buffer = max(buffer/8, in.buffers.Low)
	}
	return true
}

// unnoticed is the most that the central and calm accounts lose where the counter stood still.
const unnoticed = 1e-6

// fit draws the traffic whose burstiness lies at a quantile of what the evidence allows.
// It reports false if none loses as much as the counter says.
func (in *Inferrer) fit(t *Traffic, sh shape, buffer, quantile float64, counter drops) bool {
	s, rate := &in.series, in.link.Rate
	t.owner, t.Buffer, t.drain, t.coarseDrain = in, buffer, in.link.drain(rate, buffer), 0
	t.proven = s.proven(rate, counter.loss)
	c := in.cascadeFor(t.drain, sh)
	draw := func(burstiness float64) {
		t.shape = sh.with(burstiness)
		c.draw(&t.Sample, t.shape, t.proven)
	}
	lossAt := func(burstiness float64) float64 {
		draw(burstiness)
		if in.loss == nil {
			return t.Loss(t.Queue(rate, buffer))
		}
		return in.loss(&t.Sample, buffer)
	}

	switch {
	case !counter.known:
		draw(in.belief.below(math.Inf(1), quantile))
	case counter.loss > 0:
		// Doubt acts on the odds, so that the loss stays below 1.
		odds := counter.loss / (1 - counter.loss) * math.Exp(counter.doubt*normalQuantile(quantile))
		const closeEnough = 0.01
		return solve(lossAt, odds/(1+odds), closeEnough, in.belief.mean) < mostBurstiness
	default:
		// A counter that stood still rules out whatever would have moved it. By luck it
		// may have been spared three small overflows.
		most := unnoticed
		if quantile > 0.5 {
			most = max(most, min(3*max(s.packet, buffer/50)/s.bytes, 0.01))
		}
		limit := in.belief.mean + 3*in.belief.deviation
		if lossAt(limit) > most {
			const closeEnough = 0.7 // loss is steep here, so a factor of 2 hardly moves the limit
			limit = solve(lossAt, most, closeEnough, in.belief.mean)
		}
		draw(in.belief.below(limit, quantile))
	}
	return true
}

// solve returns the burstiness at which loss, which rises with it, meets the target
// within a tolerance on its logarithm, or else the nearer end of the range. The last
// call of loss is for the burstiness returned.
func solve(loss func(burstiness float64) float64, target, tolerance, guess float64) float64 {
	// The floor keeps a loss of 0 from flattening the secant.
	excess := func(x float64) float64 { return math.Log(max(loss(x)/target, 1e-3)) }
	x := min(max(guess, leastBurstiness), mostBurstiness)
	y := excess(x)
	other, otherY := x, y
	for stride := min(math.Abs(y)/2+0.05, 0.7); y*otherY > 0; stride *= 2 {
		next := min(max(x-math.Copysign(stride, y), leastBurstiness), mostBurstiness)
		if math.Abs(y) < tolerance || next == x {
			return x
		}
		other, otherY = x, y
		x, y = next, excess(next)
	}
	// False position, with the Illinois rule.
	const mostSteps = 24
	for step := 0; step < mostSteps && math.Abs(y) >= tolerance && math.Abs(x-other) > tolerance/50; step++ {
		next := x - y*(x-other)/(y-otherY)
		nextY := excess(next)
		if nextY*y < 0 {
			other, otherY = x, y
		} else {
			otherY /= 2
		}
		x, y = next, nextY
	}
	return x
}
