// Package qdisc reads this host's queueing disciplines over netlink, and says
// what queue an interface, a qdisc or a class amounts to.
package qdisc

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/losscast/losscast/poller/internal/names"
)

// Handle names a qdisc or a class.
type Handle uint32

const (
	rootParent Handle = 0xffffffff
	minorBits  Handle = 0xffff
)

func (h Handle) qdisc() Handle { return h &^ minorBits }

// String writes the handle as tc does: "1:", "1:10", or ":1" below the default root.
func (h Handle) String() string {
	major, minor := strconv.FormatUint(uint64(h>>16), 16), strconv.FormatUint(uint64(h&minorBits), 16)
	switch {
	case minor == "0":
		minor = ""
	case major == "0":
		major = ""
	}
	return major + ":" + minor
}

func parseHandle(text string) (Handle, bool) {
	majorText, minorText, _ := strings.Cut(text, ":")
	major, majorErr := strconv.ParseUint(cmp.Or(majorText, "0"), 16, 16)
	minor, minorErr := strconv.ParseUint(cmp.Or(minorText, "0"), 16, 16)
	return Handle(major<<16 | minor), majorErr == nil && minorErr == nil
}

// Tree is an interface's egress qdiscs and classes at one moment.
type Tree struct {
	At         time.Duration // on clock.Now
	root       *node
	hasIngress bool
}

// assemble hangs the nodes from their root and returns it, or nil. What is not
// below it, such as an ingress qdisc, is left out.
func assemble(nodes []*node) *node {
	type place struct {
		isClass bool
		handle  Handle
	}
	var root *node
	owners := map[place]*node{}
	for _, n := range nodes {
		isRoot := !n.isClass && n.parentID == rootParent
		if isRoot {
			root = n
		}
		// The qdiscs that the kernel supplies by default all have handle 0.
		if isRoot || n.handle != 0 {
			owners[place{n.isClass, n.handle}] = n
		}
	}
	placed := map[place]bool{} // a dump that races with a change can repeat itself
	for _, n := range nodes {
		at := place{n.isClass, n.slot()}
		switch {
		case n == root || placed[at]:
			continue
		case n.isClass && n.parentID == rootParent:
			n.parent = owners[place{false, n.handle.qdisc()}]
		default:
			n.parent = cmp.Or(owners[place{true, n.parentID}], owners[place{false, n.parentID.qdisc()}])
		}
		// A tbf's own bfifo says nothing that the tbf does not.
		if n.parent != nil && (n.handle != 0 || n.parent.Kind != "tbf") {
			placed[at] = true
			n.parent.children = append(n.parent.children, n)
		}
	}
	isClass := func(n *node) bool { return n.isClass }
	for _, n := range nodes {
		// An inner class of hfsc keeps a FIFO that it never uses.
		if n.isClass && slices.ContainsFunc(n.children, isClass) {
			n.children = slices.DeleteFunc(n.children, func(child *node) bool { return !child.isClass })
		}
		slices.SortFunc(n.children, func(a, b *node) int { return cmp.Compare(a.slot(), b.slot()) })
	}
	return root
}

// slot is the class that a node is or fills. It outlasts a change of the qdisc in it.
func (n *node) slot() Handle {
	if n.isClass || n.parentID == rootParent {
		return n.handle
	}
	return n.parentID
}

// flatten returns the node and all below it, parents first.
func (n *node) flatten(list []*node) []*node {
	list = append(list, n)
	for _, child := range n.children {
		list = child.flatten(list)
	}
	return list
}

// withShaper returns the class or tbf that the node is the queue of, or else the node.
func (n *node) withShaper() *node {
	for !n.isClass && n.parent != nil && (n.parent.isClass || n.parent.Kind == "tbf") {
		n = n.parent
	}
	return n
}

// Select returns the whole interface as one queue if handle is empty, the qdisc
// or class of a handle, or the leaves that fit a pattern.
func (t Tree) Select(handle string, link Link) ([]Queue, error) {
	if handle == "" {
		return []Queue{t.root.queue(link)}, nil
	}
	all := t.root.flatten(nil)
	var queues []Queue
	if names.IsPattern(handle) {
		pattern := strings.ToLower(handle)
		for _, n := range all {
			if owner := n.withShaper(); len(n.children) == 0 && (names.Match(pattern, owner.slot().String()) || n.handle != 0 && names.Match(pattern, n.handle.String())) {
				queues = append(queues, owner.queue(link))
			}
		}
	} else if wanted, ok := parseHandle(handle); ok {
		if i := slices.IndexFunc(all, func(n *node) bool { return n.slot() == wanted || n.handle == wanted && wanted != 0 }); i >= 0 {
			queues = append(queues, all[i].withShaper().queue(link))
		}
	}
	if len(queues) == 0 {
		var existing []string
		for _, n := range all {
			existing = append(existing, n.slot().String(), cmp.Or(n.handle, n.slot()).String())
		}
		return nil, fmt.Errorf("%s has no qdisc or class %q: %s", link.Name, handle, names.Nearest(handle, existing))
	}
	return queues, nil
}
