package counter

import (
	"math/rand/v2"
	"time"
)

const (
	// tickShift makes a tick about a millisecond, as in bpf/counter.c.
	tickShift = 20
	// mostDraws is how many packets of one size are sure to be drawn in a tick.
	mostDraws = 4
)

// A Draw picks packets in user space, as the program does on each CPU. Its zero value is ready.
//
// A packet's chance is a few times its share of the bytes so far in its tick. A quiet link is
// thus seen whole, and the number drawn grows only as the logarithm of the packet rate.
// The chances are added to a phase that starts at random, and a packet is drawn when that passes a
// whole number. Each keeps its chance, but a burst's total varies far less than by independent draws.
type Draw struct {
	tick  time.Duration
	bytes uint64
	phase float64
}

// Weight returns how many packets like it a packet stands for, which is 0 unless it is drawn.
func (d *Draw) Weight(at time.Duration, bytes int) float64 {
	// The stamps of several CPUs may be slightly out of order, which must not start a tick anew.
	if tick := at >> tickShift; tick > d.tick {
		*d = Draw{tick: tick, phase: rand.Float64()}
	}
	d.bytes += uint64(bytes)
	p := chance(mostDraws*uint64(bytes), d.bytes)
	d.phase += p
	if d.phase < 1 {
		return 0
	}
	d.phase--
	return 1 / p
}

func chance(share, tickBytes uint64) float64 {
	if share >= tickBytes {
		return 1
	}
	return float64(share) / float64(tickBytes)
}

// drawsOn gives each of many CPUs fewer draws, since they share one ring and one reader.
func drawsOn(cpus int) int64 { return int64(min(max(8*mostDraws/cpus, 1), mostDraws)) }
