package discipline

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/sched"
	"github.com/losscast/losscast/model/internal/traffic"
)

// takesSample reports whether the leaf's flows can be replayed one by one. The
// sample does not show a packet's class, so the leaf must have nearly all the traffic.
func (l *leaf) takesSample() bool { return l.FlowQueues && l.AQM != (report.AQM{}) && l.share > 0.9 }

// flowAQM returns the settings for one flow, from those that stand for them all.
func (l *leaf) flowAQM(all sched.AQM, ease float64) sched.AQM {
	one := all
	// CoDel can drop whatever a flow has waiting. cake spares one that has only about a frame.
	one.Signal, one.Least = l.buffer/ease, 0
	if all.Cobalt {
		one.Least = window.LargeFrame
	}
	return one
}

// A dealt packet is a sample with the flow queue that it waits in.
type dealt struct {
	*flow.Sample
	slot  int32
	queue uint8
}

// deal gives each sampled packet a flow queue, and returns them in the order of their slots. The largest
// flows get one each, and the rest take turns. It reuses the memory of packets.
func deal(packets []dealt, t *traffic.Traffic) []dealt {
	packets = packets[:0]
	for slot, sample := range t.Samples() {
		packets = append(packets, dealt{Sample: sample, slot: int32(slot)})
	}
	byFlow := func(a, b dealt) int {
		return cmp.Or(cmp.Compare(a.SourcePort, b.SourcePort), cmp.Compare(a.DestinationPort, b.DestinationPort),
			bytes.Compare(a.Source[:], b.Source[:]), bytes.Compare(a.Destination[:], b.Destination[:]), cmp.Compare(a.Protocol, b.Protocol))
	}
	slices.SortFunc(packets, byFlow)
	type run struct {
		from, to int32
		bytes    float32
	}
	var flows []run
	for i, p := range packets {
		if i == 0 || byFlow(packets[i-1], p) != 0 {
			flows = append(flows, run{from: int32(i)})
		}
		last := &flows[len(flows)-1]
		last.to, last.bytes = int32(i+1), last.bytes+p.Bytes
	}
	slices.SortStableFunc(flows, func(a, b run) int { return cmp.Compare(b.bytes, a.bytes) })
	const own = sched.FlowQueues / 2
	for rank, f := range flows {
		for i := f.from; i < f.to; i++ {
			packets[i].queue = uint8(min(rank, own+rank%own))
		}
	}
	slices.SortFunc(packets, func(a, b dealt) int { return cmp.Compare(a.slot, b.slot) })
	return packets
}

// share says which packets tell whose bytes each step's are: its own if all were kept, and otherwise the nearest few.
func share(f *sched.Flows, packets []dealt, width, steps int) {
	const enough = 16
	f.Packets, f.Shares = f.Packets[:0], f.Shares[:0]
	for _, p := range packets {
		f.Packets = append(f.Packets, sched.Packet{Bytes: p.Bytes, Queue: p.queue})
	}
	stepOf := func(i int) int32 { return packets[i].slot / int32(width) }
	next := 0
	for step := range int32(steps) {
		from, whole := next, true
		for ; next < len(packets) && stepOf(next) == step; next++ {
			whole = whole && !packets[next].Estimated
		}
		to := next
		for whole = whole && from < to; !whole && to-from < min(enough, len(packets)); {
			if to == len(packets) || from > 0 && step-stepOf(from-1) < stepOf(to)-step {
				from--
			} else {
				to++
			}
		}
		f.Shares = append(f.Shares, [2]int32{int32(from), int32(to)})
	}
}
