package demo

import (
	"math"
	"testing"
)

func TestCountersAccountForEveryPacket(t *testing.T) {
	for i, p := range ports {
		captured, polled := simulate(i), simulate(i)
		var packets uint64
		end := firstSlot() + int64(history/slot)
		for n := firstSlot(); n < end; n++ {
			arrived, _ := captured.step(n)
			packets += arrived
			polled.step(n)
		}
		r := polled.read(end)
		offered, sent, dropped := r.Delta.OfferedBytes.NaN(), r.Delta.SentBytes.NaN(), r.Delta.DroppedBytes.NaN()
		if offered != float64(packets*packet) || math.Abs(offered-sent-dropped-r.Depth.Bytes.NaN()) > 1 || dropped == 0 || sent > p.qdisc.Ceil*history.Seconds() {
			t.Errorf("%s: %d packets were captured, and the counters say %+v", p.name, packets, r.Delta)
		}
	}
}
