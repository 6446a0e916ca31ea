package sched

import (
	"math"
	"slices"
	"testing"
)

// replayFlows offers a link of 1,000 bytes a step some steady flows, for 5,000 steps.
func replayFlows(apart bool, limit float64, rates ...float32) *Queue {
	const steps = 5000
	aqm := AQM{Target: 2, Interval: 25, Signal: 500}
	shaper := &Shaper{Ceil: 1000}
	q := &Queue{Growth: 1, Limit: limit, AQM: aqm, Shapers: []*Shaper{shaper}, Delays: make([]float64, 1000), DelayBin: 1}
	flows := &Flows{AQM: aqm, Shares: slices.Repeat([][2]int32{{0, int32(len(rates))}}, steps)}
	var total float32
	for i, rate := range rates {
		flows.Packets, total = append(flows.Packets, Packet{Bytes: rate, Queue: uint8(i)}), total+rate
	}
	q.Offered = slices.Repeat([]float32{total}, steps)
	if apart {
		q.Flows = flows
	}
	tree := Tree{Queues: []*Queue{q}, Shapers: []*Shaper{shaper}}
	tree.Start()
	tree.Run(steps)
	return q
}

func TestOneFlowFaresAsItsClassDoes(t *testing.T) {
	for _, limit := range []float64{5000, 1e9} {
		together, apart := replayFlows(false, limit, 1200), replayFlows(true, limit, 1200)
		if math.Abs(apart.Lost/together.Lost-1) > 1e-3 || math.Abs(apart.Longest-together.Longest) > 0.1 {
			t.Errorf("limit %g: got %+v, want %+v", limit, apart.Tally, together.Tally)
		}
	}
}

func TestAModestFlowPassesAFlood(t *testing.T) {
	for _, limit := range []float64{5000, 1e9} {
		q := replayFlows(true, limit, 200, 1000)
		if atOnce := q.Delays[0]; math.Abs(atOnce/(200*5000)-1) > 0.1 {
			t.Errorf("limit %g: %g bytes passed at once, want the modest flow's", limit, atOnce)
		}
		if accounted := q.Lost + q.backlog + 1000*5000; math.Abs(accounted/q.Arrived-1) > 0.01 {
			t.Errorf("limit %g: %g bytes were sent, lost or left of %g", limit, accounted, q.Arrived)
		}
	}
}
