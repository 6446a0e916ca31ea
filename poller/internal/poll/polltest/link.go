package polltest

import (
	"net"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/testkit/testnet"
)

const (
	// FrameSize is that of every frame that a Link sends.
	FrameSize   = 1000
	payloadSize = FrameSize - 14 - 20 - 8
	// StalledTBF runs at 8 bytes a second, so it passes its burst, and for minutes nothing more.
	StalledTBF = "tbf rate 64bit burst 2000 limit 10000"
)

// Link is a veth named wan, which carries only what the test sends.
type Link struct {
	t    *testing.T
	here *testnet.Namespace
}

// NewLink adds the link to the namespace that the test runs in.
func NewLink(t *testing.T, here *testnet.Namespace) Link {
	here.Run("ip link add wan numtxqueues 2 numrxqueues 2 type veth peer name far numtxqueues 2 numrxqueues 2")
	here.Run("ip address add 192.0.2.1/24 dev wan")
	here.Run("ip link set far up")
	here.Run("ip link set wan up")
	here.Run("ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev wan")
	return Link{t, here}
}

// SendSegments sends buffers of several frames each, into the htb class given as a priority.
func (l Link) SendSegments(count, segments, priority int) {
	l.t.Helper()
	conn, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: net.IPv4(192, 0, 2, 2), Port: 9})
	if err != nil {
		l.t.Fatal(err)
	}
	defer conn.Close()
	raw, _ := conn.SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		for _, option := range [][3]int{{unix.SOL_SOCKET, unix.SO_PRIORITY, priority}, {unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 1 << 24}, {unix.SOL_UDP, unix.UDP_SEGMENT, payloadSize}} {
			if err := unix.SetsockoptInt(int(fd), option[0], option[1], option[2]); err != nil {
				l.t.Fatal(err)
			}
		}
	})
	for range count {
		if _, err := conn.Write(make([]byte, segments*payloadSize)); err != nil {
			l.t.Fatal(err)
		}
	}
}

// Send sends single frames.
func (l Link) Send(count, priority int) { l.SendSegments(count, 1, priority) }
