package demo

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/flow"
)

// officeLink is the link whose packets have flows.
const officeLink = "demo-office"

// The addresses are from the ranges that RFC 5737 and RFC 3849 keep for documentation.
var (
	camera = flow.Key{Source: address("192.0.2.7"), SourcePort: 5004, Destination: address("198.51.100.20"), DestinationPort: 5004, Protocol: unix.IPPROTO_UDP}
	backup = flow.Key{Source: address("192.0.2.10"), SourcePort: 40122, Destination: address("203.0.113.5"), DestinationPort: 873, Protocol: unix.IPPROTO_TCP}
)

func address(text string) flow.Address { return netip.MustParseAddr(text).As16() }

// keyFrame returns the camera's packets in slot n. It sends a frame every two seconds, as fast as its gigabit port can.
func keyFrame(n int64) uint64 {
	if n%2000 < 3 {
		return 100
	}
	return 0
}

// anyone draws the flow of a packet that is not the camera's. The backup sends by far the most, and does no harm.
func anyone(random *rand.Rand) flow.Key {
	if random.IntN(2) == 0 {
		return backup
	}
	desk := flow.Key{Source: address("192.0.2.0"), Destination: address("203.0.113.0"), DestinationPort: 443, Protocol: unix.IPPROTO_TCP}
	host := int(8 * random.ExpFloat64())
	if host%4 == 1 {
		desk.Source, desk.Destination = address("2001:db8:1::"), address("2001:db8:2::")
	}
	desk.Source[15], desk.Destination[15] = byte(100+host%100), byte(10+random.IntN(200))
	desk.SourcePort = uint16(50000 + random.IntN(1000))
	return desk
}

// office adds the camera to the other arrivals, and offers each packet to the sampler.
func office(others func(n int64) uint64, sampler *flow.Sampler) func(n int64) uint64 {
	random := rand.New(rand.NewPCG(1, 1))
	return func(n int64) uint64 {
		frame := keyFrame(n)
		packets := frame + others(n)
		for i := range packets {
			key := camera
			if i >= frame {
				key = anyone(random)
			}
			sampler.Add(flow.Sample{At: time.Duration(n)*slot + slot*time.Duration(i)/time.Duration(packets), Bytes: packet, Key: key})
		}
		return packets
	}
}
