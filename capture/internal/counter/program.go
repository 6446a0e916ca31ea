package counter

import (
	"slices"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// Offsets in struct __sk_buff, from linux/bpf.h.
const (
	skbLen     = 0
	skbWireLen = 160 // the qdisc's length for the packet; complete at egress only
	skbGSOSegs = 164
	skbGSOSize = 176
)

const (
	cellSlot    = int16(unsafe.Offsetof(cell{}.slot))
	cellBytes   = int16(unsafe.Offsetof(cell{}.bytes))
	cellFrames  = int16(unsafe.Offsetof(cell{}.frames))
	cellLargest = int16(unsafe.Offsetof(cell{}.largest))
)

// verdictNext hands the packet to the next program or filter: it is both
// TCX_NEXT and TC_ACT_UNSPEC.
const verdictNext = -1

// The registers that survive a call. Two take a second role once the packet is measured.
const (
	regPacket  = asm.R6
	regSlot    = asm.R6
	regBytes   = asm.R7
	regFrames  = asm.R8
	regHeaders = asm.R9
	regLargest = asm.R9
)

// program describes the eBPF program for one hook. It reaches packets and the
// ring through helpers alone, since pointer arithmetic would need CAP_PERFMON.
type program struct {
	ring        *ring
	hook        Hook
	linkHeader  int32
	clockOffset time.Duration
}

func (p program) load() (*ebpf.Program, error) {
	return ebpf.NewProgram(&ebpf.ProgramSpec{
		Name:         objectName,
		Type:         ebpf.SchedCLS,
		License:      "Apache-2.0",
		Instructions: slices.Concat(measurePlain(), p.measureHeaders(), p.measureGSO(), p.record()),
	})
}

// measurePlain measures a packet that is one frame, and skips ahead to record it.
func measurePlain() asm.Instructions {
	return asm.Instructions{
		asm.LoadMem(regBytes, asm.R1, skbLen, asm.Word),
		asm.Mov.Imm(regFrames, 1),
		asm.Mov.Reg(regLargest, regBytes),
		asm.LoadMem(asm.R2, asm.R1, skbGSOSize, asm.Word),
		asm.JEq.Imm(asm.R2, 0, "record"),
	}
}

// measureHeaders finds the length of the IP and transport headers, which each
// frame of a GSO packet repeats. It does not look inside tunnels.
func (p program) measureHeaders() asm.Instructions {
	const (
		peeked         = -24 // 16 bytes of stack
		ipv4Protocol   = 9
		ipv6NextHeader = 6
		tcpDataOffset  = 12
	)
	// peek copies the start of the header at regHeaders to the stack.
	peek := asm.Instructions{
		asm.Mov.Reg(asm.R1, regPacket),
		asm.Mov.Reg(asm.R2, regHeaders),
		asm.Add.Imm(asm.R2, p.linkHeader),
		asm.Mov.Reg(asm.R3, asm.RFP),
		asm.Add.Imm(asm.R3, peeked),
		asm.Mov.Imm(asm.R4, 16),
		asm.FnSkbLoadBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, "split"),
	}
	return slices.Concat(asm.Instructions{
		asm.Mov.Reg(regPacket, asm.R1),
		asm.Mov.Imm(regHeaders, 0),
	}, peek, asm.Instructions{
		asm.LoadMem(asm.R1, asm.RFP, peeked, asm.Byte),
		asm.Mov.Reg(asm.R2, asm.R1),
		asm.RSh.Imm(asm.R2, 4),
		asm.JEq.Imm(asm.R2, 6, "ipv6"),
		asm.JNE.Imm(asm.R2, 4, "split"),
		asm.And.Imm(asm.R1, 0xf),
		asm.LSh.Imm(asm.R1, 2),
		asm.Mov.Reg(regHeaders, asm.R1),
		asm.LoadMem(asm.R1, asm.RFP, peeked+ipv4Protocol, asm.Byte),
		asm.Ja.Label("transport"),

		asm.Mov.Imm(regHeaders, 40).WithSymbol("ipv6"),
		asm.LoadMem(asm.R1, asm.RFP, peeked+ipv6NextHeader, asm.Byte),

		// Like the kernel, take what is not TCP for UDP.
		asm.JEq.Imm(asm.R1, unix.IPPROTO_TCP, "tcp").WithSymbol("transport"),
		asm.Add.Imm(regHeaders, 8),
		asm.Ja.Label("split"),

		peek[0].WithSymbol("tcp"),
	}, peek[1:], asm.Instructions{
		asm.LoadMem(asm.R1, asm.RFP, peeked+tcpDataOffset, asm.Byte),
		asm.RSh.Imm(asm.R1, 4),
		asm.LSh.Imm(asm.R1, 2),
		asm.Add.Reg(regHeaders, asm.R1),
	})
}

// measureGSO counts a GSO or GRO packet as its frames, by the rule of
// qdisc_pkt_len_init in the kernel's net/core/dev.c.
func (p program) measureGSO() asm.Instructions {
	const regSegment = asm.R2
	frames := asm.Instructions{
		asm.Add.Imm(regHeaders, p.linkHeader).WithSymbol("split"),
		asm.LoadMem(regSegment, regPacket, skbGSOSize, asm.Word),
		asm.LoadMem(regFrames, regPacket, skbGSOSegs, asm.Word),
		asm.JNE.Imm(regFrames, 0, "bytes"),
		// A packet from virtio or a tap device does not say how many it holds.
		asm.Mov.Reg(regFrames, regBytes),
		asm.Sub.Reg(regFrames, regHeaders),
		asm.JSGT.Imm(regFrames, 0, "divide"),
		asm.Mov.Imm(regFrames, 1),
		asm.Sub.Imm(regFrames, 1).WithSymbol("divide"),
		asm.Div.Reg(regFrames, regSegment),
		asm.Add.Imm(regFrames, 1),
	}
	bytes := asm.Instructions{asm.LoadMem(regBytes, regPacket, skbWireLen, asm.Word).WithSymbol("bytes")}
	if p.hook == Ingress {
		bytes = asm.Instructions{
			asm.Mov.Reg(asm.R1, regFrames).WithSymbol("bytes"),
			asm.Sub.Imm(asm.R1, 1),
			asm.Mul.Reg(asm.R1, regHeaders),
			asm.Add.Reg(regBytes, asm.R1),
		}
	}
	return slices.Concat(frames, bytes, asm.Instructions{
		asm.Add.Reg(regLargest, regSegment),
		asm.JLE.Reg(regLargest, regBytes, "record"),
		asm.Mov.Reg(regLargest, regBytes),
	})
}

// record adds the packet to this CPU's cell for the present slot. The hooks run
// with bottom halves off, so nothing else writes that cell meanwhile.
func (p program) record() asm.Instructions {
	const key = -4
	return asm.Instructions{
		asm.FnKtimeGetNs.Call().WithSymbol("record"),
		asm.LoadImm(regSlot, int64(p.clockOffset), asm.DWord),
		asm.Add.Reg(regSlot, asm.R0),
		asm.LoadImm(asm.R1, int64(p.ring.slot), asm.DWord),
		asm.Div.Reg(regSlot, asm.R1),

		asm.FnGetSmpProcessorId.Call(),
		asm.Mul.Imm(asm.R0, int32(p.ring.length)),
		asm.Mov.Reg(asm.R1, regSlot),
		asm.And.Imm(asm.R1, int32(p.ring.length-1)),
		asm.Add.Reg(asm.R0, asm.R1),
		asm.StoreMem(asm.RFP, key, asm.R0, asm.Word),
		asm.LoadMapPtr(asm.R1, p.ring.array.FD()),
		asm.Mov.Reg(asm.R2, asm.RFP),
		asm.Add.Imm(asm.R2, key),
		asm.FnMapLookupElem.Call(),
		asm.JEq.Imm(asm.R0, 0, "done"),

		// What the cell holds from an earlier lap is overwritten.
		asm.LoadMem(asm.R1, asm.R0, cellSlot, asm.DWord),
		asm.JNE.Reg(asm.R1, regSlot, "claim"),
		asm.LoadMem(asm.R1, asm.R0, cellBytes, asm.DWord),
		asm.Add.Reg(regBytes, asm.R1),
		asm.LoadMem(asm.R1, asm.R0, cellFrames, asm.Word),
		asm.Add.Reg(regFrames, asm.R1),
		asm.LoadMem(asm.R1, asm.R0, cellLargest, asm.Word),
		asm.JGE.Reg(asm.R1, regLargest, "store"),
		asm.StoreMem(asm.R0, cellSlot, regSlot, asm.DWord).WithSymbol("claim"),
		asm.StoreMem(asm.R0, cellLargest, regLargest, asm.Word),
		asm.StoreMem(asm.R0, cellBytes, regBytes, asm.DWord).WithSymbol("store"),
		asm.StoreMem(asm.R0, cellFrames, regFrames, asm.Word),

		asm.Mov.Imm(asm.R0, verdictNext).WithSymbol("done"),
		asm.Return(),
	}
}
