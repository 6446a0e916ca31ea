package file

import (
	"time"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/frame"
)

// copyFinder recognises a packet that `tcpdump -i any` has seen already, on
// another interface or going the other way.
type copyFinder struct {
	recent, older map[uint64]sighting
}

type sighting struct {
	at                  int64
	source, destination uint32
	index               uint32
	direction           record.Direction
}

const (
	// Between the sightings lies a queue, and these are more than one holds.
	copyPackets = 1 << 15
	copyTime    = 5 * time.Second
)

func (f *copyFinder) isCopy(p *record.Packet, index uint32) bool {
	id, ok := frame.Identify(p.Interface.Link, p.Data, int(p.Length))
	if !ok {
		return false
	}
	first, seen := f.recent[id.Key]
	if !seen {
		first, seen = f.older[id.Key]
	}
	if seen && time.Duration(p.Time-first.at).Abs() < copyTime {
		sameSource, sameDestination := first.source == id.Source, first.destination == id.Destination
		// NAT may change an address on the way through, but not between a port and its bridge.
		forwarded := first.direction != p.Direction && (sameSource || sameDestination)
		if forwarded || first.index != index && sameSource && sameDestination {
			return true
		}
	}
	if f.recent == nil || len(f.recent) == copyPackets {
		f.recent, f.older = f.older, f.recent
		if clear(f.recent); f.recent == nil {
			f.recent = make(map[uint64]sighting, copyPackets)
		}
	}
	f.recent[id.Key] = sighting{p.Time, id.Source, id.Destination, index, p.Direction}
	return false
}
