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
	hook        Hook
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

func (p program) load() (*ebpf.Program, error) {
	collection, err := loadCounter()
	if err != nil {
		return nil, err
	}
	settings := map[string]int64{
		"slot_ns": int64(p.ring.slot), "clock_offset_ns": int64(p.clockOffset), "ring_length": int64(p.ring.length),
		"link_header": p.linkHeader, "at_egress": int64(p.hook),
		"framed": flag(p.framing != report.Framing{}), "atm": flag(p.framing.Cells == report.ATM), "ptm": flag(p.framing.Cells == report.PTM),
		"overhead": int64(math.Round(p.framing.Overhead)), "mpu": int64(math.Round(max(p.framing.MPU, 0))),
	}
	spec := collection.Programs[objectName]
	for i, instruction := range spec.Instructions {
		if value, isSetting := settings[instruction.Reference()]; isSetting {
			spec.Instructions[i] = instruction.WithReference("")
			spec.Instructions[i].Constant = value
		}
	}
	if err := spec.Instructions.AssociateMap(counterMapLosscastRing, p.ring.array); err != nil {
		return nil, err
	}
	return ebpf.NewProgram(spec)
}
