package culprit

import (
	"bytes"
	"cmp"
	"strconv"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/report"
)

// A field is one of a key's five, as a bit.
type field uint8

// The fields, in the order in which a party is narrowed.
const (
	source field = 1 << iota
	destination
	protocol
	destinationPort
	sourcePort
)

func (f field) compareKeys(a, b *flow.Key) int {
	switch f {
	case source:
		return bytes.Compare(a.Source[:], b.Source[:])
	case destination:
		return bytes.Compare(a.Destination[:], b.Destination[:])
	case protocol:
		return cmp.Compare(a.Protocol, b.Protocol)
	case destinationPort:
		return cmp.Compare(a.DestinationPort, b.DestinationPort)
	}
	return cmp.Compare(a.SourcePort, b.SourcePort)
}

func (f field) compare(a, b packet) int { return f.compareKeys(&a.Key, &b.Key) }

// A Party is the packets that agree with a key in some of its fields.
type Party struct {
	key   flow.Key
	fixed field
}

// Has reports whether a flow belongs to the party.
func (p Party) Has(key *flow.Key) bool {
	for f := source; f <= sourcePort; f <<= 1 {
		if p.fixed&f != 0 && f.compareKeys(&p.key, key) != 0 {
			return false
		}
	}
	return true
}

// A narrower party must keep these shares of the harm, and of the near harm.
const keptHarm, keptNearHarm = 0.9, 0.7

// narrow returns the narrowest party that does nearly all the harm of a group, whose packets agree in one field.
func narrow(g group, agreed field) Party {
	party, members := Party{g.packets[0].Key, agreed}, g.packets
	_, near := members.harm()
	for f := source; f <= sourcePort; f <<= 1 {
		if f == agreed {
			continue
		}
		worst := members.worst(f, 1)
		if len(worst) == 0 {
			break
		}
		if harm, nearHarm := worst[0].harm(); harm >= keptHarm*g.score && nearHarm >= keptNearHarm*near {
			members = worst[0].packets
			party = Party{members[0].Key, party.fixed | f}
		} else if f == protocol {
			break // a port means nothing without it
		}
	}
	return party
}

var protocolNames = map[uint8]string{1: "icmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 58: "icmpv6", 132: "sctp"}

func (p Party) describe(mask flow.Mask) (described report.Party) {
	if p.fixed&source != 0 {
		described.Source = mask.Format(p.key.Source)
	}
	if p.fixed&destination != 0 {
		described.Destination = mask.Format(p.key.Destination)
	}
	if p.fixed&protocol != 0 {
		described.Protocol = cmp.Or(protocolNames[p.key.Protocol], strconv.Itoa(int(p.key.Protocol)))
	}
	if p.fixed&sourcePort != 0 {
		described.SourcePort = p.key.SourcePort
	}
	if p.fixed&destinationPort != 0 {
		described.DestinationPort = p.key.DestinationPort
	}
	return described
}
