package counter

import (
	"bytes"
	"encoding/binary"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

// Offsets in struct __sk_buff, from linux/bpf.h.
const skbLen, skbGSOSegs, skbGSOSize = 0, 164, 176

// verdictNext is both TCX_NEXT and TC_ACT_UNSPEC.
const verdictNext = -1

// unattached returns a counter, and its program for the kernel's test harness to run.
func unattached(tb testing.TB, slot time.Duration, hook Hook, framing report.Framing) (*Counter, *ebpf.Program) {
	testenv.NeedRoot(tb)
	return loadWithRing(tb, slot, program{hook: hook, framing: framing})
}

func loadWithRing(tb testing.TB, slot time.Duration, p program) (*Counter, *ebpf.Program) {
	ring, err := newRing(slot)
	must(tb, err)
	tb.Cleanup(ring.close)
	p.ring, p.linkHeader = ring, ethernetHeader
	loaded, err := p.load(counterProgLosscast)
	must(tb, err)
	tb.Cleanup(func() { _ = loaded.Close() })
	return &Counter{ring: ring, samples: p.samples}, loaded
}

// packet has the given bytes of IP and transport headers, then a payload.
func packet(version, ipHeader int, protocol byte, transportHeader, payload int) []byte {
	ethernet, ip := make([]byte, 14), make([]byte, ipHeader)
	transport := bytes.Repeat([]byte{0xff}, transportHeader+payload)
	if version == 4 {
		binary.BigEndian.PutUint16(ethernet[12:], unix.ETH_P_IP)
		ip[0], ip[9] = byte(0x40|ipHeader/4), protocol
	} else {
		binary.BigEndian.PutUint16(ethernet[12:], unix.ETH_P_IPV6)
		ip[0], ip[6] = 0x60, protocol
	}
	if protocol == unix.IPPROTO_TCP {
		transport[12] = byte(transportHeader / 4 << 4)
	}
	return slices.Concat(ethernet, ip, transport)
}

func TestProgramMeasuresAPacketAndPassesItOn(t *testing.T) {
	const tcp, udp = unix.IPPROTO_TCP, unix.IPPROTO_UDP
	for name, c := range map[string]struct {
		packet                 []byte
		gsoSize, gsoSegs       uint32
		frames, bytes, largest uint64
	}{
		"plain":                {packet(4, 20, udp, 8, 100), 0, 0, 1, 142, 142},
		"TCP":                  {packet(4, 20, tcp, 32, 2500), 1000, 3, 3, 2500 + 3*66, 1066},
		"IP options":           {packet(4, 28, tcp, 20, 2500), 1000, 3, 3, 2500 + 3*62, 1062},
		"TCP over IPv6":        {packet(6, 40, tcp, 32, 2500), 1000, 3, 3, 2500 + 3*86, 1086},
		"UDP over IPv6":        {packet(6, 40, udp, 8, 2500), 1000, 3, 3, 2500 + 3*62, 1062},
		"from virtio":          {packet(4, 20, tcp, 32, 2001), 1000, 0, 3, 2001 + 3*66, 1066},
		"from virtio, even":    {packet(4, 20, tcp, 32, 2000), 1000, 0, 2, 2000 + 2*66, 1066},
		"from virtio, no data": {packet(4, 20, tcp, 32, 0), 1000, 0, 1, 66, 66},
		"not IP":               {make([]byte, 2014), 1000, 2, 2, 2028, 1014},
	} {
		t.Run(name, func(t *testing.T) {
			framing := report.Framing{Overhead: -4, MPU: 100, Cells: report.ATM}
			counter, program := unattached(t, longSlot, Ingress, framing)
			context := make([]byte, skbGSOSize+4)
			binary.NativeEndian.PutUint32(context[skbGSOSegs:], c.gsoSegs)
			binary.NativeEndian.PutUint32(context[skbGSOSize:], c.gsoSize)
			run := ebpf.RunOptions{Data: c.packet, DataOut: make([]byte, 4096), Context: context}
			first := int64(clock.Now() / longSlot)
			verdict, err := program.Run(&run)
			must(t, err)
			if int32(verdict) != verdictNext || !bytes.Equal(run.DataOut, c.packet) {
				t.Errorf("the verdict is %d, or the packet has changed", int32(verdict))
			}
			got, _ := counter.Read(first, first+3)
			if total := got.Bytes[0] + got.Bytes[1] + got.Bytes[2]; got.Frames != c.frames || total != c.bytes || got.Largest != c.largest {
				t.Errorf("got %+v, want %d frames of %d bytes, the largest of %d", got, c.frames, c.bytes, c.largest)
			}
			var charged float64
			for left := c.bytes; left > 0; left -= min(left, c.largest) {
				charged += framing.Charge(float64(min(left, c.largest)))
			}
			if got.Buffers != 1 || got.LargestBuffer != c.bytes || float64(got.Charged) != charged {
				t.Errorf("got %+v, want one buffer, charged %g", got, charged)
			}
		})
	}
}

func TestAnEarlierLapIsNeitherAddedToNorRead(t *testing.T) {
	counter, program := unattached(t, longSlot, Egress, report.Framing{})
	first := int64(clock.Now() / longSlot)
	length := int64(counter.ring.length)
	for key := range uint32(len(counter.ring.cells)) {
		stale := cell{Slot: first&^(length-1) + int64(key)%length - 2*length, Bytes: 7777, Frames: 7, Largest: 1111, Merged: 2, LargestMerged: 3333, Charged: 8888}
		must(t, counter.ring.array.Put(key, &stale))
	}
	for _, payload := range []int{58, 158, 8} {
		_, err := program.Run(&ebpf.RunOptions{Data: packet(4, 20, unix.IPPROTO_UDP, 8, payload)})
		must(t, err)
	}
	got, intact := counter.Read(first, first+3)
	if !intact || got.Frames != 3 || got.Bytes[0]+got.Bytes[1]+got.Bytes[2] != 350 || got.Largest != 200 ||
		got.Buffers != 3 || got.LargestBuffer != 200 || got.Charged != 0 {
		t.Errorf("got %+v, want 3 frames of 350 bytes, the largest of 200", got)
	}
	if _, intact := counter.Read(first-length, first); intact {
		t.Error("a slot whose cell has been used again passed for intact")
	}
}

func TestRingIsModest(t *testing.T) {
	for _, c := range []struct {
		slot       time.Duration
		cpus, want int
	}{
		{time.Second, 2, 8},
		{time.Millisecond, 2, 2048},
		{time.Millisecond, 64, 1024},
		{20 * time.Microsecond, 2, 32768},
		{20 * time.Microsecond, 64, 32768},
	} {
		if got := ringLength(c.slot, c.cpus); got != c.want {
			t.Errorf("slots of %v on %d CPUs: %d cells each, want %d", c.slot, c.cpus, got, c.want)
		}
	}
}

// simplestCounter loads the peer: it reads the clock and adds the packet's length to one slot.
func simplestCounter(b *testing.B) *ebpf.Program {
	slots, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.PerCPUArray, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	must(b, err)
	defer slots.Close()
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, License: "Apache-2.0", Instructions: asm.Instructions{
		asm.LoadMem(asm.R6, asm.R1, skbLen, asm.Word),
		asm.FnKtimeGetNs.Call(),
		asm.StoreImm(asm.RFP, -4, 0, asm.Word),
		asm.LoadMapPtr(asm.R1, slots.FD()),
		asm.Mov.Reg(asm.R2, asm.RFP),
		asm.Add.Imm(asm.R2, -4),
		asm.FnMapLookupElem.Call(),
		asm.JEq.Imm(asm.R0, 0, "done"),
		asm.LoadMem(asm.R1, asm.R0, 0, asm.DWord),
		asm.Add.Reg(asm.R1, asm.R6),
		asm.StoreMem(asm.R0, 0, asm.R1, asm.DWord),
		asm.Mov.Imm(asm.R0, verdictNext).WithSymbol("done"),
		asm.Return(),
	}})
	must(b, err)
	b.Cleanup(func() { _ = program.Close() })
	return program
}

// dropPerfmon makes this thread's programs those of the service, which the
// kernel hardens against speculation. The thread ends with the goroutine.
func dropPerfmon(b testing.TB) {
	runtime.LockOSThread()
	header, sets := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
	must(b, unix.Capget(&header, &sets[0]))
	for _, capability := range []int{unix.CAP_PERFMON, unix.CAP_SYS_ADMIN} {
		sets[capability/32].Effective &^= 1 << (capability % 32)
	}
	must(b, unix.Capset(&header, &sets[0]))
}

// The target is at most 1.25 times the peer's time. Each figure is the best of many short runs, taken in turn.
func BenchmarkTargetEBPFTimeAPacket(b *testing.B) {
	testenv.NeedRoot(b)
	for _, user := range []string{"root", "service"} {
		b.Run(user, func(b *testing.B) {
			if user == "service" {
				dropPerfmon(b)
			}
			_, ours := unattached(b, time.Millisecond, Egress, report.Framing{})
			programs, best := []*ebpf.Program{ours, simplestCounter(b)}, []time.Duration{time.Hour, time.Hour}
			const repeats = 100_000
			run := ebpf.RunOptions{Data: packet(4, 20, unix.IPPROTO_UDP, 8, 1000), Repeat: repeats}
			for range 100 * b.N {
				for i, program := range programs {
					begun := time.Now()
					_, err := program.Run(&run)
					must(b, err)
					best[i] = min(best[i], time.Since(begun))
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(best[0])/repeats, "ns/packet")
			b.ReportMetric(float64(best[1])/repeats, "peer-ns/packet")
			b.ReportMetric(float64(best[0])/float64(best[1]), "times-peer")
		})
	}
}

func TestTCPAndQUICCountAsResponsive(t *testing.T) {
	quic := packet(6, 40, unix.IPPROTO_UDP, 8, 100)
	binary.BigEndian.PutUint16(quic[14+40+2:], 443)
	for name, c := range map[string]struct {
		packet     []byte
		responsive bool
	}{
		"TCP": {packet(4, 28, unix.IPPROTO_TCP, 20, 100), true}, "QUIC": {quic, true},
		"other UDP": {packet(4, 20, unix.IPPROTO_UDP, 8, 100), false}, "not IP": {make([]byte, 100), false},
	} {
		t.Run(name, func(t *testing.T) {
			counter, program := unattached(t, longSlot, Egress, report.Framing{})
			first := int64(clock.Now() / longSlot)
			_, err := program.Run(&ebpf.RunOptions{Data: c.packet})
			must(t, err)
			if got, _ := counter.Read(first, first+3); got.Frames != 1 || (got.Responsive == uint64(len(c.packet))) != c.responsive {
				t.Errorf("got %+v", got)
			}
		})
	}
}
