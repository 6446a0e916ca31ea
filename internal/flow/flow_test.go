package flow

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"
	"unsafe"
)

func address(text string) Address { return netip.MustParseAddr(text).As16() }

func samples(r *Reservoir) []Sample { return slices.Concat(r.Read(0).Parts...) }

// flood adds packets of 1,000 bytes at even times. Every tenth is from one sender, and the rest from random ones.
func flood(s *Sampler, from, to time.Duration, packets int) {
	random := rand.New(rand.NewPCG(uint64(from), 0))
	for i := range packets {
		sample := Sample{At: from + (to-from)/time.Duration(packets)*time.Duration(i), Bytes: 1000, Key: Key{Source: address("192.0.2.7")}}
		if i%10 != 0 {
			sample.Source = netip.AddrFrom4([4]byte{10, byte(random.Uint32()), byte(random.Uint32()), byte(random.Uint32())}).As16()
		}
		s.Add(sample)
	}
	s.Flush()
}

func TestASmallCaptureIsKeptWhole(t *testing.T) {
	r := NewReservoir(0, Mask{})
	flood(r.Sampler(nil), 0, time.Second, Capacity)
	if kept := samples(r); len(kept) != Capacity || slices.ContainsFunc(kept, func(s Sample) bool { return s.Estimated || s.Bytes != 1000 }) {
		t.Errorf("kept %d of %d, or changed one", len(kept), Capacity)
	}
}

func TestAFloodFitsAndLeavesEstimatesTrue(t *testing.T) {
	const packets = 400_000
	for _, window := range []time.Duration{0, time.Minute} {
		r := NewReservoir(window, Mask{})
		flood(r.Sampler(nil), 0, time.Minute, packets)
		var room int
		for _, part := range r.Read(0).Parts {
			room += cap(part)
		}
		var own float64
		for _, s := range samples(r) {
			if s.Source == address("192.0.2.7") {
				own += float64(s.Bytes)
			}
		}
		if room > Capacity || unsafe.Sizeof(Sample{}) > 56 || math.Abs(own/(packets*100)-1) > 0.06 {
			t.Errorf("window %v: room for %d samples, and %g bytes from the sender of %d", window, room, own, packets*100)
		}
	}
}

func TestBurstsAreSampledMoreFinely(t *testing.T) {
	r := NewReservoir(0, Mask{})
	s := r.Sampler(nil)
	flood(s, 0, 30*time.Second, 200_000)
	flood(s, 30*time.Second, 30*time.Second+10*time.Millisecond, 500)
	flood(s, 31*time.Second, time.Minute, 200_000)
	inBurst := slices.DeleteFunc(samples(r), func(s Sample) bool { return s.At/time.Second != 30 })
	if len(inBurst) < 450 {
		t.Errorf("kept %d of the burst's 500 packets", len(inBurst))
	}
}

func TestTheWindowForgetsAFlood(t *testing.T) {
	r := NewReservoir(8*time.Second, Mask{})
	s := r.Sampler(nil)
	flood(s, 0, time.Second, 200_000)
	flood(s, time.Second, 12*time.Second, 1100)
	s.Add(Sample{At: time.Second, Bytes: 1e9}) // too late
	s.Flush()
	kept := samples(r)
	if len(kept) != 900 || slices.ContainsFunc(kept, func(s Sample) bool { return s.Estimated || s.At < 3*time.Second }) {
		t.Errorf("kept %d samples, want the last 900 packets as they were", len(kept))
	}
	if r.Read(time.Minute); len(samples(r)) > 0 {
		t.Error("samples outlived their window on a silent link")
	}
}

func TestAWindowThatWasReadNeverChanges(t *testing.T) {
	r := NewReservoir(0, Mask{})
	s := r.Sampler(nil)
	flood(s, 0, time.Second, 30_000)
	w := r.Read(0)
	before := slices.Concat(w.Parts...)
	flood(s, time.Second, 2*time.Second, 100_000)
	if !slices.Equal(before, slices.Concat(w.Parts...)) {
		t.Error("it changed")
	}
}

func TestAnAddressIsTranslatedAndThenMaskedBeforeItIsKept(t *testing.T) {
	mask := Mask{24, 48}
	r := NewReservoir(0, mask)
	s := r.Sampler(func(k Key) Key { k.Source = address("192.0.2.7"); return k })
	s.Add(Sample{Bytes: 100, Key: Key{Source: address("203.0.113.1"), Destination: address("2001:db8:1:2::3")}})
	s.Add(Sample{Bytes: 100})
	s.Flush()
	kept := samples(r)[0]
	if kept.Source != address("192.0.2.0") || kept.Destination != address("2001:db8:1::") {
		t.Errorf("kept %v and %v", kept.Source.Addr(), kept.Destination.Addr())
	}
	if got := mask.Format(kept.Source) + " " + mask.Format(kept.Destination) + " " + (Mask{}).Format(kept.Source); got != "192.0.2.0/24 2001:db8:1::/48 192.0.2.0" {
		t.Error(got)
	}
}

func TestParseMask(t *testing.T) {
	for text, want := range map[string]Mask{
		"24,48": {24, 48}, "/24, /56": {24, 56}, "16": {16, 32}, "32 128": {32, 128},
		"": {}, "0": {}, "33": {}, "24,129": {}, "24,48,64": {}, "255.255.255.0": {}, "-8": {},
	} {
		if got, err := ParseMask(text); got != want || (err != nil) != (want == Mask{}) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}
