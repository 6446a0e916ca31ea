package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/losscast/losscast/capture/internal/file/stream"
)

// mostFooters is how many lines of totals or remarks may end a file.
const mostFooters = 5

// Row is a line's cells. They are valid until the next.
type Row [][]byte

// Cell returns nothing for a column that the row lacks.
func (r Row) Cell(column int) []byte { return row{cells: r}.cell(column) }

// Visitor receives the rows, with their times in nanoseconds.
type Visitor struct {
	// Row returns an error for a value that it cannot read. Read adds the line's number.
	Row func(at int64, row Row) error
	// Count, if set, takes the lines that are just a time and a count, which is faster.
	Count func(at int64, count int)
}

// Tally is what became of the rows.
type Tally struct {
	Rows         int64
	Missing      int64 // further rows that had no time, or not the first value
	FirstMissing error // which starts with its line
}

// Read visits every row. If the error is stream.ErrCutOff, it has visited every whole one.
func (t *Table) Read(visitor Visitor) (Tally, error) {
	r := reader{Table: t, visit: visitor, needed: max(t.timeColumn, t.values[0].Column) + 1}
	for _, value := range t.values {
		r.used = max(r.used, r.needed, value.Column+1)
	}
	r.plain = visitor.Count != nil && t.calendar == nil && t.unit <= time.Second && t.timeColumn == 0 && r.used == 2 && t.mark != t.separator
	err := r.read(t.in)
	if r.footers > 0 && err == nil {
		t.Note("it ends in lines without a time, which were taken for footers, from %s on.", lineOf(r.firstFooter))
	}
	if r.Missing > 0 && err == nil {
		t.Note("rows without a time or a size were left out: %d of %d, the first at %s.", r.Missing, r.Missing+r.Rows, lineOf(r.FirstMissing))
	}
	return r.Tally, err
}

func lineOf(err error) string {
	place, _, _ := strings.Cut(err.Error(), ":")
	return place
}

type reader struct {
	*Table
	Tally
	visit        Visitor
	needed, used int  // columns: up to the last that a row must have, and the last that is read
	plain        bool // a line is likely to be just two bare numbers

	line  int
	cells Row

	footers     int // lines since the last row that are an error unless the file ends
	firstFooter error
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
	missing, footers := r.Missing, r.footers
	err := r.readLine(line)
	if (err != nil || r.Missing > missing) && r.Rows > 0 && footers == 0 {
		r.Missing = missing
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
	if !r.plain || r.line < r.firstLine || r.footers > 0 {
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
	if n == 0 || lines[i] != '\n' || size > MaxCount || !ok {
		return 0
	}
	r.line++
	r.Rows++
	r.visit.Count(at, int(size))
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
	if err == nil || isComment(line) || isBlank(line) || r.HasHeader() && bytes.Equal(bytes.TrimSpace(line), bytes.TrimSpace(r.header.text)) {
		return nil
	}
	if errors.Is(err, r.firstFooter) {
		return err
	}
	return r.setAside(fmt.Errorf("line %d: %w", r.line, err))
}

// setAside returns the error of the row that was split last, unless that merely lacks a value or may be a footer.
func (r *reader) setAside(err error) error {
	at, value := r.cells.Cell(r.timeColumn), r.cells.Cell(r.values[0].Column)
	switch first, _ := utf8.DecodeRune(r.cells.Cell(0)); {
	case unicode.IsLetter(first) && !IsMissing(r.cells.Cell(0)) && !isValue(at) && r.Rows > 0:
		r.footers++
		if r.footers == 1 {
			r.firstFooter = err
		}
		if r.footers > mostFooters {
			return r.firstFooter
		}
	case IsMissing(at) && (IsMissing(value) || IsNumber(value)), IsMissing(value) && isValue(at):
		r.Missing++
		if r.Missing == 1 {
			r.FirstMissing = err
		}
	default:
		return err
	}
	return nil
}

var errComment = errors.New("a comment")

func (r *reader) readRow(line []byte) error {
	if isComment(line) {
		return errComment
	}
	r.cells = r.split(r.cells[:0], line, r.used+1)
	switch {
	case len(r.cells) < r.needed:
		return fmt.Errorf("%s has no column %d; mend or remove the line", Quote(line), r.needed)
	case r.used == r.Width && len(r.cells) > r.used && len(r.cells[r.used]) > 0 && !isComment(r.cells[r.used]):
		return fmt.Errorf("%s has more than the %d columns of the other lines; "+
			"write numbers without the separator in them, or in quotes", Quote(line), r.used)
	}
	at, err := r.time(r.cells)
	if err != nil {
		return fmt.Errorf("the time %s %w", Quote(r.cells[r.timeColumn]), err)
	}
	if r.footers > 0 {
		return r.firstFooter
	}
	if err := r.visit.Row(at, r.cells); err != nil {
		return err
	}
	r.Rows++
	return nil
}

func (t *Table) time(cells [][]byte) (int64, error) {
	cell := cells[t.timeColumn]
	if t.calendar == nil {
		return parseElapsed(cell, t.mark, t.unit)
	}
	if t.dateColumn >= 0 {
		t.joined = append(append(append(t.joined[:0], cells[t.dateColumn]...), ' '), cell...)
		cell = t.joined
	}
	return t.calendar.parse(cell)
}

// Quote shows a piece of a file in a message, whatever it holds.
func Quote(text []byte) string {
	const longest = 60
	text = bytes.TrimSpace(text)
	if len(text) > longest {
		return fmt.Sprintf("%q...", text[:longest])
	}
	return fmt.Sprintf("%q", text)
}
