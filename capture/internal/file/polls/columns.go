package polls

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/losscast/losscast/capture/internal/file/table"
)

// column is one of those that are read, with a reading for each line.
type column struct {
	index    int
	name     name   // with the unit of its cells, if they have one
	label    string // for messages
	unit     float64
	kind     Kind
	readings []reading
}

// reading is a cell, in the column's unit. The whole part is exact.
type reading struct {
	whole    uint64
	fraction float32
	known    bool
}

func (r reading) float() float64 { return float64(r.whole) + float64(r.fraction) }

// less returns r-other, modulo 2⁶⁴ if that is negative.
func (r reading) less(other reading) float64 {
	return float64(r.whole-other.whole) + float64(r.fraction) - float64(other.fraction)
}

func (r reading) compare(other reading) int {
	return cmp.Or(cmp.Compare(r.whole, other.whole), cmp.Compare(r.fraction, other.fraction))
}

// layout is the columns of a file of polls.
type layout struct {
	*table.Table
	options   Options
	direction string // of the bytes: in, out or nothing
	clock     int
	columns   [roles]*column // nil where the file has none
	series    []int          // the columns that say whose counters a line holds
}

// nameIn returns a column's name, and after it the unit of its cells, if they have one.
func nameIn(t *table.Table, index int) name {
	for _, cell := range t.Sample(index) {
		for _, mark := range []byte(".,") {
			if q, ok := table.ParseQuantity(cell, mark); ok {
				return nameOf(t.Name(index) + " " + q.Unit)
			}
		}
	}
	return nameOf(t.Name(index))
}

func (l *layout) nameOf(index int) name { return nameIn(l.Table, index) }

func (l *layout) hasNumbers(index int) bool {
	return slices.ContainsFunc(l.Sample(index), func(cell []byte) bool {
		_, point := table.ParseQuantity(cell, '.')
		_, comma := table.ParseQuantity(cell, ',')
		return point || comma
	})
}

// chooseColumns goes by the options, and then by the names.
func (l *layout) chooseColumns(sizeColumn string) error {
	byRole := map[role][]int{}
	var taken []int
	for index := range l.Width {
		r := noRole
		if l.hasNumbers(index) {
			r = l.nameOf(index).role()
		}
		if r != noRole {
			byRole[r], taken = append(byRole[r], index), append(taken, index)
		} else if seriesWord().MatchString(string(nameOf(l.Name(index)))) {
			l.series = append(l.series, index)
		}
	}
	for r, option := range [...]string{bytes: sizeColumn, packets: l.options.PacketsColumn, drops: l.options.DropsColumn, depth: l.options.DepthColumn} {
		if option == "" {
			continue
		}
		given, err := l.given(role(r), option, byRole)
		if err != nil {
			return err
		}
		taken = append(taken, given...)
	}
	var err error
	l.clock, _, err = l.TimeColumn(taken)
	if err != nil {
		return err
	}
	unread := l.Where(func(index int) bool {
		return index != l.clock && !timeWord().MatchString(l.Name(index)) && !slices.Contains(taken, index) && !slices.Contains(l.series, index) && l.Most(index, table.IsNumber)
	})
	if len(byRole[bytes]) == 0 {
		byRole[bytes], unread = unread, nil
	}
	if len(unread) > 0 && len(byRole[drops])+len(byRole[droppedBytes])+len(byRole[loss]) == 0 && l.options.DropsColumn == "" {
		l.Note("%s was not read. If it holds drops, packets or a depth, give --drops-column, --packets-column or --depth-column.", l.Describe(unread[0]))
	}
	for r := range roles {
		if err := l.choose(r, byRole[r]); err != nil {
			return err
		}
	}
	return nil
}

// given makes the column that an option names the only one of its role, and of its near kin.
func (l *layout) given(r role, option string, byRole map[role][]int) ([]int, error) {
	if r == drops {
		byRole[droppedBytes], byRole[loss] = nil, nil
	}
	if r == depth {
		byRole[peak] = nil
	}
	byRole[r] = nil
	if r != bytes && strings.EqualFold(option, "none") {
		return nil, nil
	}
	given, err := l.Named(option, nil)
	if err != nil {
		return nil, err
	}
	if own := l.nameOf(given[0]).role(); r == drops && (own == droppedBytes || own == loss) || r == depth && own == peak {
		r = own
	}
	for other, columns := range byRole {
		byRole[other] = slices.DeleteFunc(columns, func(index int) bool { return index == given[0] })
	}
	byRole[r] = given
	return given, nil
}

var flags = [roles]string{
	bytes: "--size-column", packets: "--packets-column", depth: "--depth-column", peak: "--depth-column",
	drops: "--drops-column", droppedBytes: "--drops-column", loss: "--drops-column",
}

// choose takes the bytes first, since the other columns must be of their direction.
func (l *layout) choose(r role, candidates []int) error {
	keep := func(test func(n name) bool) {
		kept := slices.DeleteFunc(slices.Clone(candidates), func(index int) bool { return !test(l.nameOf(index)) })
		if len(kept) > 0 {
			candidates = kept
		}
	}
	offered := len(candidates)
	if r == bytes {
		if len(candidates) == 0 {
			return l.Unclear("bytes", flags[r])
		}
		// A port's queue is on its way out.
		keep(func(n name) bool { return n.direction() == cmp.Or(l.direction, "out") })
		keep(func(n name) bool { return offeredWord().MatchString(string(n)) })
		found := l.nameOf(candidates[0]).direction()
		switch {
		case l.direction != "" && found != l.direction:
			return fmt.Errorf("no column is named for the direction %q; leave out --direction, and give --size-column", l.direction)
		case l.direction == "" && found == "out" && len(candidates) < offered:
			l.Note("the outgoing traffic was taken, since that is what a port queues. --direction in takes the incoming.")
		}
		l.direction = found
	} else if l.direction != "" && !l.isGiven(r) {
		candidates = slices.DeleteFunc(candidates, func(index int) bool { return cmp.Or(l.nameOf(index).direction(), l.direction) != l.direction })
	}
	switch {
	case len(candidates) == 0:
		return nil
	case len(candidates) > 1:
		var choices []string
		for _, index := range candidates {
			choices = append(choices, l.Describe(index))
		}
		return fmt.Errorf("its lines are polls, and it is not clear whether to read %s; give %s", strings.Join(choices, " or "), flags[r])
	}
	c := &column{index: candidates[0], name: l.nameOf(candidates[0]), label: l.Describe(candidates[0])}
	if r == bytes && l.options.SizeUnit != "" {
		c.name = nameOf(l.options.SizeUnit)
		if own := l.nameOf(c.index); offeredWord().MatchString(string(own)) {
			c.name += " offered"
		}
	}
	c.unit, l.columns[r] = c.name.unit(), c
	return nil
}

func (l *layout) isGiven(r role) bool {
	return map[string]string{flags[packets]: l.options.PacketsColumn, flags[drops]: l.options.DropsColumn, flags[depth]: l.options.DepthColumn}[flags[r]] != ""
}
