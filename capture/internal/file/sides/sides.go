// Package sides parts the two directions of a link, each of which has its own queue.
package sides

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/internal/flow"
)

// Lane is the way that a packet goes, as seen from the near side of the link.
type Lane uint8

// The lanes.
const (
	Stray Lane = iota // neither, or both
	From
	To

	Lanes = 3
)

// Packet is what a Rule goes by.
type Packet struct {
	frame.Frame
	Direction record.Direction
	Port      Port
}

// PacketOf returns what a rule needs of a record.
func PacketOf(p *record.Packet) Packet {
	f := p.Frame()
	port := Port{Interface: p.Interface.Number, Neighbour: f.Neighbour()}
	if index, _, _ := frame.Cooked(f.Link, f.Header); index != 0 {
		port.Interface = int(index)
	}
	return Packet{Frame: f, Direction: p.Direction, Port: port}
}

// Port is where a packet reached the capturing host.
type Port struct {
	Interface int    // its number in the file, or the kernel's index
	Neighbour uint64 // the sender's MAC, in a format that has no interfaces
}

// Rule says what the near side is. The zero Rule knows of none.
type Rule struct {
	by       basis
	station  uint64
	networks []netip.Prefix // at most one for each version of IP
	port     Port

	network4, mask4 uint32 // the network of IPv4, as numbers; the mask is 0 if there is none
}

type basis uint8

const (
	byNothing basis = iota
	byStation
	byFlags
	byPort
	byNetwork
)

var lanesByEnds = [4]Lane{Stray, From, To, Stray}

// lane has no branch, since directions alternate at random.
func lane(fromNear, toNear bool) Lane {
	return lanesByEnds[(bit(fromNear)+2*bit(toNear))&3]
}

func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

// Lane returns the way that a packet goes.
func (r *Rule) Lane(p *Packet) Lane {
	switch r.by {
	case byStation:
		source, destination := p.MACs()
		return lane(source == r.station, destination == r.station)
	case byFlags:
		return lane(p.Direction == record.Outbound, p.Direction == record.Inbound)
	case byPort:
		return lane(p.Port == r.port, p.Port != r.port)
	case byNetwork:
		source, destination := p.IPs()
		return lane(r.isNear(source), r.isNear(destination))
	}
	return Stray
}

func (r *Rule) isNear(address netip.Addr) bool {
	return slices.ContainsFunc(r.networks, func(network netip.Prefix) bool { return network.Contains(address) })
}

// Name completes "the traffic ...", for the lane From or To. It shows no more of an IP address than the mask keeps.
func (r *Rule) Name(l Lane, mask flow.Mask) string {
	pick := func(from, to string) string { return map[Lane]string{From: from, To: to}[l] }
	switch {
	case r.by == byStation:
		return pick("from ", "to ") + mac(r.station)
	case r.by == byFlags:
		return pick("that the capturing host sent", "that the capturing host received")
	case r.by == byPort && r.port.Neighbour != 0:
		return pick("from ", "not from ") + mac(r.port.Neighbour)
	case r.by == byPort:
		return fmt.Sprint(pick("on interface ", "not on interface "), r.port.Interface)
	}
	var names []string
	for _, network := range r.networks {
		network = mask.Cut(network)
		if network.IsSingleIP() {
			names = append(names, network.Addr().String())
		} else {
			names = append(names, network.String())
		}
	}
	return pick("from ", "to ") + strings.Join(names, " and ")
}

func mac(address uint64) string {
	return net.HardwareAddr(binary.BigEndian.AppendUint64(nil, address)[2:]).String()
}

// Volume is the bytes in each lane.
type Volume [Lanes]float64

const (
	// mostStray is the share of a link's bytes that may fit neither direction, such as broadcasts.
	mostStray = 0.05
	// leastReverse is the share below which a direction is not worth parting.
	leastReverse = 0.001
)

// Total returns the bytes of all the lanes.
func (v Volume) Total() float64 { return v[Stray] + v[From] + v[To] }

// Fits reports whether nearly all the traffic crosses between the two sides.
func (v Volume) Fits() bool { return v[Stray] <= mostStray*v.Total() }

// TwoWay reports whether there is traffic in both directions.
func (v Volume) TwoWay() bool { return min(v[From], v[To]) > leastReverse*v.Total() }
