package nat

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/flow"
)

var errBadAnswer = errors.New("its answer cannot be read")

// inUse reports whether this network namespace tracks any connection.
// Unlike a question over netlink, this never makes the kernel load conntrack.
func inUse() bool {
	count, err := os.ReadFile("/proc/sys/net/netfilter/nf_conntrack_count")
	return err == nil && string(bytes.TrimSpace(count)) != "0"
}

// A connection is an entry of conntrack: the keys of its packets in each direction, as they arrive.
type connection struct{ original, reply flow.Key }

// conntrack is a socket to the kernel's table. It joins no group, since that would switch events on.
// The library's own socket would allocate 64 kB for each answer.
type conntrack struct {
	socket int
	answer [4096]byte
}

// dial returns a socket that has been seen to work.
func dial() (*conntrack, error) {
	// The kernel answers before the question's write returns, so nothing need ever wait.
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_NETFILTER)
	if err != nil {
		return nil, err
	}
	c := &conntrack{socket: socket}
	nobody := netip.IPv4Unspecified().As16()
	if _, _, err := c.find(flow.Key{Source: nobody, Destination: nobody, Protocol: unix.IPPROTO_UDP}); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *conntrack) close() { _ = unix.Close(c.socket) }

// find returns the connection that has the key in either direction.
func (c *conntrack) find(key flow.Key) (_ connection, found bool, _ error) {
	if _, err := unix.Write(c.socket, question(key)); err != nil {
		return connection{}, false, err
	}
	n, err := unix.Read(c.socket, c.answer[:])
	if err != nil {
		return connection{}, false, err
	}
	messages, err := syscall.ParseNetlinkMessage(c.answer[:n])
	if err != nil || len(messages) != 1 || len(messages[0].Data) < nl.SizeofNfgenmsg {
		return connection{}, false, errBadAnswer
	}
	body := messages[0].Data
	if messages[0].Header.Type == unix.NLMSG_ERROR {
		if errno := unix.Errno(-int32(binary.NativeEndian.Uint32(body))); errno != unix.ENOENT {
			return connection{}, false, errno
		}
		return connection{}, false, nil
	}
	entry := parse(body[nl.SizeofNfgenmsg:])
	answer := connection{tuple(entry[nl.CTA_TUPLE_ORIG]), tuple(entry[nl.CTA_TUPLE_REPLY])}
	if answer.original != key && answer.reply != key {
		return connection{}, false, errBadAnswer
	}
	return answer, true, nil
}

func question(key flow.Key) []byte {
	family, source, destination, skipped := uint8(unix.AF_INET6), nl.CTA_IP_V6_SRC, nl.CTA_IP_V6_DST, 0
	if key.Source.Addr().Is4() && key.Destination.Addr().Is4() {
		family, source, destination, skipped = unix.AF_INET, nl.CTA_IP_V4_SRC, nl.CTA_IP_V4_DST, 12
	}
	tuple := nl.NewRtAttr(unix.NLA_F_NESTED|nl.CTA_TUPLE_ORIG, nil)
	addresses := tuple.AddRtAttr(unix.NLA_F_NESTED|nl.CTA_TUPLE_IP, nil)
	addresses.AddRtAttr(source, key.Source[skipped:])
	addresses.AddRtAttr(destination, key.Destination[skipped:])
	transport := tuple.AddRtAttr(unix.NLA_F_NESTED|nl.CTA_TUPLE_PROTO, nil)
	transport.AddRtAttr(nl.CTA_PROTO_NUM, nl.Uint8Attr(key.Protocol))
	transport.AddRtAttr(nl.CTA_PROTO_SRC_PORT, nl.BEUint16Attr(key.SourcePort))
	transport.AddRtAttr(nl.CTA_PROTO_DST_PORT, nl.BEUint16Attr(key.DestinationPort))

	request := nl.NewNetlinkRequest(unix.NFNL_SUBSYS_CTNETLINK<<8|nl.IPCTNL_MSG_CT_GET, 0)
	request.AddData(&nl.Nfgenmsg{NfgenFamily: family, Version: nl.NFNETLINK_V0})
	request.AddRawData(tuple.Serialize())
	return request.Serialize()
}

// parse returns the values of the attributes with the lowest types, which are all that a tuple needs.
// What is malformed comes out as missing.
func parse(data []byte) (values [nl.CTA_IP_V6_DST + 1][]byte) {
	attributes, _ := nl.ParseRouteAttr(data)
	for _, attribute := range attributes {
		if kind := int(attribute.Attr.Type & nl.NLA_TYPE_MASK); kind < len(values) {
			values[kind] = attribute.Value
		}
	}
	return values
}

func tuple(data []byte) (key flow.Key) {
	parts := parse(data)
	addresses, transport := parse(parts[nl.CTA_TUPLE_IP]), parse(parts[nl.CTA_TUPLE_PROTO])
	source, destination := addresses[nl.CTA_IP_V4_SRC], addresses[nl.CTA_IP_V4_DST]
	if source == nil {
		source, destination = addresses[nl.CTA_IP_V6_SRC], addresses[nl.CTA_IP_V6_DST]
	}
	key.Source, key.Destination = address(source), address(destination)
	key.SourcePort, key.DestinationPort = port(transport[nl.CTA_PROTO_SRC_PORT]), port(transport[nl.CTA_PROTO_DST_PORT])
	if protocol := transport[nl.CTA_PROTO_NUM]; len(protocol) == 1 {
		key.Protocol = protocol[0]
	}
	return key
}

func address(value []byte) flow.Address {
	addr, _ := netip.AddrFromSlice(value)
	return addr.As16()
}

func port(value []byte) uint16 {
	if len(value) != 2 {
		return 0
	}
	return binary.BigEndian.Uint16(value)
}
