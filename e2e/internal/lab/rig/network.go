package rig

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const hostPort = "eth0"

// The last byte of an address tells the router from the host.
const routerSide, hostSide = 1, 2

var senderAddress, receiverAddress = [4]byte{192, 0, 2, hostSide}, [4]byte{198, 51, 100, hostSide}

// A network is three namespaces in a row. Its methods must be called on one locked thread.
type network struct {
	home, sender, router, receiver netns.NsHandle
	wayIn                          string // the router's port towards the sender
	device                         string // the one with the queue
	cleanups                       []func()
}

// newNetwork builds the job's network. The result must be closed even after an error.
func newNetwork(job Job) (n *network, err error) {
	n = &network{wayIn: "lan", device: job.Setup.device()}
	wayOut := "wan"
	if job.Setup.IFB {
		n.wayIn, wayOut = wayOut, n.wayIn
	}
	n.home, err = netns.Get()
	if err != nil {
		return n, err
	}
	n.onClose(func() { n.home.Close() })
	for _, ns := range []*netns.NsHandle{&n.sender, &n.router, &n.receiver} {
		*ns, err = netns.New()
		if err != nil {
			return n, err
		}
		n.onClose(func() { ns.Close() })
		if err := errors.Join(prepareNamespace(job.Traffic.ECN), netns.Set(n.home)); err != nil {
			return n, err
		}
	}
	if err := errors.Join(n.connect(n.sender, n.wayIn, senderAddress), n.connect(n.receiver, wayOut, receiverAddress)); err != nil {
		return n, err
	}
	if job.Setup.IFB {
		ifb := &netlink.Ifb{LinkAttrs: netlink.LinkAttrs{Name: n.device, Flags: net.FlagUp, TxQLen: 32}}
		if err := n.inside(n.router, func() error { return netlink.LinkAdd(ifb) }); err != nil {
			return n, err
		}
	}
	script := job.Setup.commands(job.Rate * job.Factor)
	if job.Traffic.Download > 0 {
		script += fmt.Sprintf("; qdisc add dev %s root tbf rate %.0fbit burst 6000 latency 30ms", n.wayIn, job.Traffic.Download*job.Rate)
	}
	if _, err := n.tc(n.router, script); err != nil {
		return n, err
	}
	// At the sender, fq releases each datagram at the time stamped on it, however busy the guest is. TCP's
	// round trip is here too, since netem frees packets from their socket, which a queue on an ifb would hold back.
	_, err = n.tc(n.sender, fmt.Sprintf(`qdisc add dev eth0 root handle 1: prio
		qdisc add dev eth0 parent 1:1 fq nopacing limit 100000 flow_limit 100000
		qdisc add dev eth0 parent 1:2 netem limit 100000 delay %dus
		filter add dev eth0 parent 1: protocol ip prio 1 u32 match ip protocol 17 0xff flowid 1:1
		filter add dev eth0 parent 1: protocol ip prio 2 u32 match u32 0 0 flowid 1:2`, job.Traffic.RoundTrip.Microseconds()))
	return n, err
}

// prepareNamespace sets up the thread's namespace so that it sends nothing of its own accord.
func prepareNamespace(ecn bool) error {
	settings := map[string]string{"ipv6/conf/default/disable_ipv6": "1", "ipv4/ip_forward": "1", "ipv4/tcp_ecn": "0", "ipv4/tcp_congestion_control": "cubic"}
	if ecn {
		settings["ipv4/tcp_ecn"] = "1"
	}
	for name, value := range settings {
		if err := os.WriteFile("/proc/sys/net/"+name, []byte(value), 0o600); err != nil {
			return err
		}
	}
	return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}})
}

// connect joins a host to a port of the router.
func (n *network) connect(host netns.NsHandle, port string, address [4]byte) error {
	gateway := address
	gateway[3] = routerSide
	err := n.inside(n.router, func() error {
		pair := netlink.NewVeth(netlink.NewLinkAttrs())
		pair.Name, pair.PeerName, pair.PeerNamespace = port, hostPort, netlink.NsFd(host)
		if err := netlink.LinkAdd(pair); err != nil {
			return err
		}
		return bringUp(port, gateway, address)
	})
	if err != nil {
		return err
	}
	return n.inside(host, func() error {
		if err := bringUp(hostPort, address, gateway); err != nil {
			return err
		}
		return netlink.RouteAdd(&netlink.Route{Gw: gateway[:]})
	})
}

// bringUp gives a port its address and its neighbour's, so that no ARP passes the queue.
func bringUp(port string, address, neighbour [4]byte) error {
	link, err := netlink.LinkByName(port)
	if err != nil {
		return err
	}
	hardware := func(ip [4]byte) net.HardwareAddr { return append([]byte{2, 0}, ip[:]...) }
	if port == hostPort {
		// One buffer is then one packet, so that tc's counts can be compared with the wire's.
		err = netlink.LinkSetGSOMaxSegs(link, 1)
	}
	return errors.Join(err,
		netlink.LinkSetHardwareAddr(link, hardware(address)),
		netlink.AddrAdd(link, &netlink.Addr{IPNet: &net.IPNet{IP: address[:], Mask: net.CIDRMask(24, 32)}}),
		netlink.LinkSetUp(link),
		netlink.NeighAdd(&netlink.Neigh{LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: neighbour[:], HardwareAddr: hardware(neighbour)}))
}

// inside calls f in a namespace. The sockets and processes that f makes stay there.
func (n *network) inside(ns netns.NsHandle, f func() error) error {
	if err := netns.Set(ns); err != nil {
		return err
	}
	return errors.Join(f(), netns.Set(n.home))
}

// tc runs commands, parted by semicolons or lines, and returns their JSON.
func (n *network) tc(ns netns.NsHandle, script string) ([]byte, error) {
	var out, complaint bytes.Buffer
	tc := exec.Command("tc", "-s", "-j", "-b", "-")
	tc.Stdin, tc.Stdout, tc.Stderr = strings.NewReader(strings.ReplaceAll(script, ";", "\n")+"\n"), &out, &complaint
	if err := n.inside(ns, tc.Run); err != nil {
		return nil, fmt.Errorf("tc %s: %w: %s", script, err, &complaint)
	}
	return out.Bytes(), nil
}

// An option is an integer for setsockopt.
type option struct{ level, name, value int }

// socket opens a socket in a namespace. The caller closes it.
func (n *network) socket(ns netns.NsHandle, family, kind int, options ...option) (fd int, err error) {
	err = n.inside(ns, func() error {
		fd, err = unix.Socket(family, kind|unix.SOCK_CLOEXEC, 0)
		return err
	})
	for _, o := range options {
		if err == nil {
			err = unix.SetsockoptInt(fd, o.level, o.name, o.value)
		}
	}
	return fd, err
}

// lastingSocket opens a socket that is closed with the network.
func (n *network) lastingSocket(ns netns.NsHandle, family, kind int, options ...option) (int, error) {
	fd, err := n.socket(ns, family, kind, options...)
	if err == nil {
		n.onClose(func() { unix.Close(fd) })
	}
	return fd, err
}

func (n *network) onClose(f func()) { n.cleanups = append(n.cleanups, f) }

func (n *network) close() {
	for _, f := range slices.Backward(n.cleanups) {
		f()
	}
}
