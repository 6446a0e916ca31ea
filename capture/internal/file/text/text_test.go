package text

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/file/table"
)

type Options = table.Options

func readAll(content string, options Options, add func(*Packet)) (notes []string, err error) {
	options.NamesValue = NamesSize
	t, err := table.Open(stream.New(strings.NewReader(content)), options)
	if t == nil {
		return nil, err
	}
	trace, err := Open(t, options)
	if err == nil {
		err = trace.Read(add)
	}
	return t.Notes, err
}

// read lists the rows as "time:size", with times counted from the first.
func read(content string, options Options) (rows string, first int64, notes []string, err error) {
	var list []string
	notes, err = readAll(content, options, func(p *Packet) {
		at, size := p.At, p.Size
		if len(list) == 0 {
			first = at
		}
		list = append(list, fmt.Sprint(time.Duration(at-first), ":", size))
	})
	return strings.Join(list, " "), first, notes, err
}

func utf16(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

const (
	plain = "0.5 1500\n0.75 64\n2.001 576\n"
	want  = "0s:1500 250ms:64 1.501s:576"
)

// Each of these is the same three packets.
var forms = []struct {
	name, content string
	options       Options
	note          string
}{
	{name: "plain", content: plain},
	{name: "byte-order mark", content: "\ufeff" + plain},
	{name: "UTF-16", content: utf16(plain, unicode.LittleEndian, unicode.UseBOM)},
	{name: "UTF-16 big endian", content: utf16(plain, unicode.BigEndian, unicode.UseBOM)},
	{name: "UTF-16 unmarked", content: utf16(plain, unicode.LittleEndian, unicode.IgnoreBOM)},
	{name: "every line end", content: "0.5 1500\r0.75 64\r\n\n  \n2.001 576"},
	{name: "aligned", content: "  0.5 \t 1500 \n 0.75      64 # an ACK\n2.001     576\n"},
	{name: "comments", content: "# time and size of packets\n# time (ms) bytes\n500 1500\n# 1 2\n750 64\n2001 576\n"},
	{name: "reversed", content: "1500,0.5\n64,0.75\n576,2.001\n"},
	{name: "negative", content: "\u22120.5;1500\n-.25;64\n+1.001;576\n"},
	{name: "exponents", content: "5e-1,1.5E3\n7.5e-01,64.0\n2.001e+00,576\n"},
	{name: "rounding", content: "0.5 1500\n0.7499999999999999 64\n2.0010000000000003 576\n"},
	{name: "decimal commas", content: "0,5;1.500\n0,75;64\n2,001;576\n"},
	{name: "decimal commas between spaces", content: "0,5 1500\n0,75 64\n2,001 576\n"},
	{name: "decimal commas in quotes", content: "\"0,5\",1\u00a0500\n\"0,75\",64\n\"2,001\",576\n"},
	{name: "thousands", content: "time,bytes\n0.5,\"1,500\"\n0.75,64\n2.001,576\n"},
	{name: "spaces after commas", content: "n, time, len\n1, 0.5, 1500\n2, 0.75, 64\n3, 2.001, 576\n"},
	{name: "spreadsheet", content: "sep=;\nReport;;\nPackets;3;\n;;\nSize;Time;\nB;ms;\n1500;500;\n64;750;\n;;\n576;2001;\n;;\n"},
	{name: "joined", content: "t,len\n0.5,1500\n\ufefft,len\n0.75,64\nt,len\n2.001,576\n"},
	{name: "Markdown", content: "| time | bytes |\n|---|--:|\n| 0.5 | 1500 |\n| 0.75 | 64 |\n| 2.001 | 576 |\n"},
	{name: "Wireshark", content: `"No.","Time","Source","Length","Info"
"1","0.500000","192.0.2.1","1500","443  >  5000 [PSH, ACK]"
"2","0.750000","a, ""b"", c","64","1 2 3"
"7","2.001000","192.0.2.1","576",""
`},
	{name: "quoted line breaks", content: "info,time,len,\"more\ninfo\"\n\"a\n1,2\n\"\"b\"\"\",0.5,1500,\nc,0.75,64,\"\r\n\r\n\"\r\nd,2.001,576,\"e\nf\""},
	{name: "stray quotes", content: "time,len,info\n0.5,1500,\"a\n0.75,64,\"b\n2.001,576,5\" disk\n"},
	{name: "an empty cell", content: "0.4,\n0.5,1500\n0.75,64\n2.001,576\n", note: "left out: 1 of 4, the first at line 1."},
	{name: "missing values", content: "time,bytes\n#N/A,64\n0.5,1500\nn/a,n/a\n0.6,NA\n0.75,64\n,64\n2.001,576\n", note: "left out: 4 of 7, the first at line 2."},
	{name: "missing between spaces", content: "0.5 1500\nNaN 64\n0.6\n0.75 64\n2.001 576\n", note: "left out: 2 of 5"},
	{name: "a spreadsheet's error", content: "#DIV/0!,64\n0.5,1500\n0.75,64\n2.001,576\n", note: "left out: 1 of 4"},
	{name: "a footer", content: plain + "Total 2140\nEnd\n", note: "footers, from line 4 on"},
	{name: "Export-Csv", content: "#TYPE System.Object\r\n\"Length\",\"TimeUs\"\r\n\"1500\",\"500000\"\r\n\"64\",\"750000\"\r\n\"576\",\"2001000\"\r\n"},
	{name: "Format-Table", content: "\nTime                       Length\n----                       ------\n" +
		"1/2/2026 11:59:59.500 PM     1500\n1/2/2026 11:59:59.750 PM       64\n1/3/2026 12:00:01.001 AM      576\n"},
	{name: "epoch milliseconds", content: "1700000000500 1500\n1700000000750 64\n1700000002001 576\n"},
	{name: "epoch nanoseconds", content: "1700000000500000000 1500\n1700000000750000000 64\n1700000002001000000 576\n"},
	{name: "zones", content: "2026-03-29T01:59:59.5+01:00,1500\n2026-03-29T00:59:59.75Z,64\n2026-03-29T06:30:01.001+0530,576\n"},
	{name: "tshark's frame.time", content: "Dec 31, 2025 23:59:59.5 CET 1500\nDec 31, 2025 23:59:59.75 CET 64\nJan  1, 2026 00:00:01.001 CET 576\n"},
	{name: "day first", content: "01/02/2026 23:59:59,5;1500\n01/02/2026 23:59:59,75;64\n02/02/2026 00:00:01,001;576\n"},
	{name: "clock past midnight", content: "23:59:59.5\t1500\n23:59:59.75\t64\n00:00:01.001\t576\n"},
	{name: "date apart", content: "Date,Time,Bytes\n31.01.2026,23:59:59.5,1500\n31.01.2026,23:59:59.75,64\n01.02.2026,00:00:01.001,576\n"},
	{name: "other names", content: "Zeit;L\xe4nge\n0,5;1500\n0,75;64\n2,001;576\n", note: `column 1 ("Zeit") was taken for the time`},
	{name: "numbered, without a header", content: "1\t\t0.5\t1500\n2\tx\t0.75\t64\n3\tx\t2.001\t576\n", note: "column 4 for the size"},
	{name: "title with a number", content: "Trace 7\n" + plain, note: `line 1, "Trace 7", was taken for a title`},
	{name: "title in a cell", content: "Report,\n0.5,1500\n0.75,64\n2.001,576\n"},
	{name: "columns by name", content: "a,b,c\n1500,9,500\n64,9,750\n576,9,2001\n", options: Options{TimeColumn: "C", ValueColumn: "a", TimeUnit: time.Millisecond}},
	{name: "columns by number", content: "1500 80 0.5\n64 443 0.75\n576 22 2.001\n", options: Options{TimeColumn: "3", ValueColumn: "1"}},
	{name: "mark by option", content: "\"1,500\",1500\n\"1,750\",64\n\"3,001\",576\n", options: Options{DecimalMark: ','}},
	{name: "spreadsheet dates", content: "46000.00000578704 1500\n46000.000008680556 64\n46000.00002315972 576\n", options: Options{TimeUnit: table.Day}},
}

func TestForms(t *testing.T) {
	for _, form := range forms {
		t.Run(form.name, func(t *testing.T) {
			rows, _, notes, err := read(form.content, form.options)
			if err != nil || rows != want {
				t.Errorf("got %s, %v; want %s", rows, err, want)
			}
			if note := strings.Join(notes, "\n"); (note == "") != (form.note == "") || !strings.Contains(note, form.note) {
				t.Errorf("notes are %q, want %q", notes, form.note)
			}
		})
	}
}

func TestQuotedLineBreaksAcrossBuffers(t *testing.T) {
	const rows = 30_000
	content := "time,info,len\n" + strings.Repeat("0.5,\"GET /\r\n0.7,1,2\r\nHost: example.org\r\n\",64\r\n", rows)
	if got, _, notes, err := read(content, Options{}); err != nil || len(notes) > 0 || got+" " != strings.Repeat("0s:64 ", rows) {
		t.Errorf("%d rows, %q, %v", strings.Count(got, ":"), notes, err)
	}
}

func TestAbsoluteTimesKeepTheirNanoseconds(t *testing.T) {
	for _, at := range []string{"1700000000.123456789", "2023-11-14T22:13:20.123456789Z", "2023-11-14 17:13:20.123456789 -05:00", "Nov 14, 2023 22:13:20.123456789 UTC"} {
		if _, first, _, err := read(at+",64\n", Options{}); first != 1700000000123456789 || err != nil {
			t.Errorf("%s is %d, %v", at, first, err)
		}
	}
}

var refusals = []struct{ content, phrase string }{
	{"time,bytes\n" + strings.Repeat("0.5,64\n0.6,NA\n", 6), `6 of its 12 rows lack a time or a size, the first at line 3: the size "NA"`},
	{"time,bytes,info\n0.5,64,\"a\nb\"\n0.6,x,c\n", `line 4: the size "x"`},
	{"about 0.4,64\n0.5,64\n0.6,64\n", `line 1: the time "about 0.4"`},
	{plain + "3 -64\n", `line 4: the size "-64"`},
	{plain + "3 64.5\n", `line 4: the size "64.5"`},
	{plain + "3 99999999999\n", "up to 1 GiB"},
	{plain + "99999999999 64\n", "not between the years"},
	{plain + "end\n4 64\n", "line 4: \"end\" has no column 2"},
	{"0.1,64\n0.2,64\n0.3,1,500\n", "more than the 2 columns"},
	{"0.1 64\n0.2 1,5\n0.3 64\n", `the size "1,5"`},
	{"0.5 80 1500\n0.7 443 64\n0.9 22 64\n", "give --size-column"},
	{"time,length,bytes\n0.5,80,1500\n", "give --size-column"},
	{"frame.time_delta,frame.len\n0.5,64\n", "gaps between packets"},
	{"time,size (bits)\n0.5,512\n", "whole length in bytes"},
	{"time,frame.cap_len\n0.5,64\n", "whole length in bytes"},
	{"t_ms\tlen\n999\t64\n1,001\t64\n", "give --decimal-mark"},
	{"46000.00000578704 1500\n", "--time-unit days"},
	{"01/02/2026 10:00:00,64\n01/05/2026 10:00:00,64\n", "the day or the month first"},
	{"Oct 25, 2026 02:59:59 CEST\t64\nOct 25, 2026 02:00:00 CET\t64\n", "another time zone"},
	{"time,len\n13:20.5,64\n", "is not a date and time"},
	{"0.5\n0.6\n", "no line has both a time and a size"},
	{strings.Repeat("1", 1<<20), "line 1 is longer than the limit of 256 KiB"},
	{strings.Repeat(plain, 200) + strings.Repeat("1", 2<<20), "line 601 is longer than the limit"},
}

func TestRefusals(t *testing.T) {
	for _, refusal := range refusals {
		if _, _, _, err := read(refusal.content, Options{}); err == nil || !strings.Contains(err.Error(), refusal.phrase) {
			t.Errorf("%.60q: error is %v, want one with %q", refusal.content, err, refusal.phrase)
		}
	}
	const choices = `no column "size"; give a number from 1 to 2, or "time", or "len"`
	if _, _, _, err := read("time,len\n0.5,64\n", Options{ValueColumn: "size"}); err == nil || !strings.Contains(err.Error(), choices) {
		t.Errorf("error is %v", err)
	}
}

func TestDoubtsAreNoted(t *testing.T) {
	for content, phrase := range map[string]string{
		"500 1500\n750 64\n":                   "were taken for seconds",
		strings.Repeat("0.3 64\n0.1 64\n", 20): "gaps between packets",
	} {
		if _, _, notes, err := read(content, Options{}); err != nil || len(notes) != 1 || !strings.Contains(notes[0], phrase) {
			t.Errorf("notes are %q, %v; want %q", notes, err, phrase)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, form := range forms {
		f.Add(form.content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		_, _ = readAll(content, Options{}, func(p *Packet) {
			at, size := p.At, p.Size
			if at <= -1<<62 || at >= 1<<62 || size < 0 || size > table.MaxCount {
				t.Fatalf("%d bytes at %d", size, at)
			}
		})
	})
}
