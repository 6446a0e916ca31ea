package polls

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/file/table"
)

// mostLines is over three weeks of polls at one a second.
const mostLines = 1 << 21

// File is the polls of one file.
type File struct {
	First, Last int64 // nanoseconds

	steps         []step // with times in seconds from First
	unplaced      []step // across gaps, so of use to the totals alone
	depths        []float64
	depthUnits    [roles]float64 // bytes, or 0 for packets
	has           [roles]bool
	offeredBytes  bool // the bytes include those that were dropped
	offeredFrames bool // and so do the packets
}

// Read reads a table of polls, and adds to its notes. direction is in, out or
// nothing. If the error is stream.ErrCutOff, the file holds every whole line.
func Read(t *table.Table, sizeColumn, direction string, options Options) (*File, error) {
	l := &layout{Table: t, options: options, direction: direction}
	if err := l.chooseColumns(sizeColumn); err != nil {
		return nil, err
	}
	times, ending := l.readLines()
	if ending != nil && !errors.Is(ending, stream.ErrCutOff) {
		return nil, ending
	}
	times, err := l.order(times)
	if err == nil {
		err = l.settle()
	}
	if err != nil {
		return nil, err
	}
	file := l.measure(times)
	if len(file.steps) == 0 {
		return nil, errors.New("no two of its polls give an interval; it takes two lines in a row with a time and the bytes")
	}
	return file, ending
}

// rounded matches a large number as a spreadsheet shows it, which has lost its last digits.
var rounded = table.Pattern(`^\d[.,]\d{1,5}E\+\d\d$`)

func (l *layout) readLines() (times []int64, err error) {
	var values []table.Value
	for r, c := range l.columns {
		if c != nil {
			whole := role(r) != loss && c.unit <= 1 && !c.name.isRate() && l.options.SizeIs != Rate && c.name != ""
			values = append(values, table.Value{Column: c.index, Whole: whole})
		}
	}
	for _, index := range l.series {
		values = append(values, table.Value{Column: index})
	}
	if own := l.columns[bytes]; l.Most(own.index, rounded().Match) && !own.name.isRate() && l.options.SizeIs != Interval && l.options.SizeIs != Rate {
		return nil, fmt.Errorf("%s has been rounded by a spreadsheet, which a counter does not survive; export it again, or give --size-is if it is none", own.label)
	}
	if err := l.Select(l.clock, values...); err != nil {
		return nil, err
	}
	owners := make([]string, len(l.series))
	_, err = l.Read(table.Visitor{Row: func(at int64, row table.Row) error {
		if len(times) == mostLines {
			return fmt.Errorf("there are more polls than the limit of %d; read a shorter time", mostLines)
		}
		for i, index := range l.series {
			owners[i] = cmp.Or(owners[i], string(row.Cell(index)))
			if cell := row.Cell(index); len(cell) > 0 && string(cell) != owners[i] {
				return fmt.Errorf("%s has both %s and %s; keep the lines of one queue, as grep does", l.Describe(index), table.Quote([]byte(owners[i])), table.Quote(cell))
			}
		}
		var line [roles]reading
		for r, c := range l.columns {
			if c == nil || role(r) != bytes && table.IsMissing(row.Cell(c.index)) {
				continue
			}
			var err error
			line[r], err = c.parse(row.Cell(c.index), l.Mark())
			if err != nil {
				return err
			}
		}
		for r, c := range l.columns {
			if c != nil {
				c.readings = append(c.readings, line[r])
			}
		}
		times = append(times, at)
		return nil
	}})
	return times, err
}

func (c *column) parse(cell []byte, mark byte) (reading, error) {
	q, ok := table.ParseQuantity(cell, mark)
	if !ok {
		return reading{}, fmt.Errorf("%s in %s is not a number from 0 to 2⁶⁴; mend or remove the line, or give --decimal-mark", table.Quote(cell), c.label)
	}
	if q.Unit == "" || q.Unit == "%" || q.Unit == "p" {
		return reading{q.Whole, float32(q.Fraction), true}, nil
	}
	// A program that writes units changes them to suit each value.
	value := q.Float() * nameOf(q.Unit).unit() / c.unit
	if value == 0 && q.Float() > 0 || !(value < math.MaxUint64) {
		return reading{}, fmt.Errorf("%s in %s has a unit that is not clear; export the bare numbers", table.Quote(cell), c.label)
	}
	whole, fraction := math.Modf(value)
	return reading{uint64(whole), float32(fraction), true}, nil
}

// keep leaves just these lines, in this order.
func (l *layout) keep(times []int64, lines []int) []int64 {
	for _, c := range l.columns {
		if c != nil {
			c.readings = pick(c.readings, lines)
		}
	}
	return pick(times, lines)
}

func pick[T any](all []T, places []int) []T {
	picked := make([]T, len(places))
	for i, place := range places {
		picked[i] = all[place]
	}
	return picked
}

// order puts the lines oldest first, with one for each time. It leaves the few
// jumps back of a clock that was set, since sorting would mix two stretches.
func (l *layout) order(times []int64) ([]int64, error) {
	lines, backs := make([]int, len(times)), 0
	for i := range lines {
		lines[i] = i
		if i > 0 && times[i] < times[i-1] {
			backs++
		}
	}
	sorted := slices.Clone(lines)
	slices.SortStableFunc(sorted, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
	if backs > 0 && (backs > len(times)/20 || l.sortingMends(times, sorted)) {
		lines = sorted
	}
	readings, clashes := l.columns[bytes].readings, 0
	var kept []int
	for _, line := range lines {
		last := len(kept) - 1
		if last < 0 || times[line] != times[kept[last]] {
			kept = append(kept, line)
			continue
		}
		if readings[line] != readings[kept[last]] {
			clashes++
		}
		kept[last] = line
	}
	if clashes > max(1, len(times)/10) {
		return nil, fmt.Errorf("%d of its polls have the time of another, but other bytes; keep the lines of one queue, and export the times to the second or finer", clashes)
	}
	return l.keep(times, kept), nil
}

// sortingMends reports whether the lines are merely out of order, or there twice:
// sorted, none comes much too soon after the one before, or differs from another of its time.
func (l *layout) sortingMends(times []int64, sorted []int) bool {
	step, _ := stepOf(times)
	readings := l.columns[bytes].readings
	for i := 1; i < len(sorted); i++ {
		a, b := sorted[i-1], sorted[i]
		if times[b]-times[a] <= int64(step)/2 && readings[a] != readings[b] {
			return false
		}
	}
	return true
}
