//go:build cgo

package sniff

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/capture/internal/frame"
)

// packetTypeField is SKF_AD_OFF + SKF_AD_PKTTYPE, from linux/filter.h.
const packetTypeField = 1<<32 - 0x1000 + 4

// restrictInKernel puts a test of direction ahead of the socket's filter.
//
// libpcap has no sound way to. pcap_setdirection works in user space, so the
// other direction would fill the ring. The keywords inbound and outbound match
// nothing in user space, where libpcap filters a capture's first block, and
// all of it if the kernel refuses the filter.
func restrictInKernel(socket int, options Options) error {
	filter, err := attachedFilter(socket)
	if err != nil {
		return fmt.Errorf("reading the kernel's filter: %w", err)
	}
	if len(filter) == 0 {
		filter = headersOnly(options)
	}
	if options.In != options.Out {
		outgoing := unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.PACKET_OUTGOING, Jt: 1}
		if options.In {
			outgoing.Jt, outgoing.Jf = 0, 1
			// From Linux 4.20 this also spares the kernel a clone of each packet that it sends.
			_ = unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
		}
		filter = append([]unix.SockFilter{
			{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: packetTypeField},
			outgoing,
			{Code: unix.BPF_RET | unix.BPF_K, K: 0},
		}, filter...)
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if err := unix.SetsockoptSockFprog(socket, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program); err != nil {
		return fmt.Errorf("the kernel refused a filter of %d instructions; shorten it, or raise net.core.optmem_max: %w", len(filter), err)
	}
	return nil
}

// headersOnly is a filter that accepts every packet, and has the kernel copy no
// more of it than is needed. Nearly three times as many plain frames then fit the ring.
func headersOnly(options Options) []unix.SockFilter {
	const taggedEthernet = 14 + 2*4
	plain := uint32(taggedEthernet)
	if options.Filter != "" {
		plain = frame.HeaderBytes // libpcap runs the filter in user space
	}
	return []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_LEN},
		{Code: unix.BPF_JMP | unix.BPF_JGT | unix.BPF_K, K: uint32(options.PlainUpTo), Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: plain},
		{Code: unix.BPF_RET | unix.BPF_K, K: frame.HeaderBytes},
	}
}

func attachedFilter(socket int) ([]unix.SockFilter, error) {
	filter := make([]unix.SockFilter, unix.BPF_MAXINSNS)
	length := uint32(len(filter)) // in instructions, unlike any other option's
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(socket), unix.SOL_SOCKET, unix.SO_GET_FILTER,
		uintptr(unsafe.Pointer(&filter[0])), uintptr(unsafe.Pointer(&length)), 0)
	if errno != 0 {
		return nil, errno
	}
	return filter[:length], nil
}
