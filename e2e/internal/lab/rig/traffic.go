package rig

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// Traffic is either bulk TCP, which has a round trip, or open-loop UDP, which
// has a load. A sparse probe flow runs beside both.
type Traffic struct {
	Name  string
	Flows int
	Sizes []int // of the IP packets: UDP draws from them, and TCP takes the first
	ECN   bool
	Seed  uint64

	Load float64 // the mean, as a share of the job's rate
	// Each flow sends Poisson packets at a log-normal rate.
	Sigma    float64       // the spread of the rate's logarithm
	Wander   time.Duration // how long the rate takes to change
	Together bool          // the flows share their bursts
	Skew     float64       // the nth flow's mean goes with n to the power of -Skew

	RoundTrip time.Duration
	// Download adds a TCP flow the other way, whose ACKs share the queue. It is a multiple of the job's rate.
	Download float64
}

// Adapts reports whether the traffic is TCP.
func (t Traffic) Adapts() bool { return t.RoundTrip > 0 }

const (
	probeBytes = 100
	probeGap   = 40 * time.Millisecond
	rateStep   = 10 * time.Millisecond
)

// A datagram is one packet of a schedule. Flow 0 is the probe.
type datagram struct {
	at          time.Duration
	flow, bytes int
}

// schedule returns the datagrams for a link of so many bits a second. It depends on nothing else, so every run repeats it.
func (t Traffic) schedule(rate float64, length time.Duration) []datagram {
	random := rand.New(rand.NewPCG(t.Seed, 0))
	var all []datagram
	for at := time.Duration(0); at < length; at += probeGap {
		all = append(all, datagram{at + time.Duration(random.Int64N(int64(probeGap/2))), 0, probeBytes})
	}
	if !t.Adapts() {
		all = append(all, t.bulk(random, t.Load*rate/8, length)...)
	}
	slices.SortStableFunc(all, func(a, b datagram) int { return cmp.Compare(a.at, b.at) })
	return all
}

// bulk returns the flows' datagrams. They are scaled to the mean, in bytes a second, so that no seed changes the load.
func (t Traffic) bulk(random *rand.Rand, mean float64, length time.Duration) (all []datagram) {
	var frame float64
	for _, size := range t.Sizes {
		frame += float64(ethernetHeader+size) / float64(len(t.Sizes))
	}
	var total float64
	rates := make([][]float64, t.Flows)
	bursts := t.bursts(random, length)
	for flow := range rates {
		if !t.Together {
			bursts = t.bursts(random, length)
		}
		for _, burst := range bursts {
			rate := burst * math.Pow(float64(flow+1), -t.Skew)
			rates[flow] = append(rates[flow], rate)
			total += rate
		}
	}
	scale := mean * length.Seconds() / frame / total
	for flow := range rates {
		for step, rate := range rates[flow] {
			for x := random.ExpFloat64() / (rate * scale); x < 1; x += random.ExpFloat64() / (rate * scale) {
				all = append(all, datagram{time.Duration((float64(step) + x) * float64(rateStep)), flow + 1, t.Sizes[random.IntN(len(t.Sizes))]})
			}
		}
	}
	return all
}

// bursts returns a relative rate for each step.
func (t Traffic) bursts(random *rand.Rand, length time.Duration) []float64 {
	memory := math.Exp(-rateStep.Seconds() / max(t.Wander, rateStep).Seconds())
	rates := make([]float64, length/rateStep)
	x := random.NormFloat64()
	for i := range rates {
		x = memory*x + math.Sqrt(1-memory*memory)*random.NormFloat64()
		rates[i] = math.Exp(t.Sigma * x)
	}
	return rates
}
