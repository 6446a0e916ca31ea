// Package iface watches one network interface. A capture on a dead link sees
// the same as one on an idle link, so it has to be told which it is.
package iface

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// ErrLostTrack means that the interface is up now, but may not have been throughout.
var ErrLostTrack = errors.New("the interface changed faster than it could be followed")

// Watch follows an interface through the kernel's notices, which show even a
// flap between two checks. It is not safe for concurrent use.
type Watch struct {
	Name     string
	Index    int
	MTU      int  // as of the last Check
	Ethernet bool // its packets begin with an Ethernet header
	Loopback bool

	socket int
	notice [64]byte // only the headers matter
}

// Open starts to watch an interface, which must be up and have a carrier.
func Open(name string) (*Watch, error) {
	link, err := find(name)
	if err != nil {
		return nil, err
	}
	w := &Watch{Name: name, Index: link.Index, Loopback: link.RawFlags&unix.IFF_LOOPBACK != 0}
	w.Ethernet = link.EncapType == "ether" || w.Loopback
	w.socket, err = subscribe(link.Index)
	if err != nil {
		return nil, fmt.Errorf("watching interface %s: %w", name, err)
	}
	// Look again, for a change just before the subscription.
	if err := w.refresh(); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Check returns an error unless the interface has been up since the last check.
// It also tells whether its settings, qdiscs or tc filters have changed.
func (w *Watch) Check() (changed bool, err error) {
	var interruption error
	for {
		n, err := unix.Read(w.socket, w.notice[:])
		switch {
		case errors.Is(err, unix.EAGAIN) && !changed:
			return false, nil
		case errors.Is(err, unix.EAGAIN):
			return true, cmp.Or(w.refresh(), interruption)
		case errors.Is(err, unix.ENOBUFS):
			interruption = ErrLostTrack
		case err != nil:
			return true, fmt.Errorf("watching interface %s: %w", w.Name, err)
		default:
			interruption = cmp.Or(w.judgeNotice(w.notice[:n]), interruption)
		}
		changed = true
	}
}

// Close ends the watch.
func (w *Watch) Close() { _ = unix.Close(w.socket) }

// Offsets in a notice: a struct nlmsghdr, then a struct ifinfomsg or tcmsg.
const (
	typeOffset  = 4
	indexOffset = unix.SizeofNlMsghdr + 4
	flagsOffset = unix.SizeofNlMsghdr + 8
)

func (w *Watch) judgeNotice(notice []byte) error {
	if len(notice) < flagsOffset+4 || binary.NativeEndian.Uint16(notice[typeOffset:]) != unix.RTM_NEWLINK {
		return nil
	}
	return judgeFlags(w.Name, binary.NativeEndian.Uint32(notice[flagsOffset:]))
}

func judgeFlags(name string, flags uint32) error {
	switch {
	case flags&unix.IFF_UP == 0:
		return fmt.Errorf("interface %s is down; capture starts when it comes up", name)
	case flags&unix.IFF_RUNNING == 0:
		return fmt.Errorf("interface %s has no carrier; capture starts when it has one", name)
	}
	return nil
}

func (w *Watch) refresh() error {
	link, err := find(w.Name)
	if err != nil {
		return err
	}
	if link.Index != w.Index {
		return fmt.Errorf("interface %s was re-created", w.Name)
	}
	w.MTU = link.MTU
	return judgeFlags(w.Name, link.RawFlags)
}

func find(name string) (*netlink.LinkAttrs, error) {
	link, err := netlink.LinkByName(name)
	_, absent := errors.AsType[netlink.LinkNotFoundError](err)
	switch {
	case absent && name == "any":
		return nil, errors.New(`"any" would count a forwarded packet twice; give each interface a capture of its own`)
	case absent:
		return nil, fmt.Errorf("interface %s does not exist (`ip link` lists those that do); capture starts when it appears", name)
	case err != nil:
		return nil, fmt.Errorf("looking up interface %s: %w", name, err)
	}
	return link.Attrs(), nil
}

// subscribe opens a socket for the link and tc notices of one interface. The
// kernel drops the rest, so that a host with thousands cannot overflow it.
func subscribe(index int) (int, error) {
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return 0, err
	}
	// A socket filter loads words as big-endian.
	asLoaded := binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, uint32(index)))
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: indexOffset},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: asLoaded, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 1<<32 - 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
	}
	err = unix.SetsockoptSockFprog(socket, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
	if err == nil {
		err = unix.Bind(socket, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK | unix.RTMGRP_TC})
	}
	if err != nil {
		_ = unix.Close(socket)
		return 0, err
	}
	return socket, nil
}
