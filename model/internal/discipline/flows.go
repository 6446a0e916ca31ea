package discipline

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

// usualFlows stands in for the number of bulk flows where the queue reports none.
const usualFlows = 2

// flowsOf returns how many flows share a queue while it stands.
func flowsOf(leaf *report.Discipline, polls *window.Polls) float64 {
	if !leaf.FlowQueues {
		return 1
	}
	return max(polls.Flows.Or(usualFlows), 1)
}

// equalFlowsOf returns how many of those count, where a few hold most of the queue.
func equalFlowsOf(leaf *report.Discipline, polls *window.Polls) float64 {
	return min(max(polls.EqualFlows.Or(usualFlows), 1), flowsOf(leaf, polls))
}

// unevenWaits holds how far from a common queue's the waits of four equal parts of
// the bytes lie, when very many flows take turns. The busiest flow waits longest.
var unevenWaits = [...]float64{-0.9, -0.4, 0.2, 1.1}

// apart returns the delay of bulk traffic in flow queues, from its delay in one common queue.
func apart(common report.Distribution, flows float64) report.Distribution {
	if flows <= 1 || len(common.Shares) == 0 {
		return common
	}
	spread := 1 - 1/flows
	widest := 1 + spread*unevenWaits[len(unevenWaits)-1]
	d := report.Distribution{Start: common.Start, Step: common.Step * widest, Shares: make([]float64, len(common.Shares))}
	for i, share := range common.Shares {
		for _, uneven := range unevenWaits {
			d.Shares[int(float64(i)*(1+spread*uneven)/widest+0.5)] += share / float64(len(unevenWaits))
		}
	}
	return d
}

// afterBulk is the chance of each further turn behind bulk TCP, whose flows seldom begin anew.
const afterBulk = 0.02

// afterBursts returns that chance behind bursty flows, which begin anew all the time. A single one has no other to follow it.
func afterBursts(leaf *report.Discipline, polls *window.Polls) float64 {
	return 0.1 * min(flowsOf(leaf, polls)-1, 1)
}

// sparseDelay returns what a packet waits that goes ahead of all bulk traffic: if
// the link is busy, the rest of the turn under way, and now and then a whole turn
// of another flow that has just begun.
func sparseDelay(busy, another, turn, rate float64) report.Delay {
	const (
		perTurn, turns = 16, 6
		ping           = 100 // bytes
	)
	d := report.Distribution{Start: ping / rate, Step: turn / rate / perTurn, Shares: make([]float64, perTurn*turns)}
	for i := range d.Shares {
		d.Shares[i] = busy * (1 - another) * math.Pow(another, float64(i/perTurn)) / perTurn
	}
	d.Shares[0] += 1 - floats.Sum(d.Shares)
	return report.Percentiles(d)
}

// turnOf returns the bytes that a sparse flow may find ahead of it. sfq does not let it go first.
func turnOf(leaf *report.Discipline, polls *window.Polls, buffer float64) float64 {
	if leaf.Kind == "sfq" {
		return buffer * flowsOf(leaf, polls)
	}
	return buffer
}
