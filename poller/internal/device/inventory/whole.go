package inventory

import (
	"slices"

	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
)

// WholeName is the name of the queue that stands for all of a port's queues together.
const WholeName = "all"

// findWholePorts reads the counters of each port that has named queues.
func findWholePorts(client *snmp.Client, p *profile.Profile, interfaces []*Interface) {
	divided := slices.DeleteFunc(slices.Clone(interfaces), func(i *Interface) bool { return len(i.Queues) == 0 || i.Queues[0].Name == "" })
	if p == nil || len(divided) == 0 {
		return
	}
	for i, found := range find(client, p, divided, new(MaxQueues)) {
		if len(found) == 1 && found[0].countsBytes() {
			divided[i].adopt(found[0])
		}
	}
}

// adopt makes a queue of the port's own counters its whole. That is watched
// beside the queues if it shows something that they do not.
func (i *Interface) adopt(whole *Queue) {
	leaves := slices.DeleteFunc(slices.Clone(i.Queues), func(q *Queue) bool { return q.Parent })
	some := func(test func(*Queue) bool) bool { return slices.ContainsFunc(leaves, test) }
	discards := whole.Counters[counter.DroppedPackets]
	// The only queue in a table of the port's own queues drops what the port does.
	if len(leaves) == 1 && leaves[0].variables[profile.Queue] != "" && len(discards) > 0 {
		if sole := &leaves[0].Counters[counter.DroppedPackets]; !slices.ContainsFunc(*sole, discards[0].Same) {
			*sole = append(*sole, discards[0])
		}
	}
	// A port may count a policer's drops among its discards.
	i.UncountedDrops = whole.hasDropped() && !some((*Queue).hasDropped) && !some(func(q *Queue) bool { return q.policed })
	i.wholeIsWatched = i.UncountedDrops ||
		whole.hasSent() && !some((*Queue).hasSent) ||
		whole.Rate > 0 && !some(func(q *Queue) bool { return q.Rate > 0 && q.countsBytes() })

	// Many ports leave their queues' drops out of ifOutDiscards.
	whole.Counters[counter.DroppedPackets] = append(sumOfDrops(leaves), discards...)
	taken := func(q *Queue) bool { return q.Name == whole.Name }
	for whole.Name = WholeName; slices.ContainsFunc(i.Queues, taken); {
		whole.Name += "#"
	}
	whole.Whole, i.whole = true, whole
}

// sumOfDrops returns the queues' dropped packets as one counter: from the first
// source of each, then from the second, and so on.
func sumOfDrops(queues []*Queue) (sums []Object) {
	for rank := 0; slices.ContainsFunc(queues, func(q *Queue) bool { return rank < len(q.Counters[counter.DroppedPackets]) }); rank++ {
		var sum Object
		for _, queue := range queues {
			if sources := queue.Counters[counter.DroppedPackets]; len(sources) > 0 {
				source := sources[min(rank, len(sources)-1)]
				sum.Name, sum.Partial = source.Name+" of all queues", sum.Partial || source.Partial
				sum.OIDs = append(sum.OIDs, source.OIDs...)
			}
		}
		sums = append(sums, sum)
	}
	return sums
}

func (q *Queue) countsBytes() bool {
	return len(q.Counters[counter.SentBytes])+len(q.Counters[counter.OfferedBytes]) > 0
}

func (q *Queue) hasSent() bool { return q.hasCounted(counter.SentBytes, counter.OfferedBytes) }

func (q *Queue) hasDropped() bool { return q.hasCounted(counter.DroppedBytes, counter.DroppedPackets) }

func (q *Queue) hasCounted(kind, other counter.Kind) bool {
	return slices.ContainsFunc(slices.Concat(q.Counters[kind], q.Counters[other]), func(o Object) bool { return o.counted })
}
