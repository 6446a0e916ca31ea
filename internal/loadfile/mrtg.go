package loadfile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// An MRTG log has a line of counters, and then lines of five numbers, newest first: the end of
// an interval, the mean bytes a second in and out, and their maxima. See mrtg-logfile(1).
const (
	mrtgCounterFields = 3
	mrtgFields        = 5
)

func isMRTG(lines []string) bool {
	var widths []int
	for _, line := range lines {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		if _, err := strconv.ParseUint(fields[0], 10, 32); err != nil {
			return false
		}
		widths = append(widths, len(fields))
		if len(widths) == 2 {
			break
		}
	}
	return slices.Equal(widths, []int{mrtgCounterFields, mrtgFields})
}

func readMRTG(lines []string, options Options) (*Series, error) {
	column := map[string]int{"in": 1, "2": 1, "out": 2, "3": 2}[strings.ToLower(options.Column)]
	if column == 0 {
		return nil, errors.New("an MRTG log holds both directions: give --column in or --column out")
	}
	unit := options.Unit
	if unit == 0 {
		unit = 1
	}
	type row struct {
		end  int64
		load float64
		idle bool
	}
	var rows []row
	series := &Series{}
	first := slices.IndexFunc(lines, func(line string) bool { return strings.TrimSpace(line) != "" })
	for i := first + 1; i < len(lines); i++ {
		fields := strings.Fields(lines[i])
		if len(fields) == 0 {
			continue
		}
		if len(fields) < mrtgFields && i == len(lines)-1 {
			series.Notes.Add(report.InputFile, "the last line is cut off, and was left out")
			break
		}
		end, err := strconv.ParseUint(fields[0], 10, 32)
		if err != nil || len(fields) != mrtgFields {
			return nil, fmt.Errorf("line %d is not a time and four rates, as in an MRTG log: mend or remove it", i+1)
		}
		load, err := strconv.ParseFloat(fields[column], 64)
		if err != nil {
			return nil, fmt.Errorf("line %d: %q is not a number: mend or remove the line", i+1, fields[column])
		}
		if len(rows) > 0 && int64(end) > rows[len(rows)-1].end {
			return nil, fmt.Errorf("line %d is newer than the one before it, but an MRTG log has the newest first: give one log, as MRTG wrote it", i+1)
		}
		rows = append(rows, row{int64(end), load * unit, strings.Join(fields[1:], "") == "0000"})
	}
	// MRTG fills the time before it first ran, and the polls that it missed, with zeros.
	for i := len(rows) - 2; i >= 0; i-- {
		if r := rows[i]; !r.idle && r.load >= 0 && r.load <= mostLoad && r.end > rows[i+1].end {
			series.Points = append(series.Points, report.Point{At: time.Unix(r.end, 0).UTC(), Seconds: float64(r.end - rows[i+1].end), Load: maybe.Of(r.load)})
		}
	}
	if len(series.Points) == 0 {
		return nil, errors.New("the MRTG log has no load yet")
	}
	return series, nil
}
