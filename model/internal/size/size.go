// Package size is the fourth stage of an evaluation. It searches a response for
// the growth, the rate and the buffer at which the loss meets its target.
package size

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/search"
	"github.com/losscast/losscast/model/internal/traffic"
)

const (
	// longestDrain is the seconds of buffer beyond which none is recommended.
	longestDrain = 10
	// Widest is how far above the mean traffic a rate is looked for.
	Widest = 1e9
)

// Queue is a link with the traffic that it carries and its response to that.
type Queue struct {
	discipline.Link
	discipline.Response
	Traffic *traffic.Traffic
	Target  report.Target
}

// least returns the least x in [low, high] for which the link and the growth
// at(x), which ease as x rises, meet the loss target.
func (q Queue) least(at func(x float64) (discipline.Link, float64), guess, low, high float64) maybe.Float {
	if len(q.Terms) == 0 {
		return maybe.Float{}
	}
	for _, term := range q.Terms {
		x, ok := search.Least(func(x float64) float64 { return term(at(x)) }, q.Target.Loss, guess, low, high)
		if !ok {
			return maybe.Float{}
		}
		if x > low {
			// A later term can only raise the answer, and seldom by much.
			guess, low = x, x
		}
	}
	return maybe.Of(low)
}

// leastNeed returns the share of the mean traffic below which no rate is looked for.
func (q Queue) leastNeed() float64 {
	if q.Plain && q.Fit == nil {
		return 1 - q.Target.Loss
	}
	return 0.1 // a class with priority, or a queue that is quicker than described, needs less than the mean
}

// Headroom returns the factor by which the traffic can grow before it misses the loss target.
func (q Queue) Headroom() maybe.Float {
	divided := func(by float64) (discipline.Link, float64) { return q.Link, 1 / by }
	load := q.Mean / q.Rate
	if load == 0 {
		return maybe.Float{}
	}
	return maybe.Of(1).Over(q.least(divided, 1, load*q.leastNeed(), load*Widest))
}

// RequiredRate returns the least rate that meets the loss target, with a buffer
// that may depend on the rate.
func (q Queue) RequiredRate(buffer units.Buffer) maybe.Float {
	at := func(rate float64) (discipline.Link, float64) { return q.At(rate, buffer), 1 }
	return q.least(at, q.Rate, max(q.Mean*q.leastNeed(), 1), max(q.Mean, 1)*Widest)
}

// RequiredBuffer returns the least buffer that meets the loss target at the link's rate.
func (q Queue) RequiredBuffer() maybe.Float {
	at := func(buffer float64) (discipline.Link, float64) { return q.With(q.Rate, buffer), 1 }
	if q.Managed || q.Classes != nil {
		return maybe.Float{}
	}
	most := q.Rate * longestDrain
	if seen := q.Traffic.Seen(); seen > 0 {
		most = min(most, q.Rate*seen/traffic.LeastDrains)
	}
	low := max(q.Traffic.LeastBuffer(), q.Burst)
	return q.least(at, q.Buffer, low, max(most, low))
}

// At returns the link with this rate. A buffer given as a time grows with it.
func (q Queue) At(rate float64, buffer units.Buffer) discipline.Link {
	return q.With(rate, max(buffer.InBytes(rate, q.Traffic.Packet), q.Traffic.LeastBuffer()))
}

// Prediction returns the queue's loss and delay, and how far it is from its target.
func (q Queue) Prediction(outlook discipline.Outlook) report.Prediction {
	p := q.Predict(q.Link, outlook)
	buffer := units.Buffer{Bytes: q.Buffer}
	p.Basis, p.DelayDistribution = cmp.Or(p.Basis, q.Basis), q.Delay(q.Link)
	p.Delay = report.Percentiles(p.DelayDistribution)
	p.Headroom, p.RequiredRate, p.RequiredBuffer = q.Headroom(), q.RequiredRate(buffer), q.RequiredBuffer()
	if q.Ends != nil {
		p.LossLow, p.LossHigh = q.lossEnds(q.Link, p)
		p.HeadroomLow, p.HeadroomHigh = q.ends(q.Link, p.Headroom, Queue.Headroom)
		p.RequiredRateLow, p.RequiredRateHigh = q.ends(q.Link, p.RequiredRate, func(q Queue) maybe.Float { return q.RequiredRate(buffer) })
	}
	if q.LeastBuffer > 0 && q.Traffic.Polls.Loss.Above(0) {
		p.RequiredBuffer = maybe.Float{} // the bursts were fitted to the assumed one, and grow with it
	}
	if q.restsOnAssumption(q.Link, p.Delay.P99) {
		p.Delay, p.DelayDistribution, p.Overflow, p.Horizon = report.Delay{}, report.Distribution{}, maybe.Float{}, maybe.Float{}
	}
	return p
}

// restsOnAssumption reports whether only an assumed buffer allows a wait, or cuts it short.
func (q Queue) restsOnAssumption(l discipline.Link, wait maybe.Float) bool {
	return q.LeastBuffer > 0 && l.Buffer == q.Buffer && wait.Above(q.LeastBuffer/l.Rate)
}

// ends returns the interval around a figure for l. An end is unknown where some account has no such figure.
func (q Queue) ends(l discipline.Link, central maybe.Float, figure func(Queue) maybe.Float) (low, high maybe.Float) {
	value, known := central.Get()
	if !known || q.Ends == nil {
		return low, high
	}
	least, most := q.Ends(l, func(r discipline.Response) float64 {
		q.Response = r
		return figure(q).Or(math.Inf(1))
	})
	return maybe.Of(min(least, value)), maybe.Of(max(most, value))
}

// lossEnds widens the interval of a prediction for l by what the evidence leaves open.
func (q Queue) lossEnds(l discipline.Link, p report.Prediction) (low, high maybe.Float) {
	low, high = q.ends(l, p.Loss, func(q Queue) maybe.Float { return maybe.Of(q.Loss(l, 1)) })
	return maybe.Of(min(low.Or(1), p.LossLow.Or(1))), maybe.Of(max(high.Or(0), p.LossHigh.Or(0)))
}

// Class returns the prediction for one class of the port, which is empty if it was idle.
func (q Queue) Class(name string, port *report.Prediction) report.Prediction {
	i := slices.IndexFunc(q.Classes, func(c discipline.Class) bool { return c.Name == name })
	if i < 0 {
		return report.Prediction{}
	}
	sole := len(q.Classes) == 1
	q.Response = q.Classes[i].Response
	p := q.Predict(q.Link, discipline.Outlook{})
	p.Delay, p.Headroom = report.Percentiles(q.Delay(q.Link)), port.Headroom
	if !sole || p.Adaptive {
		// The search is only so fine, and no class may seem to miss its target before the port does.
		if own := q.Headroom(); !own.Below(port.Headroom.Or(0)) {
			p.Headroom = own
		}
	}
	return p
}
