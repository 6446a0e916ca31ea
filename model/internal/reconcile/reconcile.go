// Package reconcile is the third stage of an evaluation. It holds a response
// against the queue's own counters, which outrank any model.
package reconcile

import (
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/search"
)

// mostSpread bounds how much burstier than its depth a queue's drops can make it.
const mostSpread = 1000

// Spread returns the response whose traffic is as bursty as it must be to lose
// what the counters say that it did. Short bursts slip between polls; drops do not.
func Spread(s *window.Snapshot, growth float64, respond func(spread float64) discipline.Response) (fitted discipline.Response, notes report.Notes) {
	measured := func(spread float64) float64 { return respond(spread).Loss(discipline.LinkOf(s.Link), 1/growth) }
	if !s.Link.Buffer.Above(0) || !s.Polls.Loss.Above(measured(1)) {
		return respond(1), nil
	}
	notes.Add(report.Assumed, "the queue dropped more than its polled depth explains, so the prediction is raised to agree with its counters")
	// The cap keeps a loss of 0 from making the shortfall infinite.
	shortfall := func(spread float64) float64 { return min(s.Polls.Loss.Or(0)/measured(spread), 1e9) }
	spread, _ := search.Least(shortfall, 1, 1, 1, mostSpread)
	return respond(spread), notes
}
