package slots

import (
	"maps"
	"math"
	"math/big"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Whatever the order and however often the slot was doubled, each slot holds
// the exact sum of its packets, and only long silences are missing.
func TestSumsAgreeWithPlainDivision(t *testing.T) {
	const limit = 1 << 12
	rapid.Check(t, func(t *rapid.T) {
		asked := rapid.SampledFrom([]time.Duration{1, 333, time.Millisecond, time.Second, time.Hour}).Draw(t, "slot")
		reach := rapid.SampledFrom([]int64{1e3, 1e7, 1e10, 1e13, 1<<62 - 1}).Draw(t, "reach")
		times := rapid.SliceOfN(rapid.Int64Range(-reach, reach), 1, 60).Draw(t, "times")
		sizes := rapid.SliceOfN(rapid.IntRange(1, math.MaxInt32), len(times), len(times)).Draw(t, "sizes")
		sums := New(asked, limit)
		for i, at := range times {
			sums.Add(at, sizes[i])
		}
		got := sums.Arrivals(slices.Min(times), slices.Max(times))

		exact := map[int64]int64{}
		for i, at := range times {
			exact[new(big.Int).Div(big.NewInt(at), big.NewInt(sums.slot)).Int64()] += int64(sizes[i])
		}
		var want []float32
		var starts []int
		numbers := slices.Sorted(maps.Keys(exact))
		for i, number := range numbers {
			if idle := number - numbers[max(i-1, 0)] - 1; i == 0 || idle > int64(LongSilence)/sums.slot {
				starts = append(starts, len(want))
			} else {
				want = append(want, make([]float32, idle)...)
			}
			want = append(want, float32(exact[number]))
		}
		if !slices.Equal(got.Bytes, want) || len(want) > limit || len(got.Segments) != len(starts) {
			t.Fatalf("%d slots in %d segments differ from the %d in %d", len(got.Bytes), len(got.Segments), len(want), len(starts))
		}
		for i, segment := range got.Segments {
			if segment.Index != starts[i] {
				t.Fatalf("segments are %v, want them at %v", got.Segments, starts)
			}
		}
	})
}

func TestSlotIsKeptUpToTheLimit(t *testing.T) {
	const limit = 1 << 12
	for count, want := range map[int64]float64{limit: 1, limit + 1: 2, 10 * limit: 16} {
		sums := New(time.Second, limit)
		for i := range count {
			if sums.Add(i*1e9, 1); len(sums.pages)*pageSize > 2*limit {
				t.Fatalf("%d pages", len(sums.pages))
			}
		}
		if got := sums.Arrivals(0, (count-1)*1e9).Slot; got != want {
			t.Errorf("%d seconds have a slot of %v, want %v", count, got, want)
		}
	}
}
