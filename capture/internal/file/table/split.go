package table

import (
	"bytes"
)

// separators are in the order that settles a tie: "0,5 150" is 0.5 s and 150 bytes.
// A space stands for any run of spaces and tabs.
const separators = "\t;| ,"

// spacedTime matches a time that has spaces or a comma in it, and that tshark
// and PowerShell leave without quotes all the same.
var spacedTime = Pattern(`^(?:[A-Z][a-z]{2} +\d\d?, \d{4} |\d{1,4}[-/.]\d\d?[-/.]\d{1,4} )?` +
	`\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\b(?: [AP]M\b)?(?: (?:UTC|[A-Z]{2,4}T|[+-]\d\d:?\d\d)\b)?`)

// dialect is how a line is cut into cells. encoding/csv knows no runs of spaces,
// and allocates for every row.
type dialect struct {
	separator   byte
	spacedTimes bool
}

// split appends up to limit cells, trimmed and without their quotes.
func (d dialect) split(cells [][]byte, line []byte, limit int) [][]byte {
	for len(cells) < limit {
		for len(line) > 0 && isSpace(line[0]) && (line[0] != d.separator || d.separator == ' ') {
			line = line[1:]
		}
		if len(line) == 0 && d.separator == ' ' {
			break
		}
		end := d.protected(line)
		for end < len(line) && line[end] != d.separator && (d.separator != ' ' || line[end] != '\t') {
			end++
		}
		cells = append(cells, unquote(line[:end]))
		if end == len(line) {
			break
		}
		line = line[end+1:]
	}
	return cells
}

// protected returns how much of a cell's start may hold the separator.
func (d dialect) protected(cell []byte) int {
	if len(cell) == 0 || !isQuote(cell[0]) {
		if d.spacedTimes {
			return len(spacedTime().Find(cell))
		}
		return 0
	}
	for i := 1; i < len(cell); i++ {
		if cell[i] != cell[0] {
			continue
		}
		if i+1 == len(cell) || cell[i+1] != cell[0] {
			return i + 1
		}
		i++ // a doubled quote stands for one
	}
	return 0
}

func unquote(cell []byte) []byte {
	for len(cell) > 0 && isSpace(cell[len(cell)-1]) {
		cell = cell[:len(cell)-1]
	}
	if len(cell) >= 2 && isQuote(cell[0]) && cell[len(cell)-1] == cell[0] {
		return bytes.TrimSpace(cell[1 : len(cell)-1])
	}
	return cell
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }

func isQuote(c byte) bool { return c == '"' || c == '\'' }
