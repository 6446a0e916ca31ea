package sides

import (
	"cmp"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/frame"
)

// leastReplies is the share of the bytes from which traffic counts as conversations.
const leastReplies = 0.01

// Infer finds the rule that parts a sample of a capture, or would if replies came
// later. A LAN in which many hosts talk to each other has none. It also reports
// whether the sample has conversations, in which the same hosts send and receive.
func Infer(packets []Packet) (rule Rule, conversations bool) {
	s := newSample(packets)
	replies := s.replies(&Rule{})
	conversations = replies >= leastReplies

	station, flags := s.bestStation(), Rule{by: byFlags}
	stations, flagged := s.volume(&station), s.volume(&flags)
	switch {
	case stations.Fits() && stations.TwoWay():
		return station, conversations
	// A mirror port receives both directions, and a router forwards both.
	case flagged.Fits() && flagged.TwoWay() && s.replies(&flags) < leastReplies:
		return flags, conversations
	}
	for _, port := range s.busiestPorts() {
		// Several ports may as well feed one queue, unless the replies to one come from the others.
		if rule := (Rule{by: byPort, port: port}); conversations && s.replies(&rule) < replies/4 {
			return rule, true
		}
	}
	if stations.Fits() && (!conversations || !s.hasOneHeader()) {
		// Frames that all go to one station, or come from it, share a queue whatever they carry.
		return station, conversations
	}
	network := s.bestNetworks()
	networks := s.volume(&network)
	switch {
	case networks.Fits() && networks.TwoWay():
		return network, conversations
	case slices.ContainsFunc(packets, func(p Packet) bool { return p.Direction != record.Unknown }):
		return flags, conversations
	case networks.Fits():
		return network, conversations
	}
	return Rule{}, conversations
}

type sample struct {
	packets []Packet
	ips     [][2]netip.Addr // the source and the destination of each
}

func newSample(packets []Packet) sample {
	s := sample{packets, make([][2]netip.Addr, len(packets))}
	for i := range packets {
		s.ips[i][0], s.ips[i][1] = packets[i].IPs()
	}
	return s
}

func (s sample) volume(rule *Rule) (v Volume) {
	for i := range s.packets {
		v[rule.Lane(&s.packets[i])] += float64(s.packets[i].Length)
	}
	return v
}

// replies returns the share of the bytes that a host sends and also receives within one lane.
func (s sample) replies(rule *Rule) float64 {
	type host struct {
		address [16]byte
		lane    Lane
	}
	hosts, total, both := map[host]*[2]float64{}, 1.0, 0.0
	for i, ips := range s.ips {
		bytes, l := float64(s.packets[i].Length), rule.Lane(&s.packets[i])
		total += bytes
		for end := 0; end < 2 && ips[0] != ips[1]; end++ {
			key := host{ips[end].As16(), l}
			if hosts[key] == nil {
				hosts[key] = new([2]float64)
			}
			hosts[key][end] += bytes
		}
	}
	for _, bytes := range hosts {
		both += min(bytes[0], bytes[1])
	}
	return both / total
}

// hasOneHeader reports whether all frames have the same MACs and tag. Around
// conversations, that is a header which a tool made up.
func (s sample) hasOneHeader() bool {
	header := func(p Packet) string {
		if len(p.Header) >= 16 && frame.IsTag(int(binary.BigEndian.Uint16(p.Header[12:]))) {
			return string(p.Header[:16])
		}
		return string(p.Header[:min(len(p.Header), 12)])
	}
	first := header(s.packets[0])
	return !slices.ContainsFunc(s.packets, func(p Packet) bool { return header(p) != first })
}

// crossings adds up, for each candidate for the near side, the bytes that have just one end in it.
type crossings[Side comparable] map[Side]int

func (c crossings[Side]) add(source, destination Side, bytes int) {
	if source != destination {
		c[source] += bytes
		c[destination] += bytes
	}
}

// ranked returns the candidates with the most bytes first. The order settles a tie.
func (c crossings[Side]) ranked(order func(a, b Side) int) []Side {
	return slices.SortedFunc(maps.Keys(c), func(a, b Side) int { return cmp.Or(cmp.Compare(c[b], c[a]), order(a, b)) })
}

// bestStation returns the MAC that the most traffic is from or to: that of the
// capturing host, of a router, or of either end of a link between two.
func (s sample) bestStation() Rule {
	stations := crossings[uint64]{}
	for _, p := range s.packets {
		source, destination := p.MACs()
		stations.add(source, destination, p.Length)
	}
	if len(stations) == 0 {
		return Rule{}
	}
	return Rule{by: byStation, station: stations.ranked(cmp.Compare)[0]}
}

// bestNetworks returns the host or network that the most traffic is from or to, in each version of IP.
func (s sample) bestNetworks() Rule {
	rule := Rule{by: byNetwork}
	// The usual size of a LAN comes first and wins a tie, since hosts that are silent now may speak later.
	for size, lengths := range [...][]int{32: {24, 32, 16, 8}, 128: {64, 128, 48, 32}} {
		var best netip.Prefix
		most := 0
		for _, bits := range lengths {
			networks := crossings[netip.Prefix]{}
			for i, ips := range s.ips {
				if ips[0].BitLen() == size {
					networks.add(netip.PrefixFrom(ips[0], bits).Masked(), netip.PrefixFrom(ips[1], bits).Masked(), s.packets[i].Length)
				}
			}
			if ranked := networks.ranked(privateFirst); len(ranked) > 0 && networks[ranked[0]] > most {
				best, most = ranked[0], networks[ranked[0]]
			}
		}
		if most > 0 {
			rule.networks = append(rule.networks, best)
		}
		if best.Addr().Is4() {
			rule.network4, rule.mask4 = binary.BigEndian.Uint32(best.Addr().AsSlice()), ^uint32(0)<<(32-best.Bits())
		}
	}
	return rule
}

func privateFirst(a, b netip.Prefix) int {
	switch {
	case a.Addr().IsPrivate() == b.Addr().IsPrivate():
		return a.Addr().Compare(b.Addr())
	case a.Addr().IsPrivate():
		return -1
	}
	return 1
}

// busiestPorts returns the few ports that could be a router's uplink, if there are several.
func (s sample) busiestPorts() []Port {
	ports := crossings[Port]{}
	for _, p := range s.packets {
		ports[p.Port] += p.Length
	}
	if len(ports) < 2 {
		return nil
	}
	ranked := ports.ranked(func(a, b Port) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Neighbour, b.Neighbour))
	})
	return ranked[:min(len(ranked), 4)]
}
