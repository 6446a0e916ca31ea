// Package table reads text that has a time and some numbers on each line, as
// programs, shells and spreadsheets save it. It works out the encoding, the
// separator, the header and the notation from the first lines, and then holds
// every line to them. It knows nothing of what the numbers mean.
//
// A reader calls Open, chooses its columns by their names and first cells, and
// then calls Select and Read.
package table

import (
	"fmt"
	"time"

	"github.com/losscast/losscast/capture/internal/file/stream"
)

// Options settle what a file leaves open. All but NamesValue may be left empty.
type Options struct {
	TimeColumn, ValueColumn string // a name, or a number from 1
	TimeUnit                time.Duration
	DecimalMark             byte

	// NamesValue knows the names of the columns that the reader is after, by which the header is found.
	NamesValue func(name string) bool
}

// Table is a file that is open for reading. Its columns count from 0.
type Table struct {
	Width int
	Notes []string // what was assumed or found odd, as the ends of sentences

	*grid
	units     row
	in        *stream.Stream
	options   Options
	firstLine int

	timeColumn int
	dateColumn int // -1 unless the date stands apart, before the time
	values     []Value
	mark       byte
	unit       time.Duration
	calendar   *calendar // nil if the times are numbers
	joined     []byte
}

// Open looks at the first lines. It returns nil and no error for a file without any.
func Open(in *stream.Stream, options Options) (*Table, error) {
	in = decode(in)
	lines, err := sample(in)
	if err != nil {
		return nil, err
	}
	t := &Table{grid: bestGrid(lines, options), in: in, options: options}
	t.units = t.takeUnits(options)
	if len(t.body) > 0 {
		t.Width, t.firstLine = max(t.usualWidth(), t.namedWidth()), t.body[0].number
		return t, nil
	}
	if len(t.titles) == 0 {
		return nil, nil
	}
	last := t.titles[len(t.titles)-1]
	return nil, fmt.Errorf("no line has both a time and a size (line %d is %s); "+
		"a text trace has a packet on each line, such as \"0.000168 174\"", last.number, Quote(last.text))
}

// Note adds to Notes.
func (t *Table) Note(format string, args ...any) {
	t.Notes = append(t.Notes, fmt.Sprintf(format, args...))
}

// Mark returns the decimal mark, once Select has found it.
func (t *Table) Mark() byte { return t.mark }

// SampleTimes returns the times of the first rows, as Select would read them with
// that column and value. It leaves out those that cannot be read, and changes nothing.
func (t *Table) SampleTimes(timeColumn int, value Value) (times []int64) {
	trial := *t
	trial.Notes = nil
	if trial.Select(timeColumn, value) != nil {
		return nil
	}
	for _, r := range t.body {
		if len(r.cells) <= timeColumn {
			continue
		}
		if at, err := trial.time(r.cells); err == nil {
			times = append(times, at)
		}
	}
	return times
}
