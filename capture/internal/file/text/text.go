// Package text reads traces that have a packet on each line, as tshark,
// Wireshark, PowerShell and spreadsheets save them. It works out the layout from
// the first lines, and then holds every line to it.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/losscast/losscast/capture/internal/file/stream"
)

// Options settle what a file leaves open. Each may be left empty.
type Options struct {
	TimeColumn, SizeColumn string // a name, or a number from 1
	TimeUnit               time.Duration
	DecimalMark            byte
}

// Read calls add for each row, with its time in nanoseconds, and returns what
// it assumed or found odd. If the error is stream.ErrCutOff, every whole row has
// been added.
func Read(in *stream.Stream, options Options, add func(at int64, size int)) (notes []string, err error) {
	in = decode(in)
	lines, err := sample(in)
	if err != nil {
		return nil, err
	}
	layout, err := detect(lines, options)
	if layout == nil {
		return nil, err
	}
	r := reader{layout: layout, add: add}
	err = r.read(in)
	if r.missing > 0 && err == nil {
		err = r.judgeMissing()
	}
	if r.backwards > r.rows/4 && r.rows >= 20 {
		r.note("%d of its %d times are earlier than the one before. If they are the gaps between packets, "+
			"export the time since the first packet instead.", r.backwards, r.rows)
	}
	return r.notes, err
}

type reader struct {
	*layout
	add    func(int64, int)
	line   int
	cells  [][]byte
	joined []byte

	rows, backwards int64
	previous        int64

	missing      int64 // rows without a time or a size
	firstMissing error
}

// judgeMissing lets a few rows be left out. With many, the rest is not the traffic.
func (r *reader) judgeMissing() error {
	if r.rows == 0 || r.missing > max(5, r.rows/10) {
		return fmt.Errorf("%d of its %d rows lack a time or a size, the first at %w", r.missing, r.missing+r.rows, r.firstMissing)
	}
	place, _, _ := strings.Cut(r.firstMissing.Error(), ":")
	r.note("rows without a time or a size were left out: %d of %d, the first at %s.", r.missing, r.missing+r.rows, place)
	return nil
}

func (r *reader) read(in *stream.Stream) error {
	for want := 1; ; {
		ahead, end := in.Peek(want)
		mendLineEnds(ahead)
		whole := bytes.LastIndexByte(ahead, '\n') + 1
		whole = joinQuoted(ahead, whole, end != nil)
		if err := r.readLines(ahead[:whole]); err != nil {
			return err
		}
		in.Skip(whole)
		switch rest := ahead[whole:]; {
		case len(rest) > maxLine:
			return lineTooLong(r.line + 1)
		case errors.Is(end, io.EOF):
			return r.readLast(rest)
		case end != nil:
			return end
		default:
			want = len(rest) + 1
		}
	}
}

// readLast reads a line that has no end, and so may be only a part of itself.
func (r *reader) readLast(line []byte) error {
	missing := r.missing
	err := r.readLine(line)
	if (err != nil || r.missing > missing) && r.rows > 0 {
		r.missing = missing
		return stream.ErrCutOff
	}
	return err
}

func (r *reader) readLines(lines []byte) error {
	for len(lines) > 0 {
		n := r.readPlain(lines)
		if n == 0 {
			n = bytes.IndexByte(lines, '\n') + 1
			if err := r.readLine(lines[:n-1]); err != nil {
				return err
			}
			r.line += bytes.Count(lines[:n], []byte{quotedBreak})
		}
		lines = lines[n:]
	}
	return nil
}

// readPlain reads a line of the commonest kind, two bare numbers, in one pass.
// It returns the line's length, or 0 for any other line. lines ends in a newline.
func (r *reader) readPlain(lines []byte) int {
	if !r.plain || r.line < r.firstLine {
		return 0
	}
	when, i := scanDecimal(lines, r.mark)
	if i == 0 || lines[i] != r.separator {
		return 0
	}
	size, n := scanDigits(lines[i+1:])
	i += 1 + n
	if lines[i] == '\r' {
		i++
	}
	at, ok := when.nanoseconds(r.unit)
	if n == 0 || lines[i] != '\n' || size > maxSize || !ok {
		return 0
	}
	r.line++
	r.count(at, int(size))
	return i + 1
}

func (r *reader) readLine(line []byte) error {
	r.line++
	if len(line) > maxLine {
		return lineTooLong(r.line)
	}
	if r.line < r.firstLine {
		return nil
	}
	err := r.readRow(line)
	if err == nil {
		return nil
	}
	// Files that were joined repeat the header, and the byte-order mark.
	if rest, marked := bytes.CutPrefix(line, []byte(byteOrderMark)); marked {
		line, err = rest, r.readRow(rest)
	}
	if err == nil || isComment(line) || isBlank(line) || r.header != nil && bytes.Equal(bytes.TrimSpace(line), r.header) {
		return nil
	}
	err = fmt.Errorf("line %d: %w", r.line, err)
	if !r.lacksValue() {
		return err
	}
	if r.missing == 0 {
		r.firstMissing = err
	}
	r.missing++
	return nil
}

// lacksValue reports whether the row that was split last has no time or no size, as opposed to a wrong one.
func (r *reader) lacksValue() bool {
	last := row{cells: r.cells}
	at, size := last.cell(r.timeColumn), last.cell(r.sizeColumn)
	// A line of other text has no second cell either.
	return isMissing(at) && (isMissing(size) || isSize(size)) || isMissing(size) && isValue(at)
}

var errComment = errors.New("a comment")

func (r *reader) readRow(line []byte) error {
	if isComment(line) {
		return errComment
	}
	needed := max(r.timeColumn, r.sizeColumn) + 1
	r.cells = r.split(r.cells[:0], line, needed+1)
	switch {
	case len(r.cells) < needed:
		return fmt.Errorf("%s has no column %d; mend or remove the line", quote(line), needed)
	case needed == r.width && len(r.cells) > needed && len(r.cells[needed]) > 0 && !isComment(r.cells[needed]):
		return fmt.Errorf("%s has more than the %d columns of the other lines; "+
			"write numbers without the separator in them, or in quotes", quote(line), needed)
	}
	size, ok := parseSize(r.cells[r.sizeColumn], r.mark)
	if !ok {
		return fmt.Errorf("the size %s is not a whole number of bytes up to 1 GiB; "+
			"mend or remove the line, or give --size-column or --decimal-mark", quote(r.cells[r.sizeColumn]))
	}
	at, err := r.time(r.cells)
	if err != nil {
		return fmt.Errorf("the time %s %w", quote(r.cells[r.timeColumn]), err)
	}
	r.count(at, size)
	return nil
}

func (r *reader) time(cells [][]byte) (int64, error) {
	cell := cells[r.timeColumn]
	if r.calendar == nil {
		return parseElapsed(cell, r.mark, r.unit)
	}
	if r.dateColumn >= 0 {
		r.joined = append(append(append(r.joined[:0], cells[r.dateColumn]...), ' '), cell...)
		cell = r.joined
	}
	return r.calendar.parse(cell)
}

func (r *reader) count(at int64, size int) {
	if at < r.previous {
		r.backwards++
	}
	r.rows++
	r.previous = at
	r.add(at, size)
}

// quote shows a piece of a file in a message, whatever it holds.
func quote(text []byte) string {
	const longest = 60
	text = bytes.TrimSpace(text)
	if len(text) > longest {
		return fmt.Sprintf("%q...", text[:longest])
	}
	return fmt.Sprintf("%q", text)
}
