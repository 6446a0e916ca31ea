package window

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func read(r *Ring) (Arrivals, time.Duration) {
	var a Arrivals
	start := r.Read(&a)
	return a, start
}

func TestOldTrafficAgesOut(t *testing.T) {
	r := NewRing(3*time.Second, time.Second, 1)
	if a, _ := read(r); len(a.Bytes) != 0 {
		t.Errorf("a new ring holds %v", a.Bytes)
	}
	// Slot numbers may be negative: the demo's history can predate the boot.
	for slot := int64(-5); slot < 40; slot++ {
		r.Add(0, slot, []uint64{uint64(100 * (slot + 6))}, Counts{Packets: uint64(slot + 6), Largest: 100})
	}
	a, start := read(r)
	want := Arrivals{Slot: 1, Bytes: []float32{4300, 4400, 4500}, Segments: []Segment{{}}, Packets: 132, LargestFrame: 100}
	if diff := cmp.Diff(want, a); diff != "" || start != 37*time.Second {
		t.Errorf("start %v: %s", start, diff)
	}
}

func TestFeedsAddUpAndAnyGapIsAGap(t *testing.T) {
	r := NewRing(10*time.Second, time.Second, 2)
	r.Add(0, 100, []uint64{1, 2, 3, 0, 5, 6, 7}, Counts{})
	if a, _ := read(r); len(a.Bytes) != 0 {
		t.Errorf("with one of two feeds, the ring holds %v", a.Bytes)
	}
	r.Add(1, 101, []uint64{20, 30, 0}, Counts{})
	r.Add(1, 105, []uint64{60}, Counts{Missed: 3})

	a, start := read(r)
	if want := []float32{22, 33, 0, 66}; !slices.Equal(a.Bytes, want) || start != 101*time.Second || a.Missed != 3 {
		t.Errorf("got %v from %v with %g missed, want %v", a.Bytes, start, a.Missed, want)
	}
	if a.Offset(2) != 2 || a.Offset(3) != 4 || a.Seen() != 4 {
		t.Errorf("segments %v", a.Segments)
	}
}

func TestLongOutageLeavesNothingBehind(t *testing.T) {
	r := NewRing(10*time.Second, time.Second, 1)
	r.Add(0, 0, slices.Repeat([]uint64{9}, 30), Counts{Packets: 30, Missed: 5})
	r.Add(0, 1e12, []uint64{1, 2}, Counts{Packets: 2})
	if a, _ := read(r); !slices.Equal(a.Bytes, []float32{1, 2}) || a.Packets != 2 || a.Missed != 0 {
		t.Errorf("got %+v", a)
	}
}

func TestRingDoesNotAllocate(t *testing.T) {
	r, batch := NewRing(time.Second, time.Millisecond, 1), make([]uint64, 250)
	var a Arrivals
	var next int64
	if n := testing.AllocsPerRun(100, func() {
		r.Add(0, next, batch, Counts{})
		next += int64(len(batch))
		r.Read(&a)
	}); n > 0 {
		t.Errorf("%g allocations a batch", n)
	}
}

func TestPackingLosesNothing(t *testing.T) {
	const length, feeds = 5000, 2
	random := rand.New(rand.NewPCG(1, 0))
	r := NewRing(length*time.Millisecond, time.Millisecond, feeds)
	plain, seenBy, next := map[int64]float32{}, map[int64]int{}, [feeds]int64{-3000, -2500}
	var wholes int
	for range 300 {
		feed := slices.Index(next[:], slices.Min(next[:]))
		if random.IntN(30) == 0 {
			next[feed] += random.Int64N(2500)
		}
		batch, busy := make([]uint64, random.IntN(1500)), random.Float64()*1.2-0.1
		for i := range batch {
			if random.Float64() < busy {
				batch[i] = random.Uint64N(1 << random.IntN(40))
			}
			plain[next[feed]+int64(i)] += float32(batch[i])
			seenBy[next[feed]+int64(i)]++
		}
		r.Add(feed, next[feed], batch, Counts{})
		next[feed] += int64(len(batch))

		a, start := read(r)
		seen, end := 0, slices.Min(next[:])
		for slot := end - length; slot < end; slot++ {
			if seenBy[slot] < feeds {
				continue
			}
			if seen >= len(a.Bytes) || a.Bytes[seen] != plain[slot] || math.Abs(start.Seconds()+a.Offset(seen)-float64(slot)/1000) > 1e-6 {
				t.Fatalf("slot %d, which holds %g, is not number %d of the window", slot, plain[slot], seen)
			}
			seen++
		}
		_, _, whole := r.Glance()
		if seen != len(a.Bytes) || whole && seen != length {
			t.Fatalf("the window holds %d slots (whole: %t), want %d", len(a.Bytes), whole, seen)
		}
		if whole {
			wholes++
		}
	}
	if wholes == 0 {
		t.Error("no window was whole")
	}
}

func TestChooseSlot(t *testing.T) {
	for _, c := range []struct {
		drain        float64
		length, want time.Duration
	}{
		{0, 0, time.Millisecond},
		{0.025, 5 * time.Minute, time.Millisecond},
		{0.004, 5 * time.Minute, 500 * time.Microsecond},
		{1e-6, 0, 31250 * time.Nanosecond},
		{1e-6, 5 * time.Minute, 125 * time.Microsecond},
		{0.025, 24 * time.Hour, 32 * time.Millisecond},
	} {
		if got := ChooseSlot(c.drain, c.length); got != c.want {
			t.Errorf("ChooseSlot(%g, %v) = %v, want %v", c.drain, c.length, got, c.want)
		}
	}
}
