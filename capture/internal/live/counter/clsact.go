package counter

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// nameWithQdisc names our filters on a clsact qdisc that we added. Each passes
// the name on to the next, so that the last to leave removes the qdisc.
const nameWithQdisc = objectName + "+clsact"

// clsactMutex keeps one counter from removing a qdisc that another is about to use.
var clsactMutex sync.Mutex

// clsact is an attachment as a tc filter. A filter outlives a killed
// process, so each has a lease that does not, and the next counter on the
// interface sweeps away the filters whose lease is free.
type clsact struct {
	link   netlink.Link
	filter *netlink.BpfFilter
	lease  io.Closer
}

// takeLease binds an abstract socket. Like an interface it belongs to the
// network namespace, whatever container its owner is in.
func takeLease(handle uint32) (io.Closer, error) {
	return net.ListenUnixgram("unixgram", &net.UnixAddr{Name: fmt.Sprintf("@%s/filter/%x", objectName, handle)})
}

// lowestHandle keeps our filters' handles far from those that people choose.
const lowestHandle = 1 << 30

func newClsact(index int) *clsact {
	return &clsact{
		link: &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}},
		filter: &netlink.BpfFilter{
			FilterAttrs: netlink.FilterAttrs{
				LinkIndex: index, Parent: netlink.HANDLE_MIN_INGRESS, Priority: 1, Protocol: unix.ETH_P_ALL,
				Handle: lowestHandle | rand.Uint32N(lowestHandle),
			},
			Name: objectName, DirectAction: true,
		},
	}
}

func attachClsact(p program) (attachment, error) {
	loaded, err := p.load(counterProgLosscast)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	clsactMutex.Lock()
	defer clsactMutex.Unlock()

	c := newClsact(p.index)
	c.filter.Fd = loaded.FD()
	if p.hook == Egress {
		c.filter.Parent = netlink.HANDLE_MIN_EGRESS
	}
	c.lease, err = takeLease(c.filter.Handle)
	if err != nil {
		return nil, err
	}
	if err := c.install(); err != nil {
		return nil, errors.Join(plainly("attaching the eBPF program", err), c.release())
	}
	return c, nil
}

// removeAbandonedClsact removes the filters that killed processes left. The qdisc
// goes too if one of their names says that we added it, and nothing else uses it.
func removeAbandonedClsact(index int) error {
	clsactMutex.Lock()
	defer clsactMutex.Unlock()
	c := newClsact(index)
	if err := c.sweep(); err != nil {
		return err
	}
	return c.removeUnusedQdisc()
}

func (c *clsact) install() error {
	if err := c.ensureQdisc(); err != nil {
		return err
	}
	if err := c.sweep(); err != nil {
		return err
	}
	err := netlink.FilterAdd(c.filter)
	if errors.Is(err, unix.EINVAL) {
		// Further back, the counter would miss whatever that filter accepts.
		return fmt.Errorf("another kind of tc filter has priority 1; give it a higher number: %w", err)
	}
	return err
}

func (c *clsact) qdisc() netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: c.filter.LinkIndex, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}}
}

func (c *clsact) ensureQdisc() error {
	err := netlink.QdiscAdd(c.qdisc())
	if err == nil {
		c.filter.Name = nameWithQdisc
		return nil
	}
	if !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("adding a clsact qdisc: %w", err)
	}
	qdiscs, err := netlink.QdiscList(c.link)
	if err != nil {
		return fmt.Errorf("listing qdiscs: %w", err)
	}
	// An ingress qdisc would accept an egress filter, and run it on the wrong packets.
	isIngress := func(q netlink.Qdisc) bool { return q.Type() == "ingress" }
	if c.filter.Parent == netlink.HANDLE_MIN_EGRESS && slices.ContainsFunc(qdiscs, isIngress) {
		return errors.New("the interface's ingress qdisc has no egress hook; replace it with a clsact qdisc")
	}
	return nil
}

// sweep removes the filters that killed processes left.
func (c *clsact) sweep() error {
	filters, err := c.filters()
	if err != nil {
		return err
	}
	for _, filter := range filters {
		ours, ok := filter.(*netlink.BpfFilter)
		if !ok || ours.Handle&lowestHandle == 0 || ours.Name != objectName && ours.Name != nameWithQdisc {
			continue
		}
		if ours.Name == nameWithQdisc {
			c.filter.Name = nameWithQdisc
		}
		if lease, err := takeLease(ours.Handle); err == nil {
			if err := errors.Join(unlessGone(netlink.FilterDel(ours)), lease.Close()); err != nil {
				return fmt.Errorf("removing a stale filter: %w", err)
			}
		}
	}
	return nil
}

// filters lists the filters at both hooks.
func (c *clsact) filters() ([]netlink.Filter, error) {
	ingress, ingressErr := netlink.FilterList(c.link, netlink.HANDLE_MIN_INGRESS)
	egress, egressErr := netlink.FilterList(c.link, netlink.HANDLE_MIN_EGRESS)
	if err := errors.Join(ingressErr, egressErr); err != nil {
		return nil, fmt.Errorf("listing tc filters: %w", err)
	}
	return append(ingress, egress...), nil
}

func (c *clsact) check() error {
	filters, err := c.filters()
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(filters, func(f netlink.Filter) bool { return f.Attrs().Handle == c.filter.Handle }) {
		return errors.New("the counter's tc filter was removed")
	}
	return nil
}

func (c *clsact) detach() error {
	clsactMutex.Lock()
	defer clsactMutex.Unlock()
	if c.check() != nil {
		return c.lease.Close() // whatever qdisc is there now may not be ours
	}
	return errors.Join(unlessGone(netlink.FilterDel(c.filter)), c.release())
}

// release gives up the lease, and the qdisc if it is ours and unused.
func (c *clsact) release() error {
	defer c.lease.Close()
	return c.removeUnusedQdisc()
}

func (c *clsact) removeUnusedQdisc() error {
	if c.filter.Name != nameWithQdisc {
		return nil
	}
	if filters, err := c.filters(); err != nil || len(filters) > 0 {
		return err
	}
	return unlessGone(netlink.QdiscDel(c.qdisc()))
}

func unlessGone(err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV) {
		return nil
	}
	return err
}
