package qdisc

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net"
	"runtime"
	"slices"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/poller/internal/names"
)

// Link is what an interface adds to its qdiscs.
type Link struct {
	Name        string
	Index       uint32
	MTU         uint32
	QueueLength uint32  // txqueuelen
	Speed       float64 // in bytes per second; 0 if the kernel does not truly know
	WhyNoSpeed  string
	Ethernet    bool
	Redirects   []string // the ifb devices that its incoming packets are sent through
}

func cString(text []byte) string {
	text, _, _ = bytes.Cut(text, []byte{0})
	return string(text)
}

// findLink returns the index of an interface that is up.
func findLink(fd int, name string) (uint32, error) {
	request, err := unix.NewIfreq(name)
	if err == nil {
		err = unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request)
	}
	if errors.Is(err, unix.ENODEV) || errors.Is(err, unix.EINVAL) {
		return 0, errNoLink
	} else if err != nil {
		return 0, fmt.Errorf("looking up interface %s: %w", name, err)
	}
	index := request.Uint32()
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request); err == nil && request.Uint16()&unix.IFF_UP == 0 {
		return 0, fmt.Errorf("interface %s is down: `ip link set %s up` brings it up", name, name)
	}
	return index, nil
}

// shortName returns the main name of the interface with this alternative one, or else that.
func shortName(alternative string) string {
	link, err := netlink.LinkByName(alternative)
	if err != nil {
		return alternative
	}
	return link.Attrs().Name
}

// redirects lists the ifb devices to which an interface's ingress filters send
// packets. It is for a hint, so what cannot be read is left out.
func redirects(index uint32) (targets []string) {
	filters, _ := netlink.FilterList(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: int(index)}}, netlink.HANDLE_MIN_INGRESS)
	var actions []netlink.Action
	for _, filter := range filters {
		switch f := filter.(type) {
		case *netlink.U32:
			actions = append(actions, f.Actions...)
		case *netlink.MatchAll:
			actions = append(actions, f.Actions...)
		case *netlink.Flower:
			actions = append(actions, f.Actions...)
		}
	}
	for _, action := range actions {
		if mirred, ok := action.(*netlink.MirredAction); ok && mirred.MirredAction == netlink.TCA_EGRESS_REDIR {
			if target, err := netlink.LinkByIndex(mirred.Ifindex); err == nil && target.Type() == "ifb" {
				targets = append(targets, names.Clean(target.Attrs().Name))
			}
		}
	}
	return targets
}

var errNoLink = errors.New("no such interface")

func missingLink(name string) error {
	interfaces, err := net.Interfaces()
	if err != nil {
		return fmt.Errorf("this host has no interface %q", name)
	}
	var existing []string
	for _, entry := range interfaces {
		existing = append(existing, names.Clean(entry.Name))
	}
	return fmt.Errorf("this host has no interface %q: %s", name, names.Nearest(name, existing))
}

// describeLink leaves at 0 whatever the kernel will not tell.
func describeLink(fd int, name string, index uint32) Link {
	number := func(command uint) uint32 {
		request, err := unix.NewIfreq(name)
		if err != nil || unix.IoctlIfreq(fd, command, request) != nil {
			return 0
		}
		return request.Uint32()
	}
	link := Link{Name: name, Index: index, MTU: number(unix.SIOCGIFMTU), QueueLength: number(unix.SIOCGIFTXQLEN)}
	// The address's family comes first, and for a link that is its type.
	if request, err := unix.NewIfreq(name); err == nil && unix.IoctlIfreq(fd, unix.SIOCGIFHWADDR, request) == nil {
		link.Ethernet = request.Uint16() == unix.ARPHRD_ETHER || request.Uint16() == unix.ARPHRD_LOOPBACK
	}
	var driver, bus string
	if info, err := unix.IoctlGetEthtoolDrvinfo(fd, name); err == nil {
		driver, bus = cString(info.Driver[:]), cString(info.Bus_info[:])
	}
	link.Speed, link.WhyNoSpeed = trueSpeed(driver, bus, megabits(fd, name))
	return link
}

// trueSpeed believes hardware and bonds of it. Virtual devices claim a speed,
// usually 10 Gbit/s, that limits nothing.
func trueSpeed(driver, bus string, megabits uint32) (speed float64, whyNot string) {
	onHardware := !slices.Contains([]string{"", "N/A", "tun", "tap"}, bus) && !slices.Contains([]string{"vmxnet3", "hv_netvsc", "vif"}, driver)
	switch {
	case megabits == 0 || megabits == math.MaxUint32 || megabits == math.MaxUint16:
		return 0, "the kernel does not know its speed"
	case !onHardware && driver != "bonding":
		return 0, fmt.Sprintf("the speed that a virtual device (%s) claims means nothing", names.Clean(driver))
	}
	return float64(megabits) * 1e6 / 8, ""
}

// megabits asks for the link's speed with ETHTOOL_GSET, which x/sys does not wrap.
func megabits(fd int, name string) uint32 {
	settings := struct { // struct ethtool_cmd
		command   uint32
		_         [2]uint32
		speed     uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}{command: unix.ETHTOOL_GSET}
	request := struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [24]byte
	}{data: unsafe.Pointer(&settings)}
	copy(request.name[:unix.IFNAMSIZ-1], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	runtime.KeepAlive(&settings)
	if errno != 0 {
		return 0
	}
	return uint32(settings.speedHigh)<<16 | uint32(settings.speed)
}
