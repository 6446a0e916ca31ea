package text

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
)

const (
	maxColumns = 256
	maxTitles  = 100 // lines above the first packet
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

// values counts the cells that could be a time or a size, up to 2.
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

// isNumber is false of "1,", which is rather a number and a separator.
func isNumber(cell []byte) bool {
	if bytes.HasSuffix(cell, []byte(",")) {
		return false
	}
	_, _, point := parseNumber(cell, '.')
	_, _, comma := parseNumber(cell, ',')
	return point || comma
}

func isValue(cell []byte) bool { return isNumber(cell) || isClock(cell) }

func isSize(cell []byte) bool {
	_, point := parseSize(cell, '.')
	_, comma := parseSize(cell, ',')
	return point || comma
}

func isClock(cell []byte) bool {
	_, err := new(calendar).parse(cell)
	return err == nil
}

// table is the sample as one dialect cuts it.
type table struct {
	dialect
	titles   []row
	header   row       // without cells if there is none
	headings []heading // the header's, with those of a row of units
	body     []row
	score    int
}

// bestTable tries each separator. A header of known names decides; failing
// that, the number of lines that could be packets.
func bestTable(lines []line, options Options) *table {
	var best *table
	for _, separator := range []byte(separators) {
		if t := newTable(lines, separator, options); best == nil || t.score > best.score {
			best = t
		}
	}
	return best
}

func newTable(lines []line, separator byte, options Options) *table {
	t := &table{dialect: dialect{separator: separator}}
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
func (t *table) cutsTime(l line) bool {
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
func (t *table) divide(rows []row, options Options) {
	top := rows[:min(len(rows), maxTitles)]
	first := firstPacket(rows)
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
	for _, cell := range t.header.cells {
		t.headings = append(t.headings, headingOf(cell))
	}
}

// firstPacket returns the place of the first row with two values where most
// such rows have them, which a title with numbers in it is unlikely to.
func firstPacket(rows []row) int {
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

// namesColumns reports whether the row names both a time and a size.
func (r row) namesColumns(options Options) bool {
	names := func(wanted string, known func(heading) bool) bool {
		return slices.ContainsFunc(r.cells, func(cell []byte) bool {
			return known(headingOf(cell)) || wanted != "" && !isOrdinal(wanted) && sameName(cell, wanted)
		})
	}
	return r.values() < 2 && names(options.TimeColumn, heading.namesTime) && names(options.SizeColumn, heading.namesSize)
}

func sameName(cell []byte, name string) bool {
	return strings.EqualFold(string(cell), strings.TrimSpace(name))
}

func isOrdinal(name string) bool {
	_, err := strconv.Atoi(name)
	return err == nil
}

// most reports whether the test holds for more than half of a column's cells.
func (t *table) most(column int, test func([]byte) bool) bool {
	n := 0
	for _, r := range t.body {
		if test(r.cell(column)) {
			n++
		}
	}
	return 2*n > len(t.body)
}

// width is the number of columns in most rows, not counting empty ones at the end.
func (t *table) width() int {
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
