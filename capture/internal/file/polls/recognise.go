// Package polls reads text that has a reading of a queue's counters on each
// line: a time and the bytes, and perhaps packets, drops and depth.
package polls

import (
	"fmt"
	"slices"
	"time"

	"github.com/losscast/losscast/capture/internal/file/table"
	"github.com/losscast/losscast/capture/internal/file/text"
	"github.com/losscast/losscast/internal/units"
)

// Kind is what the numbers in a column are.
type Kind string

// The kinds.
const (
	Packet   Kind = "packet"   // the size of one, so that the lines are not polls
	Counter  Kind = "counter"  // a running total
	Interval Kind = "interval" // the amount since the line before
	Rate     Kind = "rate"     // the amount in a second
)

// Options settle what a file leaves open. Each may be left empty.
type Options struct {
	SizeIs   Kind
	SizeUnit string // such as bit, kB or Mbit/s
	// These are a name, a number from 1, or "none".
	PacketsColumn, DropsColumn, DepthColumn string
	DepthUnit                               string // bytes or packets
}

// Check says what is wrong with the options.
func (o Options) Check() error {
	switch {
	case !slices.Contains([]Kind{"", Packet, Counter, Interval, Rate}, o.SizeIs):
		return fmt.Errorf("a size cannot be a %q; give packet, counter, interval or rate", o.SizeIs)
	case o.SizeUnit != "" && nameOf(o.SizeUnit).unit() == 0:
		return fmt.Errorf("%q is not a clear unit; give one such as B, kB, MiB, bit/s or Mbit/s", o.SizeUnit)
	case !slices.Contains([]string{"", "bytes", "packets"}, o.DepthUnit):
		return fmt.Errorf("a depth cannot be in %q; give bytes or packets", o.DepthUnit)
	case o.SizeIs == Packet && o != Options{SizeIs: Packet}:
		return fmt.Errorf("the flags for polls do not go with --size-is %s", Packet)
	}
	return nil
}

const (
	fullFrame         = 1600 // with room for tags and tunnels
	largestVideoFrame = 4 << 20
	largestFrame      = 9216
	largestOffload    = 1 << 16
	// The frames of a video are as regular and as large as polls, but come faster than this.
	fastestPolls = 90 * time.Millisecond
	// secondly is a second, less a poller's jitter.
	secondly = 900 * time.Millisecond
)

// Recognise reports whether a table's lines are polls and not packets. It goes by the
// options, the names and the first values, and returns an error if they could be either.
func Recognise(t *table.Table, layout table.Options, options Options) (bool, error) {
	if options != (Options{}) {
		return options.SizeIs != Packet, nil
	}
	// Whatever is wrong with the columns is for the reader of packets to tell.
	sizes, _ := t.Named(layout.ValueColumn, text.NamesSize)
	named := t.Where(func(column int) bool { return nameIn(t, column).role() != noRole })
	if len(sizes) == 0 {
		sizes = slices.DeleteFunc(slices.Clone(named), func(column int) bool { return nameIn(t, column).role() != bytes })
	}
	if slices.ContainsFunc(sizes, func(column int) bool {
		return ifMIB().MatchString(t.Name(column)) || len(sizes) == len(named) && nameIn(t, column).isRate()
	}) {
		return true, nil
	}
	clock, _, err := t.TimeColumn(slices.Concat(sizes, named))
	if err != nil {
		clock = 0 // as it is in polls without a header, whose counters rise like times
	}
	designated := len(sizes) > 0 || t.Width == 2
	if len(sizes) == 0 {
		sizes = t.Where(func(column int) bool { return column != clock && t.Most(column, table.IsNumber) })
	}
	if len(sizes) == 0 {
		return false, nil
	}
	step, regular := stepOf(t.SampleTimes(clock, table.Value{Column: sizes[0], Whole: true}))
	slow := regular && step >= fastestPolls
	hasCounters := slices.ContainsFunc(named, func(column int) bool { return !text.NamesSize(t.Name(column)) })
	if slow && hasCounters && designated {
		return true, nil
	}
	for _, column := range sizes {
		v := valuesOf(t, column)
		switch framesOfVideo := step < secondly && t.Heading(column).Has([]string{"len", "length", "size", "frame"}); {
		case v.count < 3:
		case slow && !framesOfVideo && (v.median > largestFrame || v.largest > largestOffload):
			return true, nil
		case !designated:
		case v.rises && v.largest > largestOffload, v.median > largestVideoFrame, nameIn(t, column).isRate(),
			step >= secondly && v.median > largestOffload, regular && hasCounters && v.median > fullFrame:
			return true, nil
		}
	}
	if !designated || !regular {
		return false, nil
	}
	return false, doubt(t, sizes[0], step)
}

// doubt is for evenly spaced lines that are not clearly polls.
func doubt(t *table.Table, column int, step time.Duration) error {
	const enough = 20
	switch v, every := valuesOf(t, column), units.Seconds(step.Seconds()); {
	case v.count < enough || v.least == v.largest && v.largest <= largestFrame:
	case step >= secondly && (v.largest > fullFrame || v.least == 0 || v.rises || v.fractions):
		return fmt.Errorf("its lines are %s apart, and %s may hold the sizes of packets or the traffic between polls; "+
			"give --size-is packet, counter, interval or rate", every, t.Describe(column))
	case step >= secondly || v.median > fullFrame:
		t.Note("its lines are evenly spaced, %s apart, and each was taken for bytes that came at one instant. "+
			"If they are the totals of intervals, give --size-is interval.", every)
	}
	return nil
}

// stepOf returns the usual time between lines, and whether most keep to it.
func stepOf(times []int64) (step time.Duration, regular bool) {
	if len(times) < 3 {
		return 0, false
	}
	steps := make([]time.Duration, len(times)-1)
	for i := range steps {
		steps[i] = time.Duration(times[i+1] - times[i]).Abs()
	}
	step, near := quantile(steps, 0.5), 0
	for _, s := range steps {
		if (s - step).Abs() <= step/4 {
			near++
		}
	}
	return step, step > 0 && 10*near >= 7*len(steps)
}

// values describes a column's first cells.
type values struct {
	count                  int
	least, median, largest float64
	rises                  bool // or falls, in a file with its newest line first
	fractions              bool
}

func valuesOf(t *table.Table, column int) (v values) {
	var numbers []float64
	up, down := 0, 0
	for _, cell := range t.Sample(column) {
		q, ok := table.ParseQuantity(cell, '.')
		// Of two readings the larger is taken, since 1.500 is more likely a size than 1.5.
		if other, alsoOK := table.ParseQuantity(cell, ','); alsoOK && (!ok || other.Float() > q.Float()) {
			q, ok = other, true
		}
		if !ok {
			continue
		}
		if n := len(numbers); n > 0 && q.Float() > numbers[n-1] {
			up++
		} else if n > 0 && q.Float() < numbers[n-1] {
			down++
		}
		numbers, v.fractions = append(numbers, q.Float()), v.fractions || q.Fraction > 0
	}
	if len(numbers) > 0 {
		v.count, v.least, v.median, v.largest = len(numbers), slices.Min(numbers), quantile(numbers, 0.5), slices.Max(numbers)
		v.rises = max(up, down) >= 10*(min(up, down)+1)
	}
	return v
}

// quantile takes a list that is not empty, and leaves it as it is.
func quantile[T time.Duration | float64 | int](list []T, share float64) T {
	return slices.Sorted(slices.Values(list))[int(share*float64(len(list)-1)+0.5)]
}
