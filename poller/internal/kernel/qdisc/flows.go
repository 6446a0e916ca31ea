package qdisc

import "gonum.org/v1/gonum/floats"

// cakeFlows is the number of flows in each of cake's tins, which numbers them in turn.
const cakeFlows = 1024

// hasStandingFlows reports whether it is worth asking for the backlog of each flow,
// which the kernel lists as the qdisc's classes. Those of a default qdisc cannot be told apart.
func (n *node) hasStandingFlows() bool {
	const standing = 3 // packets
	return !n.isClass && n.FlowQueues && n.Kind != "fq" && n.handle != 0 && n.stats.Length >= standing
}

// weighFlows sets the number of flows from their backlogs. One long queue among
// many short ones counts as little more than one, since AQM acts on that alone.
func (n *node) weighFlows(classes []*node) {
	holders := []*node{n}
	if n.tins != nil {
		holders = n.tins
	}
	counts, sums, squares := make([]float64, len(holders)), make([]float64, len(holders)), make([]float64, len(holders))
	for _, flow := range classes {
		if backlog := float64(flow.stats.Backlog); flow.handle.qdisc() == n.handle && backlog > 0 {
			i := min(max(int(flow.handle&minorBits)-1, 0)/cakeFlows, len(holders)-1)
			counts[i], sums[i], squares[i] = counts[i]+1, sums[i]+backlog, squares[i]+backlog*backlog
		}
	}
	for i, holder := range holders {
		if sums[i] > 0 {
			holder.stats.Flows, holder.stats.EqualFlows = max(holder.stats.Flows, counts[i]), sums[i]*sums[i]/squares[i]
		}
	}
	if total := floats.Sum(sums); total > 0 {
		n.stats.EqualFlows = total * total / floats.Sum(squares)
	}
}
