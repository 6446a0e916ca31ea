package mirror

import (
	"strings"

	"github.com/losscast/losscast/capture/internal/frame"
)

const (
	mostCounters = 4096
	// A number that is further back or ahead than these is a counter's new start.
	mostLate = 4096
	mostLost = 1 << 24
)

// Holes counts the packets that are missing from ERSPAN's sequence numbers. Its zero value is ready.
type Holes struct {
	// Nothing says whether a device numbers each session or all of them together.
	// The wrong guess sees holes that are not there, so the fewer count.
	bySession, byTunnel counters
}

// Countable reports whether holes mean loss behind a capture filter. One that looks
// at offsets or lengths may choose among a session's packets, and so make its own.
func Countable(filter string) bool {
	return !strings.Contains(filter, "[") && !strings.Contains(filter, "len") &&
		!strings.Contains(filter, "less") && !strings.Contains(filter, "greater")
}

// Add takes note of a packet's number.
func (h *Holes) Add(m *frame.Mirrored) {
	if m.Numbered {
		h.bySession.add(uint64(m.Tunnel)<<32|uint64(m.Session), m.Number)
		h.byTunnel.add(uint64(m.Tunnel), m.Number)
	}
}

// Missing returns the count so far. It falls when a packet comes late.
func (h *Holes) Missing() uint64 {
	if h.byTunnel.clashes > h.bySession.clashes {
		return h.bySession.missing // the sessions use the same numbers, so each has its own
	}
	return min(h.bySession.missing, h.byTunnel.missing)
}

type counters struct {
	byKey            map[uint64]*counter
	missing, clashes uint64 // a clash is a number that came twice, or a new start
}

type counter struct {
	highest uint32
	seen    uint64 // bit n is for the number highest-n
	missing uint64
}

func (c *counters) add(key uint64, number uint32) {
	known := c.byKey[key]
	if known == nil {
		if c.byKey == nil || len(c.byKey) == mostCounters {
			c.byKey = map[uint64]*counter{}
		}
		c.byKey[key] = &counter{highest: number, seen: ^uint64(0)}
		return
	}
	switch ahead, behind := number-known.highest, known.highest-number; {
	case ahead > 0 && ahead <= mostLost:
		known.highest, known.seen = number, known.seen<<ahead|1
		known.missing += uint64(ahead - 1)
		c.missing += uint64(ahead - 1)
	case behind > mostLate || behind >= 64 && number <= 1:
		*known = counter{highest: number, seen: ^uint64(0)}
		c.clashes++
	case known.seen>>behind&1 == 0 && known.missing > 0:
		known.seen |= 1 << behind
		known.missing--
		c.missing--
	default:
		c.clashes++
	}
}
