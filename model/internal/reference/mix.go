package reference

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/window"
)

// A Stream is some packets, and the flow of each by its index.
type Stream struct {
	Packets []Packet
	Key     func(i int) flow.Key
}

// Host returns the nth address of the range that is set aside for benchmarks.
func Host(n int) flow.Address {
	return netip.AddrFrom4([4]byte{198, 18 + byte(n>>16&1), byte(n >> 8), byte(n)}).As16()
}

// UDP returns the key of a flow between two hosts.
func UDP(source, destination int, port uint16) flow.Key {
	return flow.Key{Source: Host(source), Destination: Host(destination), Protocol: 17, SourcePort: port, DestinationPort: 5004}
}

// One returns a stream that is a single flow.
func One(packets []Packet, key flow.Key) Stream {
	return Stream{packets, func(int) flow.Key { return key }}
}

// Steady returns large packets at even times.
func Steady(bytesPerSecond, seconds float64) []Packet {
	const size = 1400
	return Paced(slices.Repeat([]Packet{{Bytes: size}}, int(bytesPerSecond*seconds/size)), seconds)
}

// Poisson returns packets of any size at random times.
func Poisson(bytesPerSecond, seconds float64, random *rand.Rand) (packets []Packet) {
	const least, spread = 64, 1400
	for at := 0.0; ; {
		at += random.ExpFloat64() * (least + spread/2) / bytesPerSecond
		if at >= seconds {
			return packets
		}
		packets = append(packets, Packet{at, float64(least + random.IntN(spread))})
	}
}

// Paced returns the same packets at a constant rate of bytes.
func Paced(packets []Packet, seconds float64) []Packet {
	paced, total, sent := slices.Clone(packets), Total(packets), 0.0
	for i := range paced {
		paced[i].Seconds = sent / total * seconds
		sent += paced[i].Bytes
	}
	return paced
}

// A Mix is streams that share a queue.
type Mix []Stream

type keyed struct {
	Packet
	stream, index int32
}

func (m Mix) merge() (merged []keyed) {
	for s, stream := range m {
		for i, p := range stream.Packets {
			merged = append(merged, keyed{p, int32(s), int32(i)})
		}
	}
	slices.SortFunc(merged, func(a, b keyed) int {
		return cmp.Or(cmp.Compare(a.Seconds, b.Seconds), cmp.Compare(a.stream, b.stream))
	})
	return merged
}

func packetsOf(merged []keyed) []Packet {
	packets := make([]Packet, len(merged))
	for i, p := range merged {
		packets[i] = p.Packet
	}
	return packets
}

// Packets returns them all, in the order of their times.
func (m Mix) Packets() []Packet { return packetsOf(m.merge()) }

// Pacing returns the mix with one stream paced.
func (m Mix) Pacing(stream int, seconds float64) Mix {
	paced := slices.Clone(m)
	paced[stream].Packets = Paced(m[stream].Packets, seconds)
	return paced
}

// Snapshot returns the window that a capture with flows would give, through the reservoir.
func (m Mix) Snapshot(rate, buffer float64, reservoir *flow.Reservoir) *window.Snapshot {
	merged, sampler := m.merge(), reservoir.Sampler(nil)
	for _, p := range merged {
		sampler.Add(flow.Sample{At: time.Duration(p.Seconds * float64(time.Second)), Bytes: float32(p.Bytes), Key: m[p.stream].Key(int(p.index))})
	}
	sampler.Flush()
	s := Snapshot(packetsOf(merged), 0, rate, buffer)
	s.Arrivals.Flows = reservoir.Read(0)
	return s
}
