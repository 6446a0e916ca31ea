package inversion

import "slices"

// levels picks depths that ever fewer samples exceed, short of a full queue. It
// starts at the median backlog: lower levels say more of packet sizes than of bursts.
func (e *Estimate) levels() []float64 {
	short, _ := slices.BinarySearch(e.busy, e.queue.full())
	full := len(e.busy) - short
	var levels []float64
	// Levels whose tail is nearly all full samples would only repeat one another.
	for above := short / 2; above > 0 && above+full >= leastAbove && above >= full/4; above = above * 4 / 5 {
		levels = append(levels, e.busy[short-1-above])
	}
	if len(levels) == 0 {
		return []float64{e.queue.full()}
	}
	return slices.Compact(levels)
}

// A tally counts samples.
type tally struct {
	all, idle, full float64
	above           []float64 // for each level
}

func (t *tally) count(depth, full float64, levels []float64) {
	t.all++
	if !(depth > 0) {
		t.idle++
	} else if depth >= full {
		t.full++
	}
	for i := 0; i < len(levels) && depth >= levels[i]; i++ {
		if depth > levels[i] {
			t.above[i]++
		} else {
			// Depths come in whole packets or cells, so ties are common.
			t.above[i] += 0.5
		}
	}
}

func (t tally) minus(part tally) tally {
	rest := tally{t.all - part.all, t.idle - part.idle, t.full - part.full, slices.Clone(t.above)}
	for i, count := range part.above {
		rest.above[i] -= count
	}
	return rest
}

// fit draws the curve from all the depths, and again without each block of them.
func (e *Estimate) fit(depths []float64) {
	levels, full := e.levels(), e.queue.full()
	whole := tally{above: make([]float64, len(levels))}
	var parts [blocks]tally
	for b := range parts {
		parts[b].above = make([]float64, len(levels))
		for _, depth := range depths[b*len(depths)/blocks : (b+1)*len(depths)/blocks] {
			whole.count(depth, full, levels)
			parts[b].count(depth, full, levels)
		}
	}
	e.curve = e.queue.curve(whole, levels)
	for b, part := range parts {
		e.partial[b] = e.queue.curve(whole.minus(part), levels)
	}
}

// curve turns counts into the tail of an endless queue, and inverts that.
//
// A limit cuts off the time that the queue would have spent beyond it, and left
// uncorrected that reads as smoother traffic. The odds of that time are the
// bytes lost over the spare capacity. Gaussian traffic is symmetric, so it
// exceeds the rate while the queue is full by as much as it falls short while the
// queue is idle, which makes those odds full / (idle − full).
func (q Queue) curve(t tally, levels []float64) curve {
	spare := q.Rate - q.Mean
	// Traffic cannot fall short by more than the whole rate.
	odds := t.full / max(t.idle-t.full, t.all*spare/q.Rate)
	lines := make([]line, len(levels))
	for i, level := range levels {
		// The half keeps the margin finite when one block held every sample above a level.
		tail := (t.above[i] + 0.5) / (t.all + 1)
		lines[i] = line{level: level + q.Burst, tail: (tail + odds) / (1 + odds)}
	}
	return newCurve(lines, spare)
}
