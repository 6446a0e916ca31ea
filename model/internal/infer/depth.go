package infer

import (
	"math"
	"slices"

	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/replay"
)

// leastDepths is the fewest samples or peaks that say anything.
const leastDepths = 10

// depths is what the sampled depths and the peaks say.
type depths struct {
	// ceiling is the buffer of the queue that they are compared with. It is below the
	// true one if the queue never came near that, so that the slots suit what was seen.
	ceiling float64
	floor   float64 // depth up to here is a packet in service or a token bucket's credit

	samples, filled float64 // how many samples there are, and the sum of their fill

	level         float64 // a depth that about a tenth of the peaks pass
	peaks, passed float64 // how many peaks there are, and the share of the bytes in polls whose peak passed it
	sorted        []float64
}

// read sums up the evidence, and reports whether there is enough.
func (d *depths) read(p *window.Polls, l Link, packet, deepest float64) bool {
	*d = depths{sorted: d.sorted[:0], floor: l.Burst + packet}
	for _, i := range p.Intervals {
		if peak, ok := i.Peak.Get(); ok && usable(i) {
			d.sorted = append(d.sorted, peak+l.Burst)
		}
	}
	if n := len(d.sorted); n >= leastDepths {
		slices.Sort(d.sorted)
		d.peaks, d.level = float64(n), max(min(d.sorted[n*9/10], 0.8*l.Buffer), d.floor+2*packet, l.Buffer/64)
		d.passed = bytesPast(p.Intervals, d.level-l.Burst)
	}
	d.ceiling = min(max(2*(deepest+l.Burst), d.floor+16*packet, l.Buffer/16), l.Buffer)
	if len(p.Depths) >= leastDepths {
		for _, depth := range p.Depths {
			if depth >= 0 {
				d.samples, d.filled = d.samples+1, d.filled+d.fill(depth+l.Burst)
			}
		}
	}
	return d.ceiling > d.floor+packet && d.samples+d.peaks > 0
}

// bytesPast returns the share of the bytes that came in polls whose peak reached a depth.
// Going by bytes leaves out the idle polls, which could not have.
func bytesPast(intervals []window.Interval, depth float64) float64 {
	var past, all float64
	for _, i := range intervals {
		if usable(i) && i.Peak.Known() {
			all += i.Bytes
			if !i.Peak.Below(depth) {
				past += i.Bytes
			}
		}
	}
	return past / max(all, 1)
}

// fill says how full the queue is, from 0 to 1. The square favours the depths that come near loss.
func (d *depths) fill(depth float64) float64 {
	share := min(max(depth-d.floor, 0)/(d.ceiling-d.floor), 1)
	return share * share
}

// expect returns the mean fill that a clock would see in the sample, and how
// often in one poll's time the queue passes the level.
func (d *depths) expect(sample *Sample, s *series, rate float64) (fill, passes float64) {
	q := sample.Queue(rate, d.ceiling)
	hidden := d.ceiling / q.Buffer
	var outcome replay.Outcome
	for i, weight := range sample.Weights {
		var sum, peak float64
		for slot := range slices.Chunk(sample.Stretch(i), 2) {
			outcome = replay.Run(slot, q, outcome.End)
			sum, peak = sum+2*d.fill(outcome.End*hidden), max(peak, outcome.Peak*hidden)
		}
		fill += weight * sum
		if peak >= d.level {
			passes += weight
		}
	}
	return fill * sample.Slot / s.seconds, passes / float64(len(s.polls))
}

// update returns the belief that the depths leave of one from the bytes alone.
func (d *depths) update(prior belief, c *cascade, scratch *Sample, rate float64) belief {
	// The model is drawn at a few points, and taken as exponential between them.
	const points, between, reach = 9, 12, 4.0
	at := func(point float64) float64 { return reach * (2*point/(points-1) - 1) }
	var logFill, logPasses [points]float64
	for i := range points {
		c.draw(scratch, centralShape.with(prior.mean+prior.deviation*at(float64(i))), c.series.proven(rate, 0))
		fill, passes := d.expect(scratch, c.series, rate)
		logFill[i], logPasses[i] = math.Log(fill+1e-6), math.Log(passes+1e-4)
	}

	// Samples within a drain of each other say the same, and so do neighbouring peaks.
	// The caps stand for the model's own error, which no number of samples removes.
	independent := min(d.samples, c.series.seconds*rate/d.ceiling)
	const mostEvents, discount = 30, 0.7
	samples := independent / (1 + independent*d.filled/max(d.samples, 1)/mostEvents) * discount
	peaks := min(d.peaks/2, mostEvents)
	var logs [(points - 1) * between]float64
	for i := range logs {
		point, part := i/between, (float64(i%between)+0.5)/between
		z := at(float64(point) + part)
		// The prior is Student's t with 4 degrees of freedom, so that clear evidence overrules it.
		logs[i] = -2.5 * math.Log1p(z*z/4)
		if d.samples > 0 {
			logs[i] += samples * bernoulli(d.filled/d.samples, math.Exp(logFill[point]*(1-part)+logFill[point+1]*part))
		}
		if d.peaks > 0 {
			passes := math.Exp(logPasses[point]*(1-part) + logPasses[point+1]*part)
			logs[i] += peaks * bernoulli(d.passed, -math.Expm1(-passes))
		}
	}
	best := slices.Max(logs[:])
	var total, sum, squares float64
	for i, log := range logs {
		weight, z := math.Exp(log-best), at((float64(i)+0.5)/between)
		total, sum, squares = total+weight, sum+weight*z, squares+weight*z*z
	}
	z := sum / total
	deviation := prior.deviation * math.Sqrt(max(squares/total-z*z, 0))
	return belief{prior.mean + prior.deviation*z, math.Hypot(deviation, 0.1)}
}

// bernoulli returns the log-likelihood, for each trial, of seeing one share where another is expected.
func bernoulli(seen, expected float64) float64 {
	expected = min(expected, 0.99)
	return seen*math.Log(expected) + (1-seen)*math.Log1p(-expected)
}
