package rig

import (
	"encoding/binary"
	"errors"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
)

const (
	sinkPort  = 9
	probePort = 4000 // the other flows follow it
	// lead is how far ahead of their time datagrams are handed to the kernel.
	lead = time.Second
)

// datagrams sends a schedule of UDP packets.
type datagrams struct {
	sockets          []int // by flow
	due              []datagram
	start            time.Duration // on the monotonic clock
	payload, control []byte
}

func newDatagrams(n *network, job Job) (*datagrams, error) {
	// The sink is never read. It only keeps the receiver from answering with ICMP.
	sink, err := n.lastingSocket(n.receiver, unix.AF_INET, unix.SOCK_DGRAM, option{unix.SOL_SOCKET, unix.SO_RCVBUF, 0})
	if err != nil {
		return nil, err
	}
	if err := unix.Bind(sink, &unix.SockaddrInet4{Port: sinkPort}); err != nil {
		return nil, err
	}
	d := &datagrams{
		due:     job.Traffic.schedule(job.Rate, job.WarmUp+job.Window+runOut),
		payload: make([]byte, 1500), control: make([]byte, unix.CmsgSpace(8)),
	}
	header := (*unix.Cmsghdr)(unsafe.Pointer(&d.control[0]))
	header.Level, header.Type = unix.SOL_SOCKET, unix.SCM_TXTIME
	header.SetLen(unix.CmsgLen(8))

	// This is a struct sock_txtime: a clock, and no flags.
	timing := string(binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(nil, unix.CLOCK_MONOTONIC), 0))
	for flow := range job.Traffic.Flows + 1 {
		tos := job.Setup.dscpOf(max(0, flow-1)) << 2
		if job.Traffic.ECN && flow > 0 {
			tos |= ecnCapable
		}
		fd, err := n.lastingSocket(n.sender, unix.AF_INET, unix.SOCK_DGRAM,
			option{unix.IPPROTO_IP, unix.IP_TOS, tos}, option{unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 64 << 20})
		if err != nil {
			return nil, err
		}
		err = errors.Join(unix.SetsockoptString(fd, unix.SOL_SOCKET, unix.SO_TXTIME, timing),
			unix.Bind(fd, &unix.SockaddrInet4{Port: probePort + flow}),
			unix.Connect(fd, &unix.SockaddrInet4{Addr: receiverAddress, Port: sinkPort}))
		if err != nil {
			return nil, err
		}
		d.sockets = append(d.sockets, fd)
	}
	return d, nil
}

// begin starts the schedule a moment from now, and returns that time.
func (d *datagrams) begin() time.Time {
	d.start = clock.Now() + tick
	return time.Now().Add(tick)
}

// feed hands the kernel the datagrams that will be due soon.
func (d *datagrams) feed(now time.Duration) error {
	for ; len(d.due) > 0 && d.due[0].at < now+lead; d.due = d.due[1:] {
		next := d.due[0]
		if next.at < now {
			return errHeldUp
		}
		binary.NativeEndian.PutUint64(d.control[unix.CmsgLen(0):], uint64(d.start+next.at))
		if err := unix.Sendmsg(d.sockets[next.flow], d.payload[:next.bytes-ipHeader-udpHeader], d.control, nil, 0); err != nil {
			return err
		}
	}
	return nil
}
