package counter

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/ringbuf"

	"github.com/losscast/losscast/internal/clock"
)

// A Sample is a packet that was drawn.
type Sample struct {
	At     time.Duration // the reading of the clock that chose its slot
	Header []byte        // its start; valid only during the call
	Length int           // of all its frames
	Bytes  int           // what it added to its slot, which includes the overhead
	Weight float64       // how many packets like it it stands for
}

// samples is the way by which drawn packets leave the kernel.
type samples struct {
	draws    int64
	overhead int64
	deliver  func(Sample)

	ticks, drawn *ebpf.Map
	reader       *ringbuf.Reader
	// The reader copies each record into latest, through record.
	latest counterSample
	record ringbuf.Record
}

func newSamples(deliver func(Sample), overhead int64) (*samples, error) {
	collection, err := loadCounter()
	if err != nil {
		return nil, err
	}
	s := &samples{draws: drawsOn(runtime.NumCPU()), overhead: overhead, deliver: deliver}
	s.record.RawSample = unsafe.Slice((*byte)(unsafe.Pointer(&s.latest)), unsafe.Sizeof(s.latest))
	s.ticks, err = newMap(collection.Maps[counterMapLosscastTicks])
	if err == nil {
		s.drawn, err = newMap(collection.Maps[counterMapLosscastDrawn])
	}
	if err == nil {
		s.reader, err = ringbuf.NewReader(s.drawn)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *samples) associate(program asm.Instructions) error {
	return errors.Join(program.AssociateMap(counterMapLosscastTicks, s.ticks), program.AssociateMap(counterMapLosscastDrawn, s.drawn))
}

// readUntil delivers what is drawn before the deadline. It sleeps until then, or until the ring is a quarter full.
func (s *samples) readUntil(deadline time.Duration) error {
	// The reader rounds its wait down to whole milliseconds.
	s.reader.SetDeadline(time.Now().Add(deadline - clock.Now() + time.Millisecond))
	for {
		err := s.reader.ReadInto(&s.record)
		switch {
		case err == nil:
			s.deliver(s.sample())
			// Under a flood the ring may never be empty.
			if time.Duration(s.latest.At) >= deadline {
				return nil
			}
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return fmt.Errorf("reading the packets drawn for flows: %w", err)
		case clock.Now() >= deadline: // otherwise the error was left over from the last call
			return nil
		}
	}
}

func (s *samples) sample() Sample {
	raw := &s.latest
	return Sample{
		At: time.Duration(raw.At), Header: raw.Header[:raw.Captured], Length: int(raw.Bytes),
		Bytes:  int(max(0, int64(raw.Bytes)+int64(raw.Frames)*s.overhead)),
		Weight: 1 / chance(uint64(s.draws)*uint64(raw.Bytes), raw.TickBytes),
	}
}

func (s *samples) close() {
	if s.reader != nil {
		_ = s.reader.Close()
	}
	_ = s.drawn.Close()
	_ = s.ticks.Close()
}
