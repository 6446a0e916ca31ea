package polls

import (
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
)

// oddities counts what was met in a file's counters and times.
type oddities struct {
	wraps, resets, gaps int
	gapSeconds          float64
	nearWrap            bool // a 32-bit counter moves so far in a poll that it may wrap unseen
}

// advances returns how far a counter moved from each line to the next, or unknown.
// The first is always unknown. seconds is the time since the line before, or 0 at a break.
func (c *column) advances(seconds []float64, odd *oddities) []maybe.Float {
	out := make([]maybe.Float, len(c.readings))
	var rates []float64
	narrow := !wideName().MatchString(string(c.name))
	for i, r := range c.readings {
		narrow = narrow && r.whole < wrap32
		if i > 0 && r.known && c.readings[i-1].known && seconds[i] > 0 && r.compare(c.readings[i-1]) >= 0 {
			out[i] = maybe.Of(r.less(c.readings[i-1]))
			rates = append(rates, out[i].Or(0)/seconds[i])
		}
	}
	fastest, usual := math.Inf(1), 0.0
	if len(rates) > 0 {
		fastest, usual = believable(rates, c.unit), quantile(rates, 0.5)
	}
	for i := 1; i < len(out); i++ {
		before, now := c.readings[i-1], c.readings[i]
		if !before.known || !now.known || seconds[i] == 0 {
			continue
		}
		advance, rose := out[i].Get()
		if !rose {
			advance = now.less(before) // which wraps at 64 bits
			if narrow {
				advance = now.float() + wrap32 - before.float()
			}
		}
		switch {
		case rose && advance/seconds[i] > fastest:
			out[i] = maybe.Float{}
			odd.resets++
		case narrow && usual*seconds[i] > wrap32:
			out[i] = maybe.Float{} // a gap in which it may have gone all the way round
		case rose:
		case advance/seconds[i] <= 2*fastest && (narrow || before.whole >= 1<<63):
			out[i] = maybe.Of(advance)
			odd.wraps++
		default:
			odd.resets++
		}
	}
	odd.nearWrap = odd.nearWrap || narrow && odd.wraps > 0 && slices.ContainsFunc(out, func(f maybe.Float) bool { return f.Above(wrap32 / 2) })
	return out
}

// believable returns the highest of the rates that is no leap of the counter,
// as when a standby device takes over with its own.
func believable(rates []float64, unit float64) float64 {
	const leap, fastLink = 100, 100e9 / 8
	limit, fastest := max(leap*quantile(rates, 0.9), fastLink/unit), 0.0
	for _, rate := range rates {
		if rate <= limit {
			fastest = max(fastest, rate)
		}
	}
	return fastest
}

// forgetBlanks marks as unknown the zeros that a poller writes for a failed poll,
// which a counter shows by going on from where it was.
func (c *column) forgetBlanks() {
	last := reading{}
	for i := 0; i < len(c.readings); i++ {
		end := i
		for end < len(c.readings) && c.readings[end].float() == 0 {
			end++
		}
		if end == len(c.readings) {
			return
		}
		if c.readings[end].compare(last) >= 0 && last.float() > 0 {
			clear(c.readings[i:end])
		}
		i, last = end, c.readings[end]
	}
}
