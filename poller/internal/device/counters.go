package device

import (
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/snmp"
)

// counters chooses among a queue's sources for each kind of counter. Devices
// answer columns that they never count in, so a source has to be seen to move;
// until it is, those behind it are polled too.
type counters struct {
	sources [counter.Kinds][]source
	still   bool // nothing moved in the last poll
}

type source struct {
	inventory.Object
	total  uint64 // as last read
	step   uint64 // how far it moved in the last poll in which it did not wrap
	read   bool
	moved  bool // at any time
	narrow bool // it has 32 bits
}

// none is the source of a counter that the queue lacks. It is never written to.
var none = &source{}

// witnesses has, for a kind of counter, another that cannot move without it.
var witnesses = map[counter.Kind]counter.Kind{
	counter.OfferedBytes: counter.SentBytes, counter.OfferedPackets: counter.SentPackets, counter.SentPackets: counter.SentBytes,
	counter.DroppedBytes: counter.DroppedPackets, counter.DroppedPackets: counter.DroppedBytes,
}

func newCounters(objects [counter.Kinds][]inventory.Object) (c counters) {
	for kind := range objects {
		for _, object := range objects[kind] {
			c.sources[kind] = append(c.sources[kind], source{Object: object})
		}
	}
	return c
}

func (c *counters) same(other *counters) bool {
	for kind := range c.sources {
		if !slices.EqualFunc(c.sources[kind], other.sources[kind], func(a, b source) bool { return a.Same(b.Object) }) {
			return false
		}
	}
	return true
}

// polled returns the sources of a kind up to the first that has moved.
func (c *counters) polled(kind counter.Kind) []source {
	all := c.sources[kind]
	if i := slices.IndexFunc(all, func(s source) bool { return s.moved }); i >= 0 {
		return all[:i+1]
	}
	return all
}

func (c *counters) request(oids []string) []string {
	for kind := range counter.Kinds {
		for _, s := range c.polled(kind) {
			oids = append(oids, s.OIDs...)
		}
	}
	return oids
}

// observe takes a poll's values. It reports whether a source that was counting
// has given way to a better one, which need not have been in step with it.
func (c *counters) observe(values snmp.Values) (replaced bool) {
	compared, changed := false, false
	for kind := range counter.Kinds {
		before, polled := c.best(kind), c.polled(kind)
		wasCounting := before.moved
		for i := range polled {
			s := &polled[i]
			total, complete := uint64(0), true
			for _, oid := range s.OIDs {
				value := values.Of(oid)
				total, complete, s.narrow = total+value.Count, complete && value.Usable(), s.narrow || value.Wraps
			}
			if complete {
				moved := s.read && total != s.total
				compared, changed = compared || s.read, changed || moved
				if s.read && total >= s.total {
					s.step = total - s.total
				}
				s.total, s.read, s.moved = total, true, s.moved || moved
			}
		}
		replaced = replaced || wasCounting && c.best(kind) != before
	}
	c.still = compared && !changed
	return replaced
}

// best returns the first source that has moved, or else that is above 0, or else the first.
func (c *counters) best(kind counter.Kind) *source {
	all := c.polled(kind)
	switch last := len(all) - 1; {
	case last < 0:
		return none
	case all[last].moved:
		return &all[last]
	}
	return &all[max(0, slices.IndexFunc(all, func(s source) bool { return s.total > 0 }))]
}

// has reports whether the queue has a counter of a kind that can be believed.
func (c *counters) has(kind counter.Kind) bool {
	s := c.best(kind)
	switch {
	case s.moved || s == none:
		return s.moved
	case s.Partial:
		return false
	case kind == counter.SentBytes:
		// A port that is blocked counts packets, and discards them all.
		return s.total > 0 || c.best(counter.SentPackets).total <= c.best(counter.DroppedPackets).total
	}
	witness := c.best(witnesses[kind])
	return !witness.moved && (s.total > 0 || witness.total == 0)
}

// total returns a counter as it stands.
func (c *counters) total(kind counter.Kind) maybe.Float {
	if s := c.best(kind); s.read && (c.has(kind) || s.total > 0) {
		return maybe.Of(float64(s.total))
	}
	return maybe.Float{}
}

// terms returns the values for the meter.
func (c *counters) terms(values snmp.Values) []counter.Term {
	terms := make([]counter.Term, 0, 2*counter.Kinds)
	for kind := range counter.Kinds {
		used, best := c.has(kind), c.best(kind)
		for i := range c.sources[kind] {
			s := &c.sources[kind][i]
			for _, oid := range s.OIDs {
				value := values.Of(oid)
				terms = append(terms, counter.Term{Kind: kind, Known: value.Usable(), Value: value.Count, Wraps: value.Wraps, Spare: !used || s != best})
			}
		}
	}
	return terms
}

// bytes returns the source that best shows the queue's traffic.
func (c *counters) bytes() *source {
	if c.has(counter.SentBytes) {
		return c.best(counter.SentBytes)
	}
	return c.best(counter.OfferedBytes)
}

// narrowBytes returns the OIDs of the counters of traffic in use that have 32 bits.
func (c *counters) narrowBytes() (oids []string) {
	for _, kind := range []counter.Kind{counter.SentBytes, counter.OfferedBytes} {
		if s := c.best(kind); s.narrow {
			oids = append(oids, s.OIDs...)
		}
	}
	return oids
}
