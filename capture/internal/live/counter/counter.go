// Package counter counts an interface's bytes per time slot inside the kernel,
// with an eBPF program. Unless a sample is asked for, no packet reaches user space,
// so reading costs the same at any packet rate. It needs Linux 5.8.
package counter

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/report"
)

// objectName is what bpftool and tc call the program, the map and the filter.
const objectName = "losscast"

// Hook is a place in the kernel's packet path.
type Hook int

// The hooks. Egress is ahead of the qdisc, and so sees what the qdisc goes on to
// drop. Sent is behind it.
const (
	Ingress Hook = iota
	Egress
	Sent
)

// NoEgressError means that the kernel lacks TCX, and that its tracepoint is not
// to be had either. The other hooks may be, so it does not match its cause.
type NoEgressError struct{ Cause error }

func (e *NoEgressError) Error() string {
	return "this kernel has no TCX (Linux 6.6), and the tracepoint that stands in for it failed: " + e.Cause.Error()
}

// Options says what to count.
type Options struct {
	Interface int  // its index
	Ethernet  bool // otherwise packets begin with their IP header
	Hooks     []Hook
	Slot      time.Duration
	Overhead  int // bytes added to each frame
	Framing   report.Framing

	// Drawn, unless it is nil, is called by Wait for each packet that the rule of Draw picks.
	Drawn func(Sample)

	// Clsact attaches tc filters at Ingress and Egress. They need the interface's one
	// ingress qdisc and its first priority, which other programs may want.
	Clsact bool
}

// Counts is a run of slots. Its totals are those of live.Batch.
type Counts struct {
	Bytes   []uint64 // for each slot; valid until the next Read
	Frames  uint64
	Largest uint64

	Buffers, LargestBuffer, Charged uint64
	Responsive                      uint64 // about the bytes that are TCP or QUIC
}

// Counter is an attached counter. It is not safe for concurrent use.
type Counter struct {
	ring        *ring
	samples     *samples // nil without Options.Drawn
	overhead    int64
	attachments []attachment
	bytes       []uint64
}

// attachment holds a program at a hook.
type attachment interface {
	check() error
	detach() error
}

type attachFunc func(program) (attachment, error)

// Open starts counting. Without the rights to, its error matches os.ErrPermission.
func Open(options Options) (*Counter, error) {
	if options.Clsact {
		return open(options, attachClsact)
	}
	// Counting does not depend on this, and it may well lack the rights.
	_ = removeAbandonedClsact(options.Interface)
	return open(options, attachHarmlessly)
}

func open(options Options, attach attachFunc) (*Counter, error) {
	offset, err := clockOffset()
	if err != nil {
		return nil, err
	}
	ring, err := newRing(options.Slot)
	if err != nil {
		return nil, plainly("creating the eBPF map", err)
	}
	c := &Counter{ring: ring, overhead: int64(options.Overhead)}
	if options.Drawn != nil {
		c.samples, err = newSamples(options.Drawn, c.overhead)
		if err != nil {
			return nil, errors.Join(plainly("creating the eBPF maps for flows", err), c.Close())
		}
	}
	for _, hook := range options.Hooks {
		p := program{ring: ring, samples: c.samples, hook: hook, index: options.Interface, clockOffset: offset, framing: options.Framing}
		if options.Ethernet {
			p.linkHeader = ethernetHeader
		}
		attached, err := attach(p)
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		c.attachments = append(c.attachments, attached)
	}
	return c, nil
}

// plainly words a failure for an operator. The library's advice on a refusal is
// for programmers, and the verifier's EACCES is not about rights.
func plainly(doing string, err error) error {
	if _, rejected := errors.AsType[*ebpf.VerifierError](err); rejected && !errors.Is(err, unix.EPERM) {
		return fmt.Errorf("%s: %s", doing, err.Error())
	}
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("%s: %w", doing, os.ErrPermission)
	}
	return fmt.Errorf("%s: %w", doing, err)
}

// Wait returns when the monotonic clock reaches deadline. Meanwhile it hands on the packets that are drawn.
func (c *Counter) Wait(deadline time.Duration) error {
	if c.samples != nil {
		return c.samples.readUntil(deadline)
	}
	time.Sleep(deadline - clock.Now())
	return nil
}

// Read returns the slots from first up to end, which must all be over. It
// reports false if the kernel has begun to overwrite them.
func (c *Counter) Read(first, end int64) (Counts, bool) {
	if !c.ring.holds(first) {
		return Counts{}, false
	}
	c.bytes = slices.Grow(c.bytes[:0], int(end-first))[:end-first]
	clear(c.bytes)
	counts := Counts{Bytes: c.bytes}
	c.ring.sum(first, c.overhead, &counts)
	return counts, c.ring.holds(first)
}

// History returns for how long the kernel keeps a slot.
func (c *Counter) History() time.Duration { return time.Duration(c.ring.length) * c.ring.slot }

// Check returns an error if somebody has removed the counter from its interface.
func (c *Counter) Check() error {
	for _, attached := range c.attachments {
		if err := attached.check(); err != nil {
			return err
		}
	}
	return nil
}

// Close removes the counter.
func (c *Counter) Close() (err error) {
	for _, attached := range c.attachments {
		err = errors.Join(err, attached.detach())
	}
	c.ring.close()
	if c.samples != nil {
		c.samples.close()
	}
	return err
}

// attachHarmlessly uses only hooks that any number of programs can share, and
// that the kernel clears when the process ends, however it ends.
func attachHarmlessly(p program) (attachment, error) {
	if p.hook == Sent {
		return attachSocket(p)
	}
	attached, err := attachTCX(p)
	switch {
	case !errors.Is(err, ebpf.ErrNotSupported):
		return attached, err
	case p.hook == Ingress:
		return attachSocket(p)
	}
	attached, err = attachTracepoint(p)
	if err != nil {
		return nil, &NoEgressError{Cause: err}
	}
	return attached, nil
}

// held is an attachment that lasts while a descriptor is open, and that tc cannot remove.
type held struct{ io.Closer }

func (held) check() error    { return nil }
func (h held) detach() error { return h.Close() }

func attachTCX(p program) (attachment, error) {
	loaded, err := p.load(counterProgLosscast)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	point := ebpf.AttachTCXIngress
	if p.hook == Egress {
		point = ebpf.AttachTCXEgress
	}
	// First in line, because a program that gives a verdict hides the packet from the rest.
	attached, err := link.AttachTCX(link.TCXOptions{Interface: p.index, Program: loaded, Attach: point, Anchor: link.Head()})
	if errors.Is(err, unix.ERANGE) {
		return nil, errors.New("the hook holds as many programs as the kernel allows; capture it fewer times")
	}
	if err != nil {
		return nil, plainly("attaching the eBPF program", err)
	}
	return held{attached}, nil
}

// clockOffset returns how far this process's monotonic clock is ahead of the
// one that eBPF reads. They differ inside a time namespace.
func clockOffset() (time.Duration, error) {
	text, err := os.ReadFile("/proc/self/timens_offsets")
	if errors.Is(err, os.ErrNotExist) {
		return 0, nil
	}
	var seconds, nanoseconds time.Duration
	if err == nil {
		_, err = fmt.Sscanf(string(text), "monotonic %d %d", &seconds, &nanoseconds)
	}
	if err != nil {
		return 0, fmt.Errorf("reading the time namespace's offset: %w", err)
	}
	return seconds*time.Second + nanoseconds, nil
}
