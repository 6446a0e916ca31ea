package rig

import (
	"errors"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	tcpHeader = 20
	// backlog is what a socket holds, which must last from one feed to the next.
	backlog = 1 << 20
)

// streams is bulk TCP flows. Their data comes from a file's pages and is
// discarded unread, because copying is what an emulator does slowest.
type streams struct {
	zeros          int // a file
	sources, sinks []int
	discard        []byte
}

func newStreams(n *network, job Job) (s *streams, err error) {
	s = &streams{}
	if !job.Traffic.Adapts() {
		return s, nil
	}
	n.onClose(s.abort)
	s.discard = make([]byte, 4*backlog)
	s.zeros, err = unix.MemfdCreate("zeros", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	n.onClose(func() { unix.Close(s.zeros) })
	if err := unix.Ftruncate(s.zeros, backlog); err != nil {
		return nil, err
	}
	for flow := range job.Traffic.Flows {
		to := &unix.SockaddrInet4{Addr: receiverAddress, Port: 5000 + flow}
		if err := s.connect(n, n.sender, n.receiver, to, job.Setup.dscpOf(flow), job.Traffic.Sizes[0]); err != nil {
			return nil, err
		}
	}
	if job.Traffic.Download > 0 {
		return s, s.connect(n, n.receiver, n.sender, &unix.SockaddrInet4{Addr: senderAddress, Port: 5000}, 0, 1500)
	}
	return s, nil
}

func (s *streams) connect(n *network, from, to netns.NsHandle, address *unix.SockaddrInet4, dscp, packet int) error {
	// Below its low-water mark a socket acknowledges as promptly as one that is read at once.
	listener, err := n.lastingSocket(to, unix.AF_INET, unix.SOCK_STREAM,
		option{unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8 * backlog}, option{unix.SOL_SOCKET, unix.SO_RCVLOWAT, 4 * backlog})
	if err != nil {
		return err
	}
	source, err := n.socket(from, unix.AF_INET, unix.SOCK_STREAM, option{unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, backlog},
		option{unix.IPPROTO_IP, unix.IP_TOS, dscp << 2}, option{unix.IPPROTO_TCP, unix.TCP_MAXSEG, packet - ipHeader - tcpHeader})
	if err != nil {
		return err
	}
	s.sources = append(s.sources, source)
	if err := errors.Join(unix.Bind(listener, address), unix.Listen(listener, 1), unix.Connect(source, address)); err != nil {
		return err
	}
	sink, _, err := unix.Accept4(listener, unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK)
	if err != nil {
		return err
	}
	s.sinks = append(s.sinks, sink)
	return unix.SetNonblock(source, true)
}

// feed fills the sources and empties the sinks.
func (s *streams) feed() error {
	for _, fd := range s.sources {
		if _, err := unix.Sendfile(fd, s.zeros, new(int64), backlog); err != nil && !errors.Is(err, unix.EAGAIN) {
			return err
		}
	}
	for _, fd := range s.sinks {
		if _, _, err := unix.Recvfrom(fd, s.discard, unix.MSG_TRUNC); err != nil && !errors.Is(err, unix.EAGAIN) {
			return err
		}
	}
	return nil
}

// abort resets the flows, so that they do not go on to send what they hold.
func (s *streams) abort() {
	for _, fd := range append(s.sources, s.sinks...) {
		_ = unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
		unix.Close(fd)
	}
	s.sources, s.sinks = nil, nil
}
