package live

import (
	"errors"
	"time"

	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/capture/internal/live/counter"
	"github.com/losscast/losscast/capture/internal/live/iface"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
)

// counterLag is how long after its end a slot is read. The program writes within
// a microsecond of reading the clock, unless a hypervisor takes its CPU away.
const counterLag = 50 * time.Millisecond

// counterSource reads the eBPF counter.
type counterSource struct {
	counter *counter.Counter
	slot    time.Duration
	next    int64
}

// openCounter counts what goes out at the given hook, which is Egress or Sent.
func openCounter(spec Spec, watch *iface.Watch, flows *flowFeed, out counter.Hook) (liveSource, error) {
	if needsPcap(spec) {
		return nil, errors.New("filter, promiscuous and erspan need `method: pcap`")
	}
	hooks := []counter.Hook{out}
	switch {
	case spec.Direction == config.In:
		hooks = []counter.Hook{counter.Ingress}
	case spec.Direction == config.Both && !watch.Loopback: // where each packet passes both hooks
		hooks = append(hooks, counter.Ingress)
	}
	options := counter.Options{
		Interface: watch.Index, Ethernet: watch.Ethernet, Hooks: hooks, Slot: spec.Slot, Overhead: spec.Overhead, Framing: spec.Framing,
		Clsact: spec.Method == config.Clsact,
	}
	if flows != nil {
		link := frame.Raw
		if watch.Ethernet {
			link = frame.Ethernet
		}
		options.Drawn = func(s counter.Sample) {
			flows.add(s.At, frame.Frame{Link: link, Header: s.Header, Length: s.Length}, s.Bytes, s.Weight)
		}
	}
	c, err := counter.Open(options)
	if err != nil {
		return nil, err
	}
	return &counterSource{counter: c, slot: spec.Slot, next: nextWholeSlot(spec.Slot)}, nil
}

func (s *counterSource) read(deadline time.Duration) (Batch, error) {
	if err := s.counter.Wait(deadline); err != nil {
		return Batch{}, err
	}
	first := s.next
	s.next = max(first, int64((clock.Now()-counterLag)/s.slot))
	counts, intact := s.counter.Read(first, s.next)
	if !intact {
		return Batch{First: s.next}, nil
	}
	return Batch{
		First: first, Bytes: counts.Bytes, Packets: counts.Frames, Largest: counts.Largest,
		Buffers: counts.Buffers, LargestBuffer: counts.LargestBuffer, Charged: counts.Charged, Responsive: counts.Responsive,
	}, nil
}

func (s *counterSource) recheck() error { return s.counter.Check() }

// close can do nothing about a filter that will not go; the next counter sweeps it away.
func (s *counterSource) close() { _ = s.counter.Close() }
