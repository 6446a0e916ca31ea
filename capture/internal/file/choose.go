package file

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/losscast/losscast/capture/internal/file/filter"
	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/config"
)

// maxPorts bounds the interfaces that are remembered from cooked headers.
const maxPorts = 1 << 16

// chooser picks the packets that count, by interface, direction and filter.
type chooser struct {
	interfaces []string
	direction  record.Direction // Unknown takes both
	expression string
	selective  bool // one of those three is set
	copies     *copyFinder

	filters map[frame.Link]*filter.Filter
	ports   map[portKey]*port // of the file that is being read
	last    *port

	found        map[string]bool // the interfaces' names, and whether each had a packet chosen
	matched      map[string]bool // the options that named one
	unknownLinks map[frame.Link]bool
	offered      uint64 // packets before any choice
	undirected   uint64 // left out for want of a direction
	copied       uint64 // left out as copies
	missed       uint64
	sawMirror    bool
}

// portKey is an interface of the capturing host. A cooked capture has many in one.
type portKey struct {
	source *record.Interface
	index  uint32
}

type port struct {
	portKey
	name         string
	wanted, used bool
	filter       *filter.Filter
}

func newChooser(options Options) chooser {
	c := chooser{
		interfaces: options.Interfaces,
		direction:  map[config.Direction]record.Direction{config.In: record.Inbound, config.Out: record.Outbound}[options.Direction],
		expression: strings.TrimSpace(options.Filter),
		filters:    map[frame.Link]*filter.Filter{}, ports: map[portKey]*port{}, last: &port{},
		found: map[string]bool{}, matched: map[string]bool{}, unknownLinks: map[frame.Link]bool{},
	}
	c.selective = len(c.interfaces) > 0 || c.direction != record.Unknown || c.expression != ""
	if options.Direction != config.Both {
		c.copies = &copyFinder{}
	}
	return c
}

// choose moves the chosen packets to the front of the batch, and returns them.
func (c *chooser) choose(batch []record.Packet) ([]record.Packet, error) {
	c.offer(len(batch), batch[0].Frame())
	if c.takesAll(batch) {
		return batch, nil
	}
	chosen := batch[:0]
	for _, p := range batch {
		index, outgoing, cooked := frame.Cooked(p.Interface.Link, p.Data)
		if cooked {
			p.Direction = record.Inbound
			if outgoing {
				p.Direction = record.Outbound
			}
		}
		port, err := c.port(portKey{p.Interface, index})
		switch {
		case err != nil:
			return nil, err
		case !port.wanted:
		case c.direction != record.Unknown && p.Direction == record.Unknown:
			c.undirected++
		case c.direction != record.Unknown && p.Direction != c.direction:
		case port.filter != nil && !port.filter.Matches(p.Data, int(p.Length)):
		case cooked && c.copies != nil && c.copies.isCopy(&p, index):
			c.copied++
		default:
			port.used = true
			chosen = append(chosen, p)
		}
	}
	return chosen, nil
}

// offer notes a batch of packets. Its first is enough to notice a capture from a mirror port.
func (c *chooser) offer(packets int, first frame.Frame) {
	c.offered += uint64(packets)
	if !c.sawMirror {
		_, c.sawMirror = first.Unmirror()
	}
}

// takesAllOf is the usual case: nothing to choose by, and the same interface as before.
func (c *chooser) takesAllOf(source *record.Interface) bool {
	return !c.selective && c.last.used && source == c.last.source && source.Link != frame.SLL && source.Link != frame.SLL2
}

func (c *chooser) takesAll(batch []record.Packet) bool {
	source := batch[0].Interface
	if !c.takesAllOf(source) {
		return false
	}
	for i := range batch {
		if batch[i].Interface != source {
			return false
		}
	}
	return true
}

func (c *chooser) port(key portKey) (*port, error) {
	if c.last.portKey == key {
		return c.last, nil
	}
	p := c.ports[key]
	if p == nil {
		if len(c.ports) == maxPorts {
			return nil, fmt.Errorf("its packets are from more interfaces than the limit of %d; split it with editcap", maxPorts)
		}
		p = c.newPort(key)
		if link := key.source.Link; p.wanted && c.expression != "" {
			if c.filters[link] == nil {
				compiled, err := filter.Compile(c.expression, link)
				if err != nil {
					return nil, err
				}
				c.filters[link] = compiled
			}
			p.filter = c.filters[link]
		}
		c.ports[key] = p
	}
	c.last = p
	return p, nil
}

// newPort names an interface by its number, as Wireshark shows it, and by its
// name. In an SLL2 capture the number is the kernel's index.
func (c *chooser) newPort(key portKey) *port {
	source, number := key.source, ""
	if key.index != 0 {
		number = strconv.FormatUint(uint64(key.index), 10)
	} else if source.Number >= 0 {
		number = strconv.Itoa(source.Number)
	}
	p := &port{portKey: key, name: number, wanted: len(c.interfaces) == 0}
	if name := cmp.Or(source.Name, source.Description); name != "" {
		p.name = fmt.Sprintf("%s %q", number, name)
	}
	for _, option := range c.interfaces {
		if option != "" && (option == number || option == source.Name || option == source.Description) {
			p.wanted, c.matched[option] = true, true
		}
	}
	return p
}

// endFile keeps what the notes need of a file's interfaces.
func (c *chooser) endFile() {
	counted := map[*record.Interface]bool{}
	for _, p := range c.ports {
		if p.name != "" {
			c.found[p.name] = c.found[p.name] || p.used
		}
		if p.used && !counted[p.source] {
			counted[p.source] = true
			c.missed += p.source.Dropped()
			if !p.source.Link.Known() {
				c.unknownLinks[p.source.Link] = true
			}
		}
	}
	clear(c.ports)
}

// interfaceNames lists the interfaces that had packets, or just those that had some chosen.
func (c *chooser) interfaceNames(usedOnly bool) []string {
	names := slices.DeleteFunc(slices.Collect(maps.Keys(c.found)), func(name string) bool { return usedOnly && !c.found[name] })
	slices.Sort(names)
	return names
}
