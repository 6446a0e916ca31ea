package discipline

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/traffic"
)

// Measured is what a queue, or one of its classes, did to traffic that adapts.
type Measured struct {
	Polls     *window.Polls
	Leaf      *report.Discipline
	Overflows bool // so that AQM, if there is any, is not doing its work
}

// roundTrip is the seconds assumed for a path without its queue. Only the ratio
// of two windows counts, so it matters only where the queue's own delay changes.
const roundTrip = 0.030

// Adapting is a response to traffic that speeds up or slows down until it fills the link.
// A replay of its packets says nothing of another link. Instead, each flow's window
// follows the bytes that the path holds, and loss falls as a power of the window.
type Adapting struct {
	Traffic       *traffic.Traffic
	Before, After report.Link // as it was measured, and as it is asked about
	Classes       map[string]Measured
	Whole         bool // otherwise some class is flooded, and the port keeps its replay
}

// Respond returns the replayed response with that to the adapting traffic in its place.
func (a Adapting) Respond(replayed Response) Response {
	r := replayed
	r.Classes = slices.Clone(r.Classes)
	for i, class := range r.Classes {
		if m, ok := a.Classes[class.Name]; ok {
			r.Classes[i].Response = a.respond(class.Response, m.Polls, []Measured{m})
		}
	}
	if a.Whole {
		classes := r.Classes
		r = a.respond(replayed, &a.Traffic.Polls, slices.Collect(maps.Values(a.Classes)))
		r.Classes = classes
	}
	r.Notes = nil
	r.Notes.Add(report.Adaptive, "the traffic takes whatever rate there is, as bulk TCP does, so it has no headroom, and a what-if allows for its speeding up or slowing down")
	return r
}

func (a Adapting) respond(replayed Response, polls *window.Polls, parts []Measured) Response {
	busiest := slices.MaxFunc(parts, func(x, y Measured) int { return cmp.Compare(x.Polls.Offered(), y.Polls.Offered()) })
	before, after := busiest.Leaf, busiest.Leaf
	if a.After.Discipline != a.Before.Discipline {
		after = a.After.Discipline
	}
	signal := polls.Loss.Or(0) + polls.Marks.Or(0)
	// The power is 4/3 for CUBIC with large windows. It steepens as they shrink to a few packets.
	power := 1.35 + 3*min(signal, 0.25)
	path := func(d *report.Discipline, l Link) float64 { return l.Rate * (roundTrip + standing(d, l)) }
	factor := func(l Link, growth float64) float64 {
		odds := math.Pow(path(before, LinkOf(a.Before))/path(after, l)*growth*a.Traffic.Growth, power)
		return odds / (1 - min(signal, 1) + min(signal, 1)*odds)
	}
	r := Response{
		Mean: replayed.Mean, Managed: true,
		Total: func(l Link, growth float64) float64 { return polls.Loss.Or(0) * factor(l, growth) },
		Delay: func(l Link) report.Distribution { return a.delay(replayed, polls, before, after, l) },
	}
	r.Predict = func(l Link, _ Outlook) report.Prediction {
		loss := r.Loss(l, 1)
		var sparse report.Delay
		if after.FlowQueues {
			share := min(busiest.Polls.Offered()/a.Traffic.Polls.Offered(), 1)
			sparse = sparseDelay(1, afterBulk, turnOf(after, polls, bufferSize(a.Traffic, polls)), l.Rate*share)
		}
		// The further the link is from the measured one, the more the power's own doubt counts.
		doubt := 1.2 * math.Exp(0.3*math.Abs(math.Log(factor(l, 1))))
		return report.Prediction{
			Loss: maybe.Of(loss), LossLow: maybe.Of(loss / doubt), LossHigh: maybe.Of(min(loss*doubt, 1)), Marks: polls.Marks.Times(factor(l, 1)),
			Basis: "counters", SparseDelay: sparse, Adaptive: true,
			Saturated: after.AQM != (report.AQM{}) && (after != before || !slices.ContainsFunc(parts, func(m Measured) bool { return m.Overflows || m.Leaf.AQM == (report.AQM{}) })),
		}
	}
	return r
}

// standing returns the seconds of backlog that such traffic keeps up.
func standing(d *report.Discipline, l Link) float64 {
	if d.AQM == (report.AQM{}) {
		return (l.Buffer - l.Burst) / l.Rate
	}
	// With a few flows of a packet or two each, AQM cannot hold a slow link at its target.
	return d.AQM.Target + 4*window.LargeFrame/l.Rate
}

// delay returns the polled depths as waits, which is what packets meet on a link
// that is always busy, in proportion to what would stand on l.
func (a Adapting) delay(replayed Response, polls *window.Polls, before, after *report.Discipline, l Link) report.Distribution {
	if len(polls.Depths) == 0 || floats.Max(polls.Depths) == 0 {
		return replayed.Delay(l)
	}
	measured, deepest := LinkOf(a.Before), floats.Max(polls.Depths)
	rate := measured.Rate * min(polls.Offered()/a.Traffic.Polls.Offered(), 1) / a.Traffic.Room
	d := report.Distribution{Step: deepest / (delayBins - 1) / rate * standing(after, l) / standing(before, measured), Shares: make([]float64, delayBins)}
	for _, depth := range polls.Depths {
		if depth > 0 { // while it is empty, few packets pass
			d.Shares[int(depth/deepest*(delayBins-1)+0.5)]++
		}
	}
	floats.Scale(1/floats.Sum(d.Shares), d.Shares)
	// Flows that adapt keep their queues nearly equal.
	return apart(d, math.Pow(flowsOf(after, polls), 0.2))
}
