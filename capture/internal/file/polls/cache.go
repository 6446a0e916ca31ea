package polls

import (
	"slices"
)

// A device that caches its counters answers some polls with the value before,
// and then gives the traffic of several at once. An idle link repeats values too,
// but not to a beat.

// refreshes returns the numbers of polls from each move of the counter to the next.
func refreshes(steps []step) (runs []int) {
	last := -1
	for i, s := range steps {
		if s.amounts[bytes].Above(0) {
			if last >= 0 {
				runs = append(runs, i-last)
			}
			last = i
		}
	}
	return runs
}

// beat returns the polls in a device's refresh, or 0 if the counter does not move to a beat.
func beat(runs []int) float64 {
	if len(runs) < 4 {
		return 0
	}
	// The longer runs are idle time.
	longest := quantile(runs, 0.25) + 1
	short := slices.DeleteFunc(slices.Clone(runs), func(run int) bool { return run > longest+longest/8 })
	if 4*len(short) < 3*len(runs) {
		return 0
	}
	// Over several refreshes, chance drifts by more than the one poll that a beat does.
	length, total := min(16, len(short)/2), 0
	var sums []int
	for i, run := range short {
		total += run
		if i >= length-1 {
			sum := 0
			for _, earlier := range short[i+1-length : i+1] {
				sum += earlier
			}
			sums = append(sums, sum)
		}
	}
	polls := float64(total) / float64(len(short))
	slack := 1
	if polls >= 2 {
		slack = 2 + longest/8
	}
	if polls < 1.1 || quantile(sums, 0.95)-quantile(sums, 0.05) > slack {
		return 0
	}
	return polls
}

// joinRefreshes makes one step of those between two refreshes, which are the given
// seconds apart. The polls only bracket each refresh, so its time is taken from the beat.
func joinRefreshes(steps []step, period float64) (joined []step) {
	for len(steps) > 0 {
		n := 1
		for n < len(steps) && !steps[n-1].amounts[bytes].Above(0) && steps[n].follows(steps[n-1]) {
			n++
		}
		run, last := steps[:n], steps[n-1]
		steps = steps[n:]
		whole := last
		for _, s := range run[:n-1] {
			whole.absorb(s)
		}
		whole.start = run[0].start
		poll, before := last.seconds(), 0.0
		if len(joined) > 0 {
			before = joined[len(joined)-1].end
		}
		continues := len(joined) > 0 && run[0].start-before < 2.5*poll
		if continues {
			whole.start = before
		}
		switch {
		case !last.amounts[bytes].Above(0):
			if whole.seconds() <= period+poll {
				continue // the next refresh has yet to tell of this time
			}
		case whole.seconds() > period+3*poll:
			idle := run[0]
			idle.start, idle.end = whole.start, whole.end-period
			for r := range idle.amounts {
				idle.amounts[r] = idle.amounts[r].Times(0)
			}
			joined, whole.start = append(joined, idle), idle.end
		case continues:
			whole.end = max(min(whole.start+period, last.end+poll), last.start-poll)
		default:
			// The refresh before this one may have come before the first poll.
			whole.start = whole.end - period
			if len(joined) > 0 {
				whole.start = max(whole.start, before)
			}
		}
		if whole.seconds() > 0 {
			joined = append(joined, whole)
		}
	}
	return joined
}

// joinStale mends a busy counter that now and then stands still, and then makes up for it.
func joinStale(steps []step) (joined []step, stale int) {
	rate := func(s step) float64 { return s.amounts[bytes].Or(0) / s.seconds() }
	idle := 0
	for _, s := range steps {
		if rate(s) == 0 {
			idle++
		}
	}
	if 5*idle > len(steps) {
		return steps, 0
	}
	const longest = 3
	for i := 0; i < len(steps); i++ {
		end := i
		for end+1 < len(steps) && end-i < longest && rate(steps[end]) == 0 && steps[end+1].follows(steps[end]) {
			end++
		}
		s := steps[end]
		for _, repeat := range steps[i:end] {
			s.absorb(repeat)
		}
		s.start = steps[i].start
		if end > i && i > 0 && end+1 < len(steps) && rate(s) > 0.75*max(rate(steps[i-1]), rate(steps[end+1])) && rate(steps[i-1]) > 0 {
			joined, stale, i = append(joined, s), stale+end-i, end
		} else {
			joined = append(joined, steps[i])
		}
	}
	return joined, stale
}
