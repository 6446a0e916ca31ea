package qdisc

import (
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/report"
)

// From the kernel's uapi headers rtnetlink.h, gen_stats.h and pkt_sched.h.
const (
	sizeofTcmsg = 20

	tcaKind          = 1
	tcaOptions       = 2
	tcaStats2        = 7
	tcaStab          = 8
	tcaDumpInvisible = 10

	statsBasic   = 1
	statsQueue   = 3
	statsApp     = 4
	statsPackets = 8

	stabBase = 1
)

// Stats is the kernel's account of a queue. Packets counts each segment of a
// GSO packet, whereas Drops and Length count it once.
type Stats struct {
	Bytes, Packets  uint64 // sent; or for one of cake's tins, offered
	Drops           uint32
	Backlog, Length uint64 // bytes and packets that wait

	// These are for AQM. Drops includes Overflows and Filtered.
	Marks, Overflows, Filtered uint32
	Flows                      float64 // that have packets waiting
	EqualFlows                 float64 // as many equal ones as their backlogs are worth; 0 if those are not known
	Delay                      report.OwnDelay
}

// addEvents adds what only the queue that holds the packets counts.
func (s *Stats) addEvents(part Stats) {
	s.Marks += part.Marks
	s.Overflows += part.Overflows
	s.Filtered += part.Filtered
	s.Flows += part.Flows
	s.EqualFlows += part.EqualFlows
}

// node is a qdisc or a class.
type node struct {
	report.Discipline // its own settings, without a name or children
	isClass           bool
	handle, parentID  Handle
	stats             Stats
	counts            Counts

	sizeTable report.Framing
	fromIP    bool   // its framing counts from the IP header, where the kernel's lengths count from the link's
	fallback  Handle // an htb's default class
	direct    bool   // an htb has sent packets that no class took
	tins      []*node

	parent   *node
	children []*node
}

// Counts says which of the optional counters a queue keeps.
type Counts struct{ Marks, Overflows, Filtered bool }

// field is the payload of a message or an attribute. What lies beyond its end
// reads as 0, since structures grow from one kernel to the next.
type field []byte

func (f field) uint32(offset int) uint32 {
	if len(f) < offset+4 {
		return 0
	}
	return binary.NativeEndian.Uint32(f[offset:])
}

func (f field) uint16(offset int) uint16 {
	if len(f) < offset+2 {
		return 0
	}
	return binary.NativeEndian.Uint16(f[offset:])
}

func (f field) number(offset int) float64 { return float64(f.uint32(offset)) }

// seconds reads a time in microseconds.
func (f field) seconds() float64 { return f.number(0) / 1e6 }

func (f field) uint64() uint64 {
	if len(f) < 8 {
		return 0
	}
	return binary.NativeEndian.Uint64(f)
}

// attributes holds the first attribute of each type, up to the highest that is used here.
type attributes [cakeTinBulkFlows + 1]field

func (f field) attributes() (found attributes, err error) {
	// The library would make a list of each, which was most of a poll's garbage.
	for len(f) >= unix.SizeofRtAttr {
		size, kind := int(f.uint16(0)), int(f.uint16(2)&nl.NLA_TYPE_MASK)
		if size < unix.SizeofRtAttr || size > len(f) {
			return attributes{}, errBadAttribute
		}
		if kind < len(found) && found[kind] == nil {
			found[kind] = f[unix.SizeofRtAttr:size]
		}
		f = f[min((size+unix.RTA_ALIGNTO-1)&^(unix.RTA_ALIGNTO-1), len(f)):]
	}
	return found, nil
}

var errBadAttribute = errors.New("an attribute runs past the end of its message")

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
		isClass: isClass, Discipline: report.Discipline{Kind: cString(top[tcaKind])},
		handle: Handle(message.uint32(8)), parentID: Handle(message.uint32(12)),
		stats: Stats{
			Bytes:   stats[statsBasic].uint64(),
			Packets: cmp.Or(stats[statsPackets].uint64(), uint64(stats[statsBasic].uint32(8))),
			Length:  uint64(stats[statsQueue].uint32(0)),
			Backlog: uint64(stats[statsQueue].uint32(4)),
			Drops:   stats[statsQueue].uint32(8),
		},
	}
	if table, err := top[tcaStab].attributes(); err == nil && table[stabBase] != nil {
		spec := table[stabBase] // a struct tc_sizespec
		n.sizeTable = report.Framing{Overhead: float64(int32(spec.uint32(4))), Cells: cells(spec.uint32(8)), MPU: spec.number(12)}
	}
	if read, known := kinds[n.Kind]; known && (!isClass || n.hasShapedClasses()) {
		// Some kinds have a plain structure here, which then yields no attributes.
		nested, _ := top[tcaOptions].attributes()
		read(n, options{top[tcaOptions], nested, stats[statsApp]})
	}
	return n, nil
}
