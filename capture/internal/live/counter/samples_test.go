package counter

import (
	"bytes"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

// drawing returns an unattached counter that draws packets.
func drawing(tb testing.TB, slot time.Duration, draws int64, deliver func(Sample)) (*Counter, *ebpf.Program) {
	testenv.NeedRoot(tb)
	samples, err := newSamples(deliver, 0)
	must(tb, err)
	tb.Cleanup(samples.close)
	samples.draws = draws
	return loadWithRing(tb, slot, program{samples: samples})
}

func repeat(tb testing.TB, program *ebpf.Program, packet []byte, times uint32) {
	_, err := program.Run(&ebpf.RunOptions{Data: packet, Repeat: times})
	must(tb, err)
}

func TestASampleHoldsThePacketsStart(t *testing.T) {
	testenv.NeedRoot(t)
	dropPerfmon(t)
	var got []Sample
	counter, program := drawing(t, longSlot, mostDraws, func(s Sample) {
		s.Header = bytes.Clone(s.Header)
		got = append(got, s)
	})
	// Each is alone in its tick, and so is sure to be drawn.
	for i, payload := range []int{0, 85, 86, 87, 1000} {
		sent, before := packet(4, 20, unix.IPPROTO_UDP, 8, payload), clock.Now()
		repeat(t, program, sent, 1)
		after := clock.Now()
		time.Sleep(2 << tickShift)
		must(t, counter.Wait(clock.Now()))
		if len(got) != i+1 {
			t.Fatalf("%d samples of %d lone packets", len(got), i+1)
		}
		if s := got[i]; !bytes.Equal(s.Header, sent[:min(len(sent), 128)]) || s.Bytes != len(sent) || s.Weight != 1 || s.At < before || s.At > after {
			t.Errorf("a packet of %d bytes from %v to %v gave %+v", len(sent), before, after, s)
		}
	}
}

// The small packets always follow the large, where a draw that favoured a tick's first packets would miss them.
func TestBothDrawsAreUnbiasedAndSparing(t *testing.T) {
	const rounds, burst, large, small = 600, 200, 1400, 300
	type offer func(length int, times uint32)
	for name, start := range map[string]func(*testing.T, func(length int, weight float64)) (offer, func()){
		"kernel": func(t *testing.T, drawn func(int, float64)) (offer, func()) {
			counter, program := drawing(t, longSlot, mostDraws, func(s Sample) { drawn(s.Bytes, s.Weight) })
			return func(length int, times uint32) { repeat(t, program, make([]byte, length), times) },
				func() { must(t, counter.Wait(clock.Now()+1<<tickShift)) }
		},
		"user space": func(_ *testing.T, drawn func(int, float64)) (offer, func()) {
			var draw Draw
			at := time.Hour
			return func(length int, times uint32) {
				for range times {
					if weight := draw.Weight(at, length); weight > 0 {
						drawn(length, weight)
					}
				}
			}, func() { at += 1 << tickShift }
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			packets, samples := map[int]float64{}, 0
			offer, endRound := start(t, func(length int, weight float64) { packets[length] += weight; samples++ })
			for range rounds {
				offer(large, burst)
				offer(small, burst)
				endRound()
			}
			// The margin is six standard deviations of the small packets' count.
			for _, length := range []int{large, small} {
				ratio := packets[length] / (rounds * burst)
				t.Logf("%d bytes: %.3f", length, ratio)
				if math.Abs(ratio-1) > 0.15 {
					t.Errorf("the samples stand for %.3f times the packets of %d bytes", ratio, length)
				}
			}
			if samples > rounds*burst/4 {
				t.Errorf("%d samples of %d packets", samples, 2*rounds*burst)
			}
		})
	}
}

// everyPacket is a number of draws with which each packet's chance is 1.
const everyPacket = 1 << 20

func TestAFullRingLosesOnlySamples(t *testing.T) {
	const sent = 10_000
	samples := 0
	counter, program := drawing(t, longSlot, everyPacket, func(Sample) { samples++ })
	first := int64(clock.Now() / longSlot)
	repeat(t, program, make([]byte, 100), sent)
	must(t, counter.Wait(clock.Now()))
	if got, _ := counter.Read(first, first+3); got.Frames != sent || samples == 0 || samples >= sent {
		t.Errorf("%d frames and %d samples, want %d frames and fewer samples", got.Frames, samples, sent)
	}
}

func TestTheReaderWakesOnlyAtAQuarterFull(t *testing.T) {
	woken := make(chan struct{}, 1<<12)
	counter, program := drawing(t, longSlot, everyPacket, func(Sample) { woken <- struct{}{} })
	var waiting sync.WaitGroup
	waiting.Go(func() { _ = counter.Wait(clock.Now() + time.Hour) }) // it ends by being closed
	defer func() { _ = counter.samples.reader.Close(); waiting.Wait() }()

	repeat(t, program, make([]byte, 100), 350)
	select {
	case <-woken:
		t.Fatal("woken with the ring less than a quarter full")
	case <-time.After(100 * time.Millisecond):
	}
	repeat(t, program, make([]byte, 100), 150)
	select {
	case <-woken:
	case <-time.After(patience):
		t.Fatal("not woken with the ring over a quarter full")
	}
}

// The target is that flows add at most 60 ns to a packet of a flood. A packet that is drawn costs more.
// Each figure is the best of many short runs, taken in turn.
func BenchmarkTargetEBPFFlowsTimeAPacket(b *testing.B) {
	testenv.NeedRoot(b)
	for _, user := range []string{"root", "service"} {
		b.Run(user, func(b *testing.B) {
			if user == "service" {
				dropPerfmon(b)
			}
			_, plain := loadWithRing(b, time.Millisecond, program{})
			some, drawsSome := drawing(b, time.Millisecond, mostDraws, func(Sample) {})
			all, drawsAll := drawing(b, time.Millisecond, everyPacket, func(Sample) {})
			sent, best := packet(4, 20, unix.IPPROTO_UDP, 8, 1000), []float64{math.Inf(1), math.Inf(1), math.Inf(1)}
			const repeats = 1500 // which all fit the ring
			for range 2000 * b.N {
				for i, program := range []*ebpf.Program{plain, drawsSome, drawsAll} {
					begun := time.Now()
					repeat(b, program, sent, repeats)
					best[i] = min(best[i], float64(time.Since(begun))/repeats)
				}
				must(b, some.Wait(clock.Now()))
				must(b, all.Wait(clock.Now()))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(best[0], "plain-ns/packet")
			b.ReportMetric(best[1]-best[0], "added-ns/packet")
			b.ReportMetric(best[2]-best[0], "added-ns/drawn-packet")
		})
	}
}
