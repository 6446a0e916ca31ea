package loadfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	// A time is a date, and perhaps a clock, a half of the day, the end of a range and a zone.
	clockCell    = lazy(`^(.*?)(?:[T_, ]+|^)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? *(?i:([AP])\.?M\.?)?( +- +\d\d?:[\d:]+ *(?i:[AP]M)?)? *(Z|UTC|GMT)? *(?:([+-]\d\d?):?(\d\d)?)? *\(?([A-Z]{3,5})?\)?$`)
	weekdayFirst = lazy(`^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +`)

	sureDates = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2.1.2006", "2.1.06", "2-Jan-2006", "2-Jan-06", "2006年1月2日",
		"Jan 2, 2006", "Jan 2 2006", "January 2, 2006", "2 Jan 2006", "2 January 2006",
	}
	datesByOrder = map[string][]string{"dmy": {"2/1/2006", "2/1/06", "2-1-2006"}, "mdy": {"1/2/2006", "1/2/06", "1-2-2006"}}

	errNoTime = errors.New("is not a time such as 2026-01-31 23:55:00, or seconds since 1970")
)

// A spreadsheet counts days from 1900. These are 1970, and the range from 1982 to 2118.
const (
	serial1970               = 25569
	firstSerial, finalSerial = 30_000, 80_000
	firstUnix                = 1e8
	finalMillis              = 7_258_118_400_000 // the year 2200
)

// A calendar reads the times of one column, in order.
type calendar struct {
	zone    *time.Location
	order   string
	serials bool // numbers are a spreadsheet's days
	zoned   bool // the last time named its zone, or needs none

	date     string // the last one read, which the next row is likely to share
	day      time.Time
	previous int64
}

func plainNumber(cell string) (float64, bool) {
	if cell == "" || cell[0] < '0' || cell[0] > '9' || strings.ContainsAny(cell, ":/") {
		return 0, false
	}
	if v, err := strconv.ParseFloat(cell, 64); err == nil {
		return v, true
	}
	number, unit, ok := splitCell(cell)
	if !ok || unit != "" || len(number) < len("45000,5") {
		return 0, false
	}
	mark, _ := decimalMark([]string{number}, ',')
	v, ok := parseNumber(number, max(mark, ','))
	// A date such as 13.03.2024 is no number.
	return v, ok
}

// millis returns the milliseconds since 1970.
func (c *calendar) millis(cell string) (int64, error) {
	at, err := c.read(cell)
	if err == nil && (at < 0 || at > finalMillis) {
		return 0, errors.New("lies before 1970 or after 2200")
	}
	c.previous = at
	return at, err
}

func (c *calendar) read(cell string) (int64, error) {
	if v, ok := plainNumber(cell); ok {
		c.zoned = !c.serials
		if c.serials && v < finalSerial {
			return c.local(time.Unix(int64(math.Round((v-serial1970)*86400)), 0).UTC()), nil
		}
		// Seconds, milliseconds, microseconds and nanoseconds since 1970 lie far apart.
		v *= 1000
		for i := 0; i < 3 && v > 1e14; i++ {
			v /= 1000
		}
		return int64(math.Round(min(v, 2*finalMillis))), nil
	}

	parts := clockCell().FindStringSubmatch(cell)
	if parts == nil {
		parts = append([]string{"", cell}, make([]string, 10)...)
	}
	if err := c.setDate(parts[1]); err != nil {
		return 0, err
	}
	number := func(i int) int {
		n, _ := strconv.Atoi(parts[i]) // an absent part is 0
		return n
	}
	hour := number(2)
	if hour > 24 || number(3) > 59 || number(4) > 60 {
		return 0, errNoTime
	}
	if half := strings.ToUpper(parts[6]); half == "P" {
		hour = hour%12 + 12
	} else if half == "A" {
		hour %= 12
	}
	wall := c.day.Add(time.Duration(hour*3600+number(3)*60+number(4)) * time.Second)
	c.zoned = parts[8] != "" || parts[9] != ""
	if c.zoned {
		minutes := number(10)
		if strings.HasPrefix(parts[9], "-") {
			minutes = -minutes
		}
		return wall.UnixMilli() - int64(number(9)*60+minutes)*60_000, nil
	}
	at := c.local(wall)
	if name := parts[11]; name != "" && !slices.ContainsFunc([]int64{0, -3_600_000, 3_600_000}, func(shift int64) bool {
		own, _ := time.UnixMilli(at + shift).In(c.zone).Zone()
		return own == name
	}) {
		return 0, fmt.Errorf("is in the zone %s, which is not that of %s: give --timezone, such as Europe/Berlin", name, c.zone)
	}
	return at, nil
}

// local reads a wall clock in the calendar's zone. Of the two hours that share
// a name when the clocks go back, it takes the first that follows the last row.
func (c *calendar) local(wall time.Time) int64 {
	at := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), 0, c.zone)
	for _, other := range []time.Time{at.Add(-time.Hour), at, at.Add(time.Hour)} {
		if other.Hour() == at.Hour() && other.UnixMilli() > c.previous {
			return other.UnixMilli()
		}
	}
	return at.UnixMilli()
}

func (c *calendar) setDate(text string) error {
	if text == c.date && text != "" {
		return nil
	}
	date := strings.Join(strings.Fields(weekdayFirst().ReplaceAllString(text, "")), " ")
	for _, layout := range slices.Concat(sureDates, datesByOrder[c.order]) {
		if day, err := time.Parse(layout, date); err == nil {
			c.date, c.day = text, day
			return nil
		}
	}
	return errNoTime
}

// looksLikeTime reports whether a cell is a date, or a number large enough to be one.
func looksLikeTime(cell string) bool {
	if v, ok := plainNumber(cell); ok {
		return v >= firstUnix || v >= firstSerial && v < finalSerial
	}
	if len(cell) < len("1/1/26") || len(cell) > 80 || !strings.ContainsAny(cell, "0123456789") {
		return false
	}
	date := cell
	if parts := clockCell().FindStringSubmatch(cell); parts != nil {
		date = parts[1]
	}
	return (&calendar{order: "dmy"}).setDate(date) == nil || (&calendar{order: "mdy"}).setDate(date) == nil
}

// readTimes reads a column of times. Where a date may have the day or
// the month first, only one of the two may fit the whole column.
func readTimes(rows []row, column int, zone *time.Location, order string) (times []int64, zoned bool, err error) {
	first, _ := plainNumber(rows[0].cell(column))
	last, _ := plainNumber(rows[len(rows)-1].cell(column))
	serials := min(first, last) >= firstSerial && max(first, last) < finalSerial
	attempt := func(order string) ([]int64, bool, error) {
		c, times := calendar{zone: zone, order: order, serials: serials}, []int64{}
		for _, r := range rows {
			at, err := c.millis(r.cell(column))
			if err != nil {
				return times, false, fmt.Errorf("line %d: %q %w", r.line, r.cell(column), err)
			}
			times = append(times, at)
		}
		return times, c.zoned, nil
	}
	times, zoned, err = attempt(order)
	if err == nil || order != "" {
		return times, zoned, err
	}
	dayFirst, zoned, dayErr := attempt("dmy")
	monthFirst, monthZoned, monthErr := attempt("mdy")
	switch {
	case dayErr == nil && monthErr == nil && !slices.Equal(dayFirst, monthFirst):
		return nil, false, fmt.Errorf("line %d: %q may have the day or the month first: give --date-order dmy or mdy", rows[0].line, rows[0].cell(column))
	case len(monthFirst) > len(dayFirst):
		return monthFirst, monthZoned, monthErr
	}
	return dayFirst, zoned, dayErr
}

// ParseTime reads one time as a file may hold it. A date that may have the day or the month first is refused.
func ParseTime(text string, zone *time.Location) (time.Time, bool) {
	millis, err := (&calendar{zone: zone}).millis(text)
	if v, numeric := plainNumber(text); err != nil || numeric && v < firstUnix {
		return time.Time{}, false
	}
	return time.UnixMilli(millis), true
}
