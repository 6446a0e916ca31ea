package table

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	errNoTime = errors.New("is not a date and time such as 2026-01-31 23:59:59.999; " +
		"mend or remove the line, or give --time-column")
	errDayOrMonth = errors.New("may have the day or the month first; write dates as 2026-01-31")
	errZoneName   = errors.New("is in another time zone than the lines before it; export seconds since 1970 (frame.time_epoch), or UTC")

	dateLayouts = []string{"2006-1-2", "2006/1/2", "2006.1.2", "Jan 2, 2006", "January 2, 2006", "2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06", "2.1.2006", "2.1.06"}
	// Each of these is a date written day first, and the same written month first.
	doubtfulLayouts = [][2]string{{"2/1/2006", "1/2/2006"}, {"2/1/06", "1/2/06"}, {"2-1-2006", "1-2-2006"}}

	timeSuffix = Pattern(`^(?i:([AP])M\b)? *(?:(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?(?: [A-Z]+)?|(\pL[\pL. ]*))?$`)
)

// calendar reads dates and times of day. What stands before and after the clock
// seldom changes from line to line, and is parsed only when it does.
type calendar struct {
	started      bool
	date, suffix string

	midnight int64        // of date
	readings [2]time.Time // of a doubtful date; zero where one is impossible
	offset   int64        // of the time zone
	half     byte         // 'A' or 'P' on a twelve-hour clock
	zone     string
	previous int64
}

// parse returns nanoseconds since 1970. A time without a zone is taken as UTC.
// Without a date, or with a doubtful one, it counts from the first midnight.
func (c *calendar) parse(cell []byte) (int64, error) {
	cell, _, _ = bytes.Cut(cell, []byte(" - ")) // a range of times counts from its start
	colon := bytes.IndexByte(cell, ':')
	// A spreadsheet leaves out the seconds. Without a date, that could be minutes and seconds.
	if colon > len("1/1/26") && len(cell) >= colon+3 && (len(cell) == colon+3 || cell[colon+3] == ' ' || cell[colon+3] == 'Z' || cell[colon+3] == '+') {
		cell = slices.Concat(cell[:colon+3], []byte(":00"), cell[colon+3:])
	}
	if colon < 1 || len(cell) < colon+6 || cell[colon+3] != ':' {
		return 0, errNoTime
	}
	start := colon - 1
	if start > 0 && cell[start-1]-'0' <= 9 {
		start--
	}
	hour, hourDigits := scanDigits(cell[start:colon])
	minute, minuteDigits := scanDigits(cell[colon+1 : colon+3])
	mark := byte('.')
	if len(cell) > colon+6 && cell[colon+6] == ',' {
		mark = ','
	}
	second, n := scanDecimal(cell[colon+4:], mark)
	if hourDigits == 0 || minuteDigits < 2 || n < 2 || hour > 23 || minute > 59 || second.whole > 60 {
		return 0, errNoTime
	}
	if date := cell[:start]; !c.started || string(date) != c.date {
		if err := c.setDate(string(date)); err != nil {
			return 0, err
		}
	}
	if suffix := cell[colon+4+n:]; !c.started || string(suffix) != c.suffix {
		if err := c.setSuffix(string(suffix)); err != nil {
			return 0, err
		}
	}
	switch c.half {
	case 'A':
		hour %= 12
	case 'P':
		hour = hour%12 + 12
	}
	at := c.midnight - c.offset + int64((hour*3600+minute*60+second.whole)*1e9+second.billionths)
	if c.started && c.date == "" {
		// Without a date, the day is the one that brings it nearest to the line before.
		at += int64(time.Duration(c.previous - at).Round(Day))
	}
	if at <= -maxTime || at >= maxTime {
		return 0, errFarOff
	}
	c.started, c.previous = true, at
	return at, nil
}

func (c *calendar) setDate(text string) error {
	date := strings.Join(strings.Fields(strings.TrimRight(text, "T_, ")), " ")
	day, readings := parseDate(date)
	doubtful := readings != [2]time.Time{}
	switch {
	case c.started && ((text == "") != (c.date == "") || doubtful != (c.readings != [2]time.Time{})):
		return errNoTime
	case text == "":
	case doubtful:
		if err := c.advance(readings); err != nil {
			return err
		}
	case day.IsZero():
		return errNoTime
	case day.Year() < 1824 || day.Year() > 2116:
		return errFarOff
	default:
		c.midnight = day.UnixNano()
	}
	c.date = text
	return nil
}

// parseDate returns a date, or else its day-first and month-first readings.
func parseDate(text string) (day time.Time, readings [2]time.Time) {
	if len(text) < len("1/1/26") {
		return day, readings
	}
	for _, layout := range dateLayouts {
		if day, err := time.Parse(layout, text); err == nil {
			return day, readings
		}
	}
	for _, layouts := range doubtfulLayouts {
		for i, layout := range layouts {
			if reading, err := time.Parse(layout, text); err == nil {
				readings[i] = reading
			}
		}
	}
	return day, readings
}

// advance moves on to a doubtful date. Only the days between dates matter, and
// they are sure if one reading alone is possible, or makes the two adjacent.
func (c *calendar) advance(readings [2]time.Time) error {
	var steps []time.Duration
	for i, reading := range readings {
		if !reading.IsZero() && !c.readings[i].IsZero() {
			steps = append(steps, reading.Sub(c.readings[i]))
		}
	}
	if len(steps) == 2 && steps[1].Abs() < steps[0].Abs() {
		steps[0], steps[1] = steps[1], steps[0]
	}
	switch {
	case !c.started:
	case len(steps) == 0 || len(steps) == 2 && steps[0] != steps[1] && steps[0].Abs() > Day:
		return errDayOrMonth
	case steps[0].Abs() >= maxTime:
		return errFarOff
	default:
		c.midnight += int64(steps[0])
	}
	c.readings = readings
	return nil
}

func (c *calendar) setSuffix(text string) error {
	parts := timeSuffix().FindStringSubmatch(strings.TrimSpace(strings.ReplaceAll(text, "\u202f", " ")))
	if parts == nil {
		return errNoTime
	}
	half, sign, zone := strings.ToUpper(parts[1]), parts[2], parts[5]
	if zone == "Z" || zone == "UTC" || zone == "GMT" {
		zone = ""
	}
	// A zone's name does not tell its offset, which is harmless only while it stays the same.
	if c.started && zone != c.zone {
		return errZoneName
	}
	hours, _ := strconv.Atoi(sign + parts[3]) // an absent part is 0
	minutes, _ := strconv.Atoi(sign + parts[4])
	c.suffix, c.zone, c.offset, c.half = text, zone, int64(hours*60+minutes)*int64(time.Minute), 0
	if half != "" {
		c.half = half[0]
	}
	return nil
}
