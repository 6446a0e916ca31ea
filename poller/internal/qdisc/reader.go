package qdisc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
)

const (
	linkRefresh = 10 * time.Second // asking for the speed can keep a driver busy
	dumpBuffer  = 32 << 10         // the most that the kernel puts in one datagram of a dump
)

// Host shares one dump of the qdiscs among all readers that ask at about the
// same time. The kernel dumps every interface's qdiscs or none; it will also
// send a single one, but announces that to each program that follows traffic
// control, such as systemd-networkd. The zero value is ready to use.
type Host struct {
	mu      sync.Mutex
	readers int
	conn    *netlink.Conn // open while there are readers

	began, at time.Duration      // of the latest dump
	messages  map[uint32][]field // by ifindex
	trees     map[uint32]Tree    // those that have been asked for
}

// Reader follows one interface by name, for one goroutine.
type Reader struct {
	host *Host
	name string

	link    Link
	missing error // why there is no link, which is costly to word
	asked   time.Duration
}

// NewReader returns a reader, which must be closed.
func (h *Host) NewReader(name string) *Reader {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.readers++
	return &Reader{host: h, name: name}
}

// Close releases the reader.
func (r *Reader) Close() {
	r.host.mu.Lock()
	defer r.host.mu.Unlock()
	if r.host.readers--; r.host.readers == 0 {
		r.host.hangUp()
	}
}

// Read returns the interface and its qdiscs as they were at notBefore or later.
func (r *Reader) Read(notBefore time.Duration) (Link, Tree, error) {
	h := r.host
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.conn == nil {
		conn, err := netlink.Dial(unix.NETLINK_ROUTE, &netlink.Config{MessageBufferSize: dumpBuffer})
		if err != nil {
			return Link{}, Tree{}, fmt.Errorf("opening netlink, which a sandbox must allow as AF_NETLINK: %w", err)
		}
		h.conn = conn
	}
	if err := r.follow(notBefore); err != nil {
		return Link{}, Tree{}, err
	}
	tree, err := h.tree(r.link.Index, notBefore)
	if err != nil {
		h.hangUp() // the rest of a failed dump would be taken for the next
		return Link{}, Tree{}, fmt.Errorf("reading the qdiscs of %s: %w", r.name, err)
	}
	if tree.root == nil {
		return Link{}, Tree{}, fmt.Errorf("interface %s has no qdisc: it has no carrier yet, or the kernel lacks CONFIG_NET_SCHED", r.name)
	}
	return r.link, tree, nil
}

// follow keeps the link up to date. Any socket serves for an interface's ioctls.
func (r *Reader) follow(now time.Duration) error {
	raw, err := r.host.conn.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) {
		var index uint32
		index, err = findLink(int(fd), r.name)
		stale := now-r.asked > linkRefresh
		switch {
		case errors.Is(err, errNoLink):
			if r.missing == nil || stale {
				r.missing, r.asked = missingLink(r.name), now
			}
			r.link, err = Link{}, r.missing
		case err != nil:
			r.link = Link{}
		case index != r.link.Index || stale:
			r.link, r.missing, r.asked = describeLink(int(fd), r.name, index), nil, now
		}
	})
	return errors.Join(controlErr, err)
}

func (h *Host) hangUp() {
	if h.conn != nil {
		_ = h.conn.Close() // nothing is lost with a socket that only asks
	}
	h.conn, h.messages, h.trees = nil, nil, nil
}

func (h *Host) tree(index uint32, notBefore time.Duration) (Tree, error) {
	if h.messages == nil || h.began < notBefore {
		h.began = clock.Now()
		messages, err := h.dump(unix.RTM_GETQDISC, 0)
		if err != nil {
			return Tree{}, err
		}
		h.at = (h.began + clock.Now()) / 2
		h.messages, h.trees = make(map[uint32][]field, len(h.messages)), make(map[uint32]Tree, len(h.trees))
		for _, message := range messages {
			owner := message.uint32(4)
			h.messages[owner] = append(h.messages[owner], message)
		}
	}
	if tree, ok := h.trees[index]; ok {
		return tree, nil
	}
	nodes, err := parseAll(h.messages[index], false)
	if err == nil && slices.ContainsFunc(nodes, func(n *node) bool { return n.kind == "htb" }) {
		var classes []*node
		classes, err = h.classes(index)
		nodes = append(nodes, classes...)
	}
	if err != nil {
		return Tree{}, err
	}
	h.trees[index] = Tree{At: h.at, root: assemble(nodes)}
	return h.trees[index], nil
}

// classes returns an interface's htb classes. Those of other qdiscs are flows,
// or say nothing that the qdisc in them does not.
func (h *Host) classes(index uint32) ([]*node, error) {
	messages, err := h.dump(unix.RTM_GETTCLASS, index)
	if err != nil {
		return nil, err
	}
	classes, err := parseAll(messages, true)
	return slices.DeleteFunc(classes, func(n *node) bool { return n.kind != "htb" }), err
}

func parseAll(messages []field, areClasses bool) ([]*node, error) {
	nodes := make([]*node, 0, len(messages))
	for _, message := range messages {
		n, err := parse(message, areClasses)
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, n)
	}
	return nodes, nil
}

func (h *Host) dump(kind netlink.HeaderType, index uint32) ([]field, error) {
	request := make([]byte, sizeofTcmsg)
	binary.NativeEndian.PutUint32(request[4:], index)
	// Without this flag the kernel hides the FIFO that it gives a class by default, and so its limit.
	flag, err := netlink.MarshalAttributes([]netlink.Attribute{{Type: tcaDumpInvisible}})
	if err != nil {
		return nil, err
	}
	answers, err := h.conn.Execute(netlink.Message{
		Header: netlink.Header{Type: kind, Flags: netlink.Request | netlink.Dump},
		Data:   append(request, flag...),
	})
	messages := make([]field, len(answers))
	for i, answer := range answers {
		messages[i] = answer.Data
	}
	return messages, err
}
