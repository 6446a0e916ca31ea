package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/losscast/losscast/capture/internal/file/stream"
)

const (
	maxLine       = 256 << 10
	sampleLines   = 500
	byteOrderMark = "\ufeff"
)

func lineTooLong(number int) error {
	return fmt.Errorf("line %d is longer than the limit of %d KiB; a text trace has one packet or one poll on each line", number, maxLine>>10)
}

// Marked reports whether a file starts as only text does: with a byte-order
// mark, or with the alternate zeros of UTF-16.
func Marked(head []byte) bool {
	return bytes.HasPrefix(head, []byte(byteOrderMark)) && bytes.IndexByte(head, 0) < 0 || wideEncoding(head) != nil
}

func wideEncoding(head []byte) encoding.Encoding {
	const probe = 16
	alternate := func(zeros int) bool {
		for i := range min(probe, len(head)) {
			if (head[i] == 0) != (i%2 == zeros) {
				return false
			}
		}
		return len(head) >= 2
	}
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), alternate(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), alternate(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// decode returns the text without a byte-order mark, in an encoding that
// extends ASCII. Which one does not matter to times and sizes.
func decode(in *stream.Stream) *stream.Stream {
	head, _ := in.Peek(16) // an error comes back at the next Peek
	if wide := wideEncoding(head); wide != nil {
		return stream.New(wide.NewDecoder().Reader(in))
	}
	if bytes.HasPrefix(head, []byte(byteOrderMark)) {
		in.Skip(len(byteOrderMark))
	}
	return in
}

// mendLineEnds turns the lone carriage returns of old Macs into newlines.
func mendLineEnds(text []byte) {
	for {
		i := bytes.IndexByte(text, '\r')
		if i < 0 || i == len(text)-1 {
			return
		}
		if text[i+1] != '\n' {
			text[i] = '\n'
		}
		text = text[i+1:]
	}
}

// quotedBreak stands for a newline inside a cell, so that a row is one line.
const quotedBreak = '\v'

// joinQuoted replaces the newlines inside quoted cells, in the lines of text[:whole].
// It returns how much of that is settled: a cell may close in what is yet to be read.
func joinQuoted(text []byte, whole int, last bool) int {
	for at := 0; ; {
		next := bytes.IndexByte(text[at:whole], '"')
		if next < 0 {
			return whole
		}
		start := at + bytes.LastIndexByte(text[at:at+next], '\n') + 1
		at = start + bytes.IndexByte(text[start:whole], '\n') + 1
		if line := text[start:at]; bytes.Count(line, []byte{'"'})%2 == 0 || isComment(line) {
			continue
		}
		length, open := quotedRow(text[start:min(len(text), start+maxLine/2)], last)
		if open && !last && len(text)-start < maxLine/2 {
			return start
		}
		for i := at - 1; i < start+length; i++ {
			if text[i] == '\n' {
				text[i] = quotedBreak
			}
		}
		if start+length >= whole {
			return start // it is the last line, and has no end
		}
		at = max(at, start+length+1)
	}
}

// quotedRow returns the length of the row that text starts with, without its newline.
// That is 0 if its quotes do not enclose whole cells, as a stray one does not, or if the row is still open.
func quotedRow(text []byte, last bool) (length int, open bool) {
	bounds := func(i int) bool { return i < 0 || i == len(text) || strings.IndexByte(separators+"\r\n", text[i]) >= 0 }
	quoted := false
	for i := 0; i < len(text); i++ {
		switch {
		case text[i] == '\n' && !quoted:
			return i, false
		case text[i] != '"':
		case !quoted:
			quoted = bounds(i - 1)
		case i+1 < len(text) && text[i+1] == '"':
			i++
		case bounds(len(text) - len(bytes.TrimLeft(text[i+1:], " "))):
			quoted = false
		default:
			return 0, false
		}
	}
	if last && !quoted {
		return len(text), false
	}
	return 0, true
}

// missingValue matches the ways in which programs write that a cell has no value.
var missingValue = Pattern(`^(?i:|-+|\?|nan|nat|<?n/?a>?|null|nil|none|\\N|#N/?[AVD]|#[\p{L}/0]+[!?])$`)

// IsMissing reports whether a cell says that it has no value.
func IsMissing(cell []byte) bool { return missingValue().Match(cell) }

type line struct {
	number int
	text   []byte
}

// sample returns the first lines that are not blank, and skips nothing.
func sample(in *stream.Stream) ([]line, error) {
	head, end := in.Peek(2 * maxLine)
	if end != nil && !errors.Is(end, io.EOF) && (len(head) == 0 || !errors.Is(end, stream.ErrCutOff)) {
		return nil, end
	}
	if err := refuseBinary(head); err != nil {
		return nil, err
	}
	mendLineEnds(head)
	joinQuoted(head, bytes.LastIndexByte(head, '\n')+1, end != nil)
	var lines []line
	number := 0
	for text := range bytes.Lines(head) {
		number++
		if len(text) > maxLine+1 {
			return nil, lineTooLong(number)
		}
		if len(lines) == sampleLines || !errors.Is(end, io.EOF) && text[len(text)-1] != '\n' {
			break
		}
		if !isBlank(text) {
			lines = append(lines, line{number, bytes.Clone(bytes.TrimRight(text, "\r\n"))})
		}
		number += bytes.Count(text, []byte{quotedBreak})
	}
	return lines, nil
}

func refuseBinary(head []byte) error {
	head = head[:min(len(head), 512)]
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")):
		return errors.New("it is a workbook or a zip archive; save the sheet as CSV, or unpack the archive")
	case bytes.Contains(head, []byte("\x00ustar")):
		return errors.New("it is a tar archive; unpack it")
	case bytes.IndexByte(head, 0) >= 0:
		return errors.New("it is not pcap, pcapng, ERF or text; if Wireshark opens it, convert it with editcap -F pcapng")
	}
	return nil
}

// isBlank is also true of a row of empty cells, a rule under a header, and a code fence.
func isBlank(text []byte) bool {
	return len(bytes.Trim(text, " \t\r\n,;|\"-=+:\x1a\u00a0")) == 0 || bytes.HasPrefix(text, []byte("```"))
}

// spreadsheetError matches #N/A, #DIV/0! and their like, which are cells and not comments.
var spreadsheetError = Pattern(`^#(?:N/?[AVD]\b|[\p{Lu}/0]+[!?])`)

func isComment(text []byte) bool {
	for i, c := range text {
		if !isSpace(c) {
			return c == '#' && !spreadsheetError().Match(text[i:])
		}
	}
	return false
}
