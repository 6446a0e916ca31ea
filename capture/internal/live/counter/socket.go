package counter

import (
	"encoding/binary"
	"os"

	"golang.org/x/sys/unix"
)

// attachSocket counts as the filter of a packet socket, which sees what libpcap
// would: packets ahead of the ingress hook, and behind the qdisc.
func attachSocket(p program) (attachment, error) {
	loaded, err := p.load(counterProgLosscastSocket)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	// With no protocol, the socket receives nothing until it is bound.
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, plainly("opening a packet socket", err)
	}
	file := os.NewFile(uintptr(socket), "packet socket")
	if p.hook == Ingress {
		// This only spares the kernel a clone of each packet that it sends.
		_ = unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	}
	err = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_ATTACH_BPF, loaded.FD())
	if err == nil {
		everyProtocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		err = unix.Bind(socket, &unix.SockaddrLinklayer{Ifindex: p.index, Protocol: everyProtocol})
	}
	if err != nil {
		_ = file.Close()
		return nil, plainly("attaching the eBPF program to a packet socket", err)
	}
	return held{file}, nil
}
