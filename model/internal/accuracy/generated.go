package main

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/losscast/losscast/internal/noise"
	"github.com/losscast/losscast/model/internal/reference"
)

// meanRate is about what each generator offers, in bytes a second.
const meanRate = 1e6

// generatedCases is five minutes of each kind of traffic.
func generatedCases() (cases []testCase) {
	const seed, seconds = 7, 300
	for _, packets := range [][]reference.Packet{
		batches(seed, seconds), onOff(seed, seconds), frames(seed, seconds),
		longMemory(seed, seconds, 0.6), longMemory(seed, seconds, 0.75), longMemory(seed, seconds, 0.9),
	} {
		cases = append(cases, onLinks(packets, 20e3, 50e3, 200e3)...)
	}
	return cases
}

// fastCases is 105 s of log-normal noise around 50 Gbit/s, as a train of frames every
// 100 µs. The buffers drain in 0.2 to 3 ms.
func fastCases() (cases []testCase) {
	for _, hurst := range []float64{0.7, 0.85} {
		var trains []reference.Packet
		for i, z := range noise.Fractional(1<<20, hurst, 7) {
			trains = append(trains, reference.Packet{Seconds: float64(i) * 1e-4, Bytes: 625e3 * math.Exp(0.35*float64(z))})
		}
		cases = append(cases, onLinks(trains, 4e6, 20e6)...)
	}
	return cases
}

// onLinks puts some traffic on links of the recorded cases' loads, with each buffer.
func onLinks(packets []reference.Packet, buffers ...float64) (cases []testCase) {
	c := testCase{packets: packets}
	for _, load := range []float64{0.3, 0.5, 0.7, 0.85} {
		for _, buffer := range buffers {
			c.rate, c.buffer = reference.Total(packets)/c.duration()/load, buffer
			c.loss = c.lossOn(c.rate, c.buffer)
			cases = append(cases, c)
		}
	}
	return cases
}

func batches(seed uint64, seconds float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 1))
	for now := 0.0; now < seconds; now += random.ExpFloat64() * 4500 / meanRate {
		for range 1 + int(random.ExpFloat64()*4) {
			packets = append(packets, reference.Packet{Seconds: now, Bytes: 1000})
		}
	}
	return packets
}

func onOff(seed uint64, seconds float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 2))
	pareto := func(mean float64) float64 { return mean / 3 * math.Pow(1-random.Float64(), -1/1.5) }
	const sources, size = 12, 1400
	for range sources {
		for now := pareto(0.2); now < seconds; now += pareto(0.2) {
			for end := min(now+pareto(0.05), seconds); now < end; now += size * sources / (5 * meanRate) {
				packets = append(packets, reference.Packet{Seconds: now, Bytes: size})
			}
		}
	}
	slices.SortFunc(packets, func(a, b reference.Packet) int { return cmp.Compare(a.Seconds, b.Seconds) })
	return packets
}

func longMemory(seed uint64, seconds, hurst float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 3))
	wander := noise.Fractional(int(seconds*100)+1, hurst, seed)
	for now := 0.0; now < seconds; {
		size := []float64{64, 576, 1500}[random.IntN(3)]
		packets = append(packets, reference.Packet{Seconds: now, Bytes: size})
		now += random.ExpFloat64() * 713 / meanRate / math.Exp(0.5*float64(wander[int(now*100)])-0.125)
	}
	return packets
}

func frames(seed uint64, seconds float64) (packets []reference.Packet) {
	random := rand.New(rand.NewPCG(seed, 4))
	for now := 0.0; now < seconds; now += 1.0 / 30 {
		for i := range int(meanRate / 30 / 1200 * math.Exp(0.3*random.NormFloat64())) {
			packets = append(packets, reference.Packet{Seconds: now + float64(i)*1e-4, Bytes: 1200})
		}
	}
	return packets
}
