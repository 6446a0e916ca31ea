package counter

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
)

// A ring holds the longest history that fits the budget, but never less than the shortest.
const (
	longestHistory  = 2 * time.Second
	shortestHistory = 600 * time.Millisecond
	ringBudget      = 2 << 20 // bytes
)

// cell is what one CPU counted in one slot.
type cell = counterCell

const cellSize = int(unsafe.Sizeof(cell{}))

// ring is the latest slots of each CPU in turn, in an array that the kernel
// writes and this process maps. A per-CPU map could not be mapped.
type ring struct {
	slot   time.Duration
	length int // cells for each CPU, a power of two
	array  *ebpf.Map
	memory []byte
	cells  []cell
}

func ringLength(slot time.Duration, cpus int) int {
	length := 8 // a whole number of cache lines, so that no two CPUs share one
	for {
		history := time.Duration(length) * slot
		if history >= longestHistory || history >= shortestHistory && 2*length*cpus*cellSize > ringBudget {
			return length
		}
		length *= 2
	}
}

func newRing(slot time.Duration) (*ring, error) {
	cpus, err := ebpf.PossibleCPU()
	if err != nil {
		return nil, err
	}
	r := &ring{slot: slot, length: ringLength(slot, cpus)}
	spec := &ebpf.MapSpec{
		Name: objectName, Type: ebpf.Array, Flags: unix.BPF_F_MMAPABLE,
		KeySize: 4, ValueSize: uint32(cellSize), MaxEntries: uint32(cpus * r.length),
	}
	r.array, err = newMap(spec)
	if err != nil {
		return nil, err
	}
	// The library's own mapping would last until a garbage collection, and keep the array alive.
	r.memory, err = unix.Mmap(r.array.FD(), 0, cpus*r.length*cellSize, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		_ = r.array.Close()
		return nil, fmt.Errorf("mapping the slots: %w", err)
	}
	r.cells = unsafe.Slice((*cell)(unsafe.Pointer(&r.memory[0])), cpus*r.length)
	return r, nil
}

func newMap(spec *ebpf.MapSpec) (*ebpf.Map, error) {
	made, err := ebpf.NewMap(spec)
	if errors.Is(err, unix.EPERM) && liftMemoryLockLimit() == nil {
		return ebpf.NewMap(spec)
	}
	return made, err
}

// liftMemoryLockLimit is for kernels before 5.11, which charge eBPF to that limit.
func liftMemoryLockLimit() error {
	return unix.Prlimit(0, unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY}, nil)
}

// holds tells whether the kernel has yet to come round to a slot's cells again.
func (r *ring) holds(slot int64) bool {
	return int64(clock.Now()/r.slot) < slot+int64(r.length)
}

// sum adds up the CPUs' cells for the slots from first on, one for each element of counts.Bytes.
func (r *ring) sum(first int64, overhead int64, counts *Counts) {
	for cells := r.cells; len(cells) > 0; cells = cells[r.length:] {
		for i := range counts.Bytes {
			slot := first + int64(i)
			c := &cells[slot&int64(r.length-1)]
			if c.Slot != slot {
				continue
			}
			counts.Bytes[i] += uint64(max(0, int64(c.Bytes)+int64(c.Frames)*overhead))
			counts.Frames += uint64(c.Frames)
			counts.Largest = max(counts.Largest, uint64(max(0, int64(c.Largest)+overhead)))
			counts.Buffers += uint64(c.Frames - c.Merged)
			counts.LargestBuffer = max(counts.LargestBuffer, uint64(c.Largest), uint64(c.LargestMerged))
			counts.Charged += c.Charged
			counts.Responsive += c.Responsive * c.Bytes
		}
	}
}

func (r *ring) close() {
	_ = unix.Munmap(r.memory)
	_ = r.array.Close()
}
