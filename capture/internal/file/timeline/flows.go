package timeline

import (
	"time"

	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/internal/flow"
)

// flows is the sample of one lane of a stretch. Each has its own, since only the
// end of a file tells which lanes are a queue's and how far a stretch must be moved.
type flows struct {
	reservoir *flow.Reservoir // nil until the first packet
	sampler   *flow.Sampler
}

func newFlows(mask flow.Mask) flows {
	reservoir := flow.NewReservoir(0, mask)
	return flows{reservoir, reservoir.Sampler(nil)}
}

// Sample offers the flow of a packet whose bytes were added to Sums.
func (s *Stretch) Sample(at int64, lane sides.Lane, bytes int, key *flow.Key) {
	f := &s.flows[lane]
	if f.reservoir == nil {
		*f = newFlows(s.mask)
	}
	f.sampler.Add(flow.Sample{At: time.Duration(at), Bytes: float32(bytes), Key: *key})
}

// mergeFlows adds the samples of other as if they were later by shift, and takes over its memory.
func (s *Stretch) mergeFlows(other *Stretch, shift int64) {
	for lane, added := range other.flows {
		own := &s.flows[lane]
		switch {
		case added.reservoir == nil:
			continue
		case own.reservoir == nil && shift == 0:
			*own = added
			continue
		case own.reservoir == nil:
			*own = newFlows(s.mask)
		}
		added.sampler.Flush()
		own.reservoir.Absorb(added.reservoir, time.Duration(shift))
	}
}

// Flows returns the samples of some lanes, for arrivals that start at origin.
func (s *Stretch) Flows(origin int64, lanes ...sides.Lane) *flow.Window {
	w := &flow.Window{Origin: time.Duration(origin), Mask: s.mask}
	for _, lane := range lanes {
		if f := s.flows[lane]; f.reservoir != nil {
			f.sampler.Flush()
			w.Parts = append(w.Parts, f.reservoir.Read(w.Origin).Parts...)
		}
	}
	return w
}
