// Package loadfile reads series of load as monitoring tools save them: MRTG's logs, and
// CSV from Grafana, Cacti, PRTG or a spreadsheet. What is ambiguous is asked for.
package loadfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/losscast/losscast/internal/report"
)

// largestFile is above a year of samples every 15 seconds.
const largestFile = 128 << 20

// Options answers what a file may leave open. Its zero value answers nothing.
type Options struct {
	Column, TimeColumn string         // a name, or a number from 1
	Unit               float64        // the bytes a second that a value of 1 stands for
	Zone               *time.Location // of times that name none; UTC by default
	DateOrder          string         // "dmy" or "mdy"
	DecimalMark        byte
}

// Series is a link's load over time.
type Series struct {
	Points []report.Point // oldest first
	Notes  report.Notes
}

// Read reads a series, and goes by the content to tell its kind. It may be compressed with gzip.
func Read(source io.Reader, options Options) (*Series, error) {
	if options.Zone == nil {
		options.Zone = time.UTC
	}
	text, err := readText(source)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(text, "\n")
	if isMRTG(lines) {
		return readMRTG(lines, options)
	}
	t, err := findTable(lines, options)
	if err != nil {
		return nil, err
	}
	return t.read(options)
}

func readAll(source io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(source, largestFile+1))
	if len(data) > largestFile {
		return nil, fmt.Errorf("it is over %d MB: export the load at a longer step, or give --window if it is a capture", largestFile>>20)
	}
	return data, err
}

// readText returns the text in UTF-8, with the plain forms of newlines, spaces, dashes and digits.
func readText(source io.Reader) (string, error) {
	data, err := readAll(source)
	if err == nil && bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		var plain io.Reader
		plain, err = gzip.NewReader(bytes.NewReader(data))
		if err == nil {
			data, err = readAll(plain)
		}
		if err != nil {
			return "", fmt.Errorf("cannot decompress it: %w", err)
		}
	}
	if err == nil {
		data, err = encodingOf(data).NewDecoder().Bytes(data)
	}
	if err != nil {
		return "", err
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.IndexByte(data[:min(len(data), 512)], 0) >= 0 {
		return "", errors.New("it is not text: give --window for a capture, save a workbook as CSV, or export an RRD with Cacti or rrdtool")
	}
	return strings.Map(plainForm, strings.ReplaceAll(string(data), "\r\n", "\n")), nil
}

// plainForm undoes what word processors and spreadsheets do to characters. Bytes of a legacy
// code page arrive as utf8.RuneError; that matters only to names, and a column has a number too.
func plainForm(r rune) rune {
	switch r {
	case '\r':
		return '\n'
	case '\ufeff', '\u200b', '\x1a':
		return -1
	case '\u00a0', '\u202f', '\u2009', '\u3000', utf8.RuneError:
		return ' '
	case '\u2212', '–', '—':
		return '-'
	case '“', '”':
		return '"'
	}
	if r >= '！' && r <= '～' {
		return r - '！' + '!' // the full-width forms of ASCII
	}
	return r
}

func encodingOf(data []byte) encoding.Encoding {
	zerosAt := func(i int) bool {
		return len(data) >= 6 && data[i]|data[i+2]|data[i+4] == 0 && data[1-i] != 0 && data[3-i] != 0
	}
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")), zerosAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(data, []byte("\xfe\xff")), zerosAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return encoding.Nop
}
