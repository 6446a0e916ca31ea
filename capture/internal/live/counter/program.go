package counter

import (
	"math"
	"time"

	"github.com/cilium/ebpf"

	"github.com/losscast/losscast/internal/report"
)

// ethernetHeader is the bytes ahead of the IP header on an Ethernet link.
const ethernetHeader = 14

// program holds the settings of bpf/counter.c for one hook.
type program struct {
	ring        *ring
	samples     *samples // nil if no packets are drawn
	hook        Hook
	index       int    // of the interface
	namespace   uint64 // the inode of its network namespace, for the tracepoint alone
	linkHeader  int64
	clockOffset time.Duration
	framing     report.Framing
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// spec returns one of the programs, or its twin that draws packets, with its settings and its maps filled in.
func (p program) spec(name string) (*ebpf.ProgramSpec, error) {
	collection, err := loadCounter()
	if err != nil {
		return nil, err
	}
	settings := map[string]int64{
		"slot_ns": int64(p.ring.slot), "clock_offset_ns": int64(p.clockOffset), "ring_length": int64(p.ring.length),
		"link_header": p.linkHeader, "at_egress": flag(p.hook != Ingress), "ifindex": int64(p.index), "netns_inode": int64(p.namespace),
		"framed": flag(p.framing != report.Framing{}), "atm": flag(p.framing.Cells == report.ATM), "ptm": flag(p.framing.Cells == report.PTM),
		"overhead": int64(math.Round(p.framing.Overhead)), "mpu": int64(math.Round(max(p.framing.MPU, 0))),
	}
	if p.samples != nil {
		settings["draws"] = p.samples.draws
		name += "_flows"
	}
	spec := collection.Programs[name]
	for i, instruction := range spec.Instructions {
		if value, isSetting := settings[instruction.Reference()]; isSetting {
			spec.Instructions[i] = instruction.WithReference("")
			spec.Instructions[i].Constant = value
		}
	}
	if p.samples != nil {
		if err := p.samples.associate(spec.Instructions); err != nil {
			return nil, err
		}
	}
	return spec, spec.Instructions.AssociateMap(counterMapLosscastRing, p.ring.array)
}

// load loads one of the programs. The caller may close it once it is attached, which keeps it alive.
func (p program) load(name string) (*ebpf.Program, error) {
	spec, err := p.spec(name)
	if err != nil {
		return nil, err
	}
	loaded, err := ebpf.NewProgram(spec)
	if err != nil {
		return nil, plainly("loading the eBPF program, which needs Linux 5.8 or later", err)
	}
	return loaded, nil
}
