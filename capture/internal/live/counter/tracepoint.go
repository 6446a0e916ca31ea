package counter

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"sync"
	"weak"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// A dispatcher is the program on the tracepoint net_dev_queue, which fires for
// every packet of the host between the tc hooks and the qdisc. It hands a packet
// to the counter that its table holds for the interface's index. A counter whose
// place is taken goes to another dispatcher.
type dispatcher struct {
	link  link.Link
	table *ebpf.Map
	taken map[uint32]bool
}

// dispatchers are the process's own.
var dispatchers struct {
	sync.Mutex
	all []*dispatcher
	// The kernel's types are megabytes. Captures that start together share them, and nothing keeps them.
	types weak.Pointer[btf.Cache]
}

// traced is a counter in a dispatcher's table.
type traced struct {
	*dispatcher
	place uint32
}

func attachTracepoint(p program) (attachment, error) {
	if bits.UintSize < 64 {
		return nil, errors.New("it needs a 64-bit system")
	}
	var namespace unix.Stat_t
	if err := unix.Stat("/proc/thread-self/ns/net", &namespace); err != nil {
		return nil, fmt.Errorf("identifying the network namespace: %s", err.Error())
	}
	p.namespace = namespace.Ino
	spec, err := p.spec(counterProgLosscastTraced)
	if err != nil {
		return nil, err
	}

	dispatchers.Lock()
	defer dispatchers.Unlock()
	types := cmp.Or(dispatchers.types.Value(), btf.NewCache())
	dispatchers.types = weak.Make(types)
	loaded, err := loadTracing(spec, types)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	t, err := findPlaceLocked(uint32(p.index), types)
	if err != nil {
		return nil, err
	}
	if err := t.table.Put(t.place, loaded); err != nil {
		return nil, errors.Join(err, t.releaseLocked())
	}
	return t, nil
}

// loadTracing loads a program that reads the kernel's own structures.
func loadTracing(spec *ebpf.ProgramSpec, types *btf.Cache) (*ebpf.Program, error) {
	kernel, err := types.Kernel()
	if errors.Is(err, btf.ErrNotSupported) {
		return nil, errors.New("it needs a kernel built with CONFIG_DEBUG_INFO_BTF, which gives /sys/kernel/btf/vmlinux")
	}
	if err != nil {
		return nil, fmt.Errorf("reading the kernel's BTF: %s", err.Error())
	}
	// Naming the kernel's types keeps the library from reading those of every module.
	options := ebpf.CollectionOptions{Cache: types, Programs: ebpf.ProgramOptions{KernelTypes: kernel}}
	collection, err := ebpf.NewCollectionWithOptions(&ebpf.CollectionSpec{Programs: map[string]*ebpf.ProgramSpec{spec.Name: spec}}, options)
	if err != nil {
		return nil, plainly("loading its program", err)
	}
	return collection.Programs[spec.Name], nil
}

func findPlaceLocked(index uint32, types *btf.Cache) (traced, error) {
	for i := 0; ; i++ {
		if i == len(dispatchers.all) {
			d, err := newDispatcher(types)
			if err != nil {
				return traced{}, err
			}
			dispatchers.all = append(dispatchers.all, d)
		}
		d := dispatchers.all[i]
		if place := index % d.table.MaxEntries(); !d.taken[place] {
			d.taken[place] = true
			return traced{d, place}, nil
		}
	}
}

func newDispatcher(types *btf.Cache) (*dispatcher, error) {
	collection, err := loadCounter()
	if err != nil {
		return nil, err
	}
	table, err := ebpf.NewMap(collection.Maps[counterMapLosscastTable])
	if err != nil {
		return nil, plainly("creating its map", err)
	}
	d := &dispatcher{table: table, taken: map[uint32]bool{}}
	if err := d.attach(collection.Programs[counterProgLosscastChoose], types); err != nil {
		return nil, errors.Join(err, table.Close())
	}
	return d, nil
}

func (d *dispatcher) attach(spec *ebpf.ProgramSpec, types *btf.Cache) error {
	if err := spec.Instructions.AssociateMap(counterMapLosscastTable, d.table); err != nil {
		return err
	}
	loaded, err := loadTracing(spec, types)
	if err != nil {
		return err
	}
	defer loaded.Close()
	d.link, err = link.AttachTracing(link.TracingOptions{Program: loaded, AttachType: ebpf.AttachTraceRawTp})
	if err != nil {
		return plainly("attaching its program", err)
	}
	return nil
}

func (traced) check() error { return nil }

func (t traced) detach() error {
	dispatchers.Lock()
	defer dispatchers.Unlock()
	return errors.Join(t.table.Delete(t.place), t.releaseLocked())
}

// releaseLocked frees the counter's place, and the dispatcher with the last one.
func (t traced) releaseLocked() error {
	delete(t.taken, t.place)
	if len(t.taken) > 0 {
		return nil
	}
	dispatchers.all = slices.DeleteFunc(dispatchers.all, func(d *dispatcher) bool { return d == t.dispatcher })
	return errors.Join(t.link.Close(), t.table.Close())
}
