package table

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
)

const (
	maxColumns = 256
	maxTitles  = 100 // lines above the first row
)

type row struct {
	line
	cells [][]byte
}

func (r row) cell(column int) []byte {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return nil
}

// values counts the cells that could be a time or a number, up to 2.
func (r row) values() int {
	n := 0
	for _, cell := range r.cells {
		if isValue(cell) {
			n++
			if n == 2 {
				break
			}
		}
	}
	return n
}

// IsNumber reports whether a cell is a number with either decimal mark. It is false of "1,", which is rather a number and a separator.
func IsNumber(cell []byte) bool {
	if bytes.HasSuffix(cell, []byte(",")) {
		return false
	}
	_, _, point := parseNumber(cell, '.')
	_, _, comma := parseNumber(cell, ',')
	if point || comma {
		return true
	}
	_, err := strconv.ParseUint(string(cell), 10, 64) // which may have a twentieth digit
	return err == nil
}

var trafficUnit = Pattern(`^(?i:[kmgt]?i?(?:b|bits?|bytes?)(?:ps|/s)?)$`)

func isValue(cell []byte) bool {
	if number, unit := cutUnit(cell); len(unit) > 0 && trafficUnit().Match(unit) {
		cell = number
	}
	return IsNumber(cell) || isClock(cell)
}

// IsCount reports whether ParseCount takes a cell with either decimal mark.
func IsCount(cell []byte) bool {
	_, point := ParseCount(cell, '.')
	_, comma := ParseCount(cell, ',')
	return point || comma
}

func isClock(cell []byte) bool {
	_, err := new(calendar).parse(cell)
	return err == nil
}

// grid is the sample as one dialect cuts it.
type grid struct {
	dialect
	titles []row
	header row // without cells if there is none
	body   []row
	score  int
}

// bestGrid tries each separator. A header of known names decides; failing
// that, the number of lines that could be rows.
func bestGrid(lines []line, options Options) *grid {
	var best *grid
	for _, separator := range []byte(separators) {
		if t := newGrid(lines, separator, options); best == nil || t.score > best.score {
			best = t
		}
	}
	return best
}

func newGrid(lines []line, separator byte, options Options) *grid {
	t := &grid{dialect: dialect{separator: separator}}
	t.spacedTimes = slices.ContainsFunc(lines, t.cutsTime)
	var rows []row
	for _, l := range lines {
		r := row{l, t.split(nil, bytes.TrimLeft(l.text, "#"), maxColumns)}
		if separator == ' ' && r.values() == 0 {
			r.cells = joinUnits(r.cells)
		}
		rows = append(rows, r)
		if !isComment(l.text) && r.values() == 2 {
			t.score++
		}
	}
	t.divide(rows, options)
	return t
}

// cutsTime reports whether the separator would cut a time on the line in two.
func (t *grid) cutsTime(l line) bool {
	for rest, found := l.text, t.separator == ' ' || t.separator == ','; found; {
		if bytes.IndexByte(spacedTime().Find(bytes.TrimSpace(rest[:min(len(rest), 80)])), t.separator) >= 0 {
			return true
		}
		_, rest, found = bytes.Cut(rest, []byte{t.separator})
	}
	return false
}

// joinUnits makes one cell of "time (ms)" in a header that was cut at spaces.
func joinUnits(cells [][]byte) (joined [][]byte) {
	for _, cell := range cells {
		if last := len(joined) - 1; last >= 0 && len(cell) > 0 && (cell[0] == '(' || cell[0] == '[') {
			joined[last] = slices.Concat(joined[last], []byte(" "), cell)
		} else {
			joined = append(joined, cell)
		}
	}
	return joined
}

// divide sorts the rows into titles, header and body.
func (t *grid) divide(rows []row, options Options) {
	top := rows[:min(len(rows), maxTitles)]
	first := firstRow(rows)
	header := slices.IndexFunc(top, func(r row) bool {
		// In a comment, or between spaces, a sentence could pass for a header.
		loose := t.separator == ' ' || isComment(r.text)
		return r.namesColumns(options) && (!loose || first == len(rows) || len(r.cells) == len(rows[first].cells))
	})
	switch {
	case header >= 0:
		t.score = 2*t.score + 1
	case first > 0 && first < len(rows) && rows[first-1].heads(rows[first]):
		header = first - 1
	default:
		t.titles, t.body = withoutComments(rows[:first]), withoutComments(rows[first:])
		return
	}
	t.header, t.body = rows[header], withoutComments(rows[header+1:])
}

// firstRow returns the place of the first row with two values where most
// such rows have them, which a title with numbers in it is unlikely to.
func firstRow(rows []row) int {
	shapeOf := func(r row) (shape [2]int, ok bool) {
		n := 0
		for i, cell := range r.cells {
			if n < 2 && isValue(cell) {
				shape[n] = i
				n++
			}
		}
		return shape, n == 2 && !isComment(r.text)
	}
	counts, firsts := map[[2]int]int{}, map[[2]int]int{}
	first, most := len(rows), 0
	for i, r := range rows {
		if shape, ok := shapeOf(r); ok {
			counts[shape]++
			if counts[shape] == 1 {
				firsts[shape] = i
			}
			if counts[shape] >= most {
				first, most = firsts[shape], counts[shape]
			}
		}
	}
	return first
}

func withoutComments(rows []row) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return isComment(r.text) })
}

// heads reports whether the row has a name for each value of the next, and no value itself.
func (r row) heads(next row) bool {
	for column, cell := range next.cells {
		// pandas gives its index no name.
		if isValue(cell) && len(r.cell(column)) == 0 && column > 0 {
			return false
		}
	}
	return r.values() == 0 && len(r.cells) == len(next.cells)
}

// namesColumns reports whether the row names both a time and a value.
func (r row) namesColumns(options Options) bool {
	names := func(wanted string, known func(string) bool) bool {
		return slices.ContainsFunc(r.cells, func(cell []byte) bool {
			return known(string(cell)) || wanted != "" && !isOrdinal(wanted) && sameName(cell, wanted)
		})
	}
	return r.values() < 2 && names(options.TimeColumn, namesTime) && names(options.ValueColumn, options.NamesValue)
}

func namesTime(name string) bool { return HeadingOf([]byte(name)).namesTime() }

func sameName(cell []byte, name string) bool {
	return strings.EqualFold(string(cell), strings.TrimSpace(name))
}

func isOrdinal(name string) bool {
	_, err := strconv.Atoi(name)
	return err == nil
}

// Most reports whether the test holds for more than half of a column's cells in the first rows.
func (t *Table) Most(column int, test func([]byte) bool) bool {
	n := 0
	for _, r := range t.body {
		if test(r.cell(column)) {
			n++
		}
	}
	return 2*n > len(t.body)
}

// usualWidth is the number of columns in most rows, not counting empty ones at the end.
func (t *grid) usualWidth() int {
	widths := make([]int, len(t.body))
	for i, r := range t.body {
		for column, cell := range r.cells {
			if isComment(cell) {
				break
			}
			if len(cell) > 0 {
				widths[i] = column + 1
			}
		}
	}
	slices.Sort(widths)
	return widths[(len(widths)-1)/2]
}
