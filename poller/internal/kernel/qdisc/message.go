package qdisc

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/units"
)

// From the kernel's uapi headers rtnetlink.h, gen_stats.h and pkt_sched.h.
const (
	sizeofTcmsg = 20

	tcaKind          = 1
	tcaOptions       = 2
	tcaStats2        = 7
	tcaDumpInvisible = 10

	statsBasic   = 1
	statsQueue   = 3
	statsApp     = 4
	statsPackets = 8

	tbfParameters = 1
	tbfRate64     = 4

	htbParameters = 1
	htbInit       = 2
	htbRate64     = 6
	htbCeil64     = 7

	cakeRate        = 2
	cakeMemoryLimit = 3 // among its statistics

	tick = 64e-9 // seconds; the unit of a token bucket's size
)

// limitAttributes names the option that holds a qdisc's limit in packets.
var limitAttributes = map[string]uint16{"fq_codel": 2, "codel": 2, "pie": 2, "fq_pie": 1, "fq": 1}

// Stats is the kernel's account of a queue. Packets counts each segment of a
// GSO packet, whereas Drops and Length count it once.
type Stats struct {
	Bytes, Packets  uint64 // sent
	Drops           uint32
	Backlog, Length uint64 // bytes and packets that wait
}

// node is a qdisc or a class.
type node struct {
	isClass          bool
	kind             string
	handle, parentID Handle
	stats            Stats

	limit      units.Buffer
	rate, ceil float64 // of a shaper, in bytes per second
	burst      float64
	fallback   Handle // an htb's default class

	parent   *node
	children []*node
}

// field is the payload of a message or an attribute. What lies beyond its end
// reads as 0, since structures grow from one kernel to the next.
type field []byte

func (f field) uint32(offset int) uint32 {
	if len(f) < offset+4 {
		return 0
	}
	return binary.NativeEndian.Uint32(f[offset:])
}

func (f field) uint64() uint64 {
	if len(f) < 8 {
		return 0
	}
	return binary.NativeEndian.Uint64(f)
}

// attributes holds the first attribute of each type, up to the highest that is used here.
type attributes [statsPackets + 1]field

func (f field) attributes() (found attributes, err error) {
	// The library expects the last attribute to be padded, as the others are.
	list, err := nl.ParseRouteAttr(append(f[:len(f):len(f)], make(field, -len(f)&(unix.RTA_ALIGNTO-1))...))
	for _, attribute := range list {
		if kind := int(attribute.Attr.Type & nl.NLA_TYPE_MASK); kind < len(found) && found[kind] == nil {
			found[kind] = attribute.Value
		}
	}
	return found, err
}

// parse reads an RTM_NEWQDISC or RTM_NEWTCLASS message.
func parse(message field, isClass bool) (*node, error) {
	if len(message) < sizeofTcmsg {
		return nil, errors.New("the message is cut short")
	}
	top, err := message[sizeofTcmsg:].attributes()
	if err != nil {
		return nil, err
	}
	stats, err := top[tcaStats2].attributes()
	if err != nil {
		return nil, err
	}
	n := &node{
		isClass: isClass, kind: cString(top[tcaKind]),
		handle: Handle(message.uint32(8)), parentID: Handle(message.uint32(12)),
		stats: Stats{
			Bytes:   stats[statsBasic].uint64(),
			Packets: cmp.Or(stats[statsPackets].uint64(), uint64(stats[statsBasic].uint32(8))),
			Length:  uint64(stats[statsQueue].uint32(0)),
			Backlog: uint64(stats[statsQueue].uint32(4)),
			Drops:   stats[statsQueue].uint32(8),
		},
	}
	return n, n.readOptions(top[tcaOptions], stats[statsApp])
}

func (n *node) readOptions(options, ownStats field) error {
	// Some kinds have a plain structure here, and so an error matters only to the others.
	nested, err := options.attributes()
	switch n.kind {
	case "pfifo", "pfifo_head_drop":
		n.limit.Packets, err = float64(options.uint32(0)), nil
	case "bfifo":
		n.limit.Bytes, err = float64(options.uint32(0)), nil
	case "sfq":
		n.limit.Packets, err = float64(options.uint32(8)), nil
	case "tbf":
		qopt := nested[tbfParameters]
		n.rate = rate(nested[tbfRate64], qopt.uint32(8))
		n.ceil, n.burst = n.rate, bucket(qopt.uint32(28), n.rate)
		n.limit.Bytes = float64(qopt.uint32(24))
	case "htb":
		opt := nested[htbParameters]
		n.rate, n.ceil = rate(nested[htbRate64], opt.uint32(8)), rate(nested[htbCeil64], opt.uint32(20))
		n.burst = bucket(opt.uint32(28), n.ceil)
		if n.ceil <= n.rate {
			n.burst = min(n.burst, bucket(opt.uint32(24), n.rate))
		}
		n.fallback = n.handle.qdisc() | Handle(nested[htbInit].uint32(8))
	case "cake":
		n.rate = float64(nested[cakeRate].uint64())
		stats, statsErr := ownStats.attributes()
		n.ceil, n.limit.Bytes, err = n.rate, float64(stats[cakeMemoryLimit].uint32(0)), errors.Join(err, statsErr)
	default:
		attribute, known := limitAttributes[n.kind]
		if !known {
			return nil
		}
		n.limit.Packets = float64(nested[attribute].uint32(0))
	}
	return err
}

// rate takes the 64-bit attribute, which is there only from 34 Gbit/s up.
func rate(wide field, narrow uint32) float64 { return float64(cmp.Or(wide.uint64(), uint64(narrow))) }

func bucket(ticks uint32, rate float64) float64 { return math.Round(float64(ticks) * tick * rate) }
