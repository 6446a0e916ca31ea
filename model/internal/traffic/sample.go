package traffic

import (
	"iter"

	"github.com/losscast/losscast/internal/flow"
)

// Samples yields the packets that were sampled with their flows, each with its slot, in no order.
func (t *Traffic) Samples() iter.Seq2[int, *flow.Sample] {
	return func(yield func(int, *flow.Sample) bool) {
		captured := t.timeline.Arrivals
		if t.Flows == nil || len(t.Bytes) == 0 {
			return
		}
		for _, part := range t.Flows.Parts {
			for i := range part {
				if t.pacing != nil && t.pacing.isPaced(&part[i].Key) {
					continue
				}
				// Half a nanosecond keeps rounding from moving a packet on a slot's edge into the one before.
				offset := (part[i].At - t.Flows.Origin).Seconds() + 0.5e-9
				slot := min(int(captured.Index(offset)), len(captured.Bytes)-1)
				// A file's last slot may have been left out as incomplete.
				late := offset - captured.Offset(slot)
				if late >= 0 && late < 2*captured.Slot && !yield(min(t.timeline.place(slot), len(t.Bytes)-1), &part[i]) {
					return
				}
			}
		}
	}
}
