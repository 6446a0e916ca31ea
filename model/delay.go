package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/replay"
)

// delayBins is the size of a published delay distribution.
const delayBins = 256

// replayedDelay returns the delay of the window's own packets on l.
func (ev *evaluation) replayedDelay(l link) report.Distribution {
	q := ev.perSlot(l)
	step := max(replay.Run(ev.arrivals.Bytes, q, 0).Peak, 1) / (delayBins - 1)
	ev.seen = slices.Grow(ev.seen[:0], delayBins)[:delayBins]
	clear(ev.seen)
	replay.Seen(ev.arrivals.Bytes, q, step, ev.seen)
	return ev.delayFromSeen(ev.seen, step, l)
}

// delayFromSeen turns the weights of the depths that arrivals see, step bytes
// apart, into their delay.
func (ev *evaluation) delayFromSeen(weights []float64, step float64, l link) report.Distribution {
	// A steady flow has already counted half of the packet's own bytes, and a
	// token bucket's credit delays nobody. No packet is quicker than its own transmission.
	skipped := min(int((ev.report.Link.Burst+ev.packet/2)/step+0.5), len(weights)-1)
	shares := slices.Clone(weights[skipped:])
	shares[0] += floats.Sum(weights[:skipped])
	// A packet that is admitted fits in the buffer whole.
	longest := min(max(int((l.buffer-ev.report.Link.Burst-ev.packet)/step), 0), len(shares)-1)
	shares[longest] = floats.Sum(shares[longest:])
	shares = shares[:longest+1]
	floats.Scale(1/floats.Sum(shares), shares)
	return report.Distribution{Start: ev.packet / l.rate, Step: step / l.rate, Shares: shares}
}

func describeDelay(p *report.Prediction, d report.Distribution) {
	p.DelayDistribution, p.Delay = d, percentiles(d)
}

func percentiles(d report.Distribution) report.Delay {
	var mean float64
	for i, share := range d.Shares {
		mean += share * (d.Start + float64(i)*d.Step)
	}
	return report.Delay{
		Mean: maybe.Of(mean),
		P50:  maybe.Of(quantile(d, 0.5)),
		P90:  maybe.Of(quantile(d, 0.9)),
		P99:  maybe.Of(quantile(d, 0.99)),
		P999: maybe.Of(quantile(d, 0.999)),
	}
}

// quantile returns the least value that the share q of d does not exceed.
func quantile(d report.Distribution, q float64) float64 {
	for i, share := range d.Shares {
		if q -= share; q <= 0 {
			return d.Start + float64(i)*d.Step
		}
	}
	return d.Start + float64(len(d.Shares)-1)*d.Step
}
