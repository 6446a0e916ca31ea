package qdisc

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
)

// linkRefresh is long, because asking for the speed can keep a driver busy.
const linkRefresh = 10 * time.Second

// Host shares one dump of the qdiscs among all readers that ask at about the
// same time. The kernel dumps every interface's qdiscs or none; it will also
// send a single one, but announces that to each program that follows traffic
// control, such as systemd-networkd. The zero value is ready to use.
type Host struct {
	mu      sync.Mutex
	readers int
	conn    *nl.SocketHandle // open while there are readers

	began, at time.Duration       // of the latest dump
	messages  map[uint32][][]byte // by ifindex
	trees     map[uint32]Tree     // those that have been asked for
}

// Reader follows one interface by name, for one goroutine.
type Reader struct {
	host  *Host
	name  string
	short string // the name that fits an ioctl, which a long alternative name does not

	link         Link
	missing      error // why there is no link, which is costly to word
	asked        time.Duration
	redirectsDue bool
}

// NewReader returns a reader, which must be closed.
func (h *Host) NewReader(name string) *Reader {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.readers++
	return &Reader{host: h, name: name, short: name}
}

// Close releases the reader.
func (r *Reader) Close() {
	r.host.mu.Lock()
	defer r.host.mu.Unlock()
	r.host.readers--
	if r.host.readers == 0 {
		r.host.hangUp()
	}
}

// Read returns the interface and its qdiscs as they were at notBefore or later.
func (r *Reader) Read(notBefore time.Duration) (Link, Tree, error) {
	h := r.host
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.conn == nil {
		socket, err := nl.Subscribe(unix.NETLINK_ROUTE) // to no group, so it hears only answers
		if err != nil {
			return Link{}, Tree{}, fmt.Errorf("opening netlink, which a sandbox must allow as AF_NETLINK: %w", err)
		}
		h.conn = &nl.SocketHandle{Socket: socket}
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
	if r.redirectsDue && tree.hasIngress {
		r.link.Redirects, r.redirectsDue = redirects(r.link.Index), false
	}
	return r.link, tree, nil
}

// follow keeps the link up to date. Any socket serves for an interface's ioctls.
func (r *Reader) follow(now time.Duration) error {
	fd := r.host.conn.Socket.GetFd()
	stale := now-r.asked > linkRefresh
	if len(r.name) >= unix.IFNAMSIZ && (stale || r.link.Index == 0) {
		r.short = shortName(r.name)
	}
	index, err := findLink(fd, r.short)
	switch {
	case errors.Is(err, errNoLink):
		if r.missing == nil || stale {
			r.missing, r.asked = missingLink(r.name), now
		}
		r.link, err = Link{}, r.missing
	case err != nil:
		r.link = Link{}
	case index != r.link.Index || stale:
		r.link, r.missing, r.asked = describeLink(fd, r.short, index), nil, now
		r.redirectsDue = true
	}
	return err
}

func (h *Host) hangUp() {
	if h.conn != nil {
		h.conn.Close()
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
		h.messages, h.trees = make(map[uint32][][]byte, len(h.messages)), make(map[uint32]Tree, len(h.trees))
		for _, message := range messages {
			owner := field(message).uint32(4)
			h.messages[owner] = append(h.messages[owner], message)
		}
	}
	if tree, ok := h.trees[index]; ok {
		return tree, nil
	}
	nodes, err := parseAll(h.messages[index], false)
	if err == nil && (slices.ContainsFunc(nodes, (*node).hasShapedClasses) || slices.ContainsFunc(nodes, (*node).hasStandingFlows)) {
		nodes, err = h.withClasses(nodes, index)
	}
	if err != nil {
		return Tree{}, err
	}
	h.trees[index] = Tree{At: h.at, root: assemble(nodes), hasIngress: slices.ContainsFunc(nodes, func(n *node) bool { return n.Kind == "ingress" || n.Kind == "clsact" })}
	return h.trees[index], nil
}

// withClasses adds an interface's htb and hfsc classes to its qdiscs. The classes of
// other qdiscs are flows, or say nothing that the qdisc in them does not.
func (h *Host) withClasses(qdiscs []*node, index uint32) ([]*node, error) {
	messages, err := h.dump(unix.RTM_GETTCLASS, index)
	if err != nil {
		return nil, err
	}
	classes, err := parseAll(messages, true)
	byOwner := map[Handle][]*node{}
	for _, class := range classes {
		byOwner[class.handle.qdisc()] = append(byOwner[class.handle.qdisc()], class)
	}
	for _, n := range qdiscs {
		if n.hasStandingFlows() {
			n.weighFlows(byOwner[n.handle])
		}
	}
	return append(qdiscs, slices.DeleteFunc(classes, func(n *node) bool { return !n.hasShapedClasses() })...), err
}

func (n *node) hasShapedClasses() bool { return n.Kind == "htb" || n.Kind == "hfsc" }

func parseAll(messages [][]byte, areClasses bool) ([]*node, error) {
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

func (h *Host) dump(kind int, index uint32) ([][]byte, error) {
	request := nl.NewNetlinkRequest(kind, unix.NLM_F_DUMP)
	request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: h.conn}
	request.AddData(&nl.TcMsg{Ifindex: int32(index)})
	// Without this flag the kernel hides the FIFO that it gives a class by default, and so its limit.
	request.AddData(nl.NewRtAttr(tcaDumpInvisible, nil))
	messages, err := request.Execute(unix.NETLINK_ROUTE, 0)
	if errors.Is(err, nl.ErrDumpInterrupted) {
		return messages, nil // assemble copes with a dump that raced with a change
	}
	return messages, err
}
