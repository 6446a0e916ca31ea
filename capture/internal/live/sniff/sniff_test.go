package sniff

import "testing"

func TestDropsAccumulateAcrossAWrap(t *testing.T) {
	var drops dropTally
	for _, step := range []struct {
		total uint32
		want  uint64
	}{{0, 0}, {1<<32 - 10, 1<<32 - 10}, {5, 15}, {5, 0}} {
		if got := drops.since(step.total); got != step.want {
			t.Errorf("a total of %d is %d more, want %d", step.total, got, step.want)
		}
	}
}
