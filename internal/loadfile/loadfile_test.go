package loadfile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

var berlin, _ = time.LoadLocation("Europe/Berlin")

// Every one of these holds 8, 16 and 12 Mbit/s in the five minutes from 10:00, 10:05 and 10:10 UTC on 13 March 2026.
var sameSeries = map[string]struct {
	text    string
	options Options
}{
	"plain":        {text: "time,bits_per_second\n1773396000,8000000\n1773396300,16000000\n1773396600,12000000\n"},
	"newest first": {text: "time,bytes_per_second\r\n1773396600,1.5e6\r\n1773396300,2e6\r\n1773396000,1e6"},
	"no header":    {"1773396000 8\n1773396300 16\n1773396600 12\n", Options{Unit: 125000}},
	"load first":   {text: "bps,timestamp\n8000000,1773396000000\n16000000,1773396300000\n12000000,1773396600000\n"},
	"with an index": {text: ",time,Mbit/s\n0,2026-03-13T11:00:00+01:00,8\n1,2026-03-13T10:05:00.000Z,16\n" +
		"2,2026-03-13 04:40:00 -0530,12\n"},
	"date and clock apart": {text: "Date;Time;Load (kbit/s)\n13.03.2026;10:00;8.000,0\n13.03.2026;10:05;16.000,0\n13.03.2026;10:10;12.000,0\n"},
	"spreadsheet days":     {text: "Time\tMbps\n46094,41666667\t8\n46094,42013889\t16\n46094,42361111\t12\n"},
	"month first":          {text: "Time,Mb/s\n3/13/2026 10:00 AM,8\n3/13/2026 10:05 AM,16\n3/13/2026 10:10 AM,12\n"},
	"Grafana": {"\ufeffsep=,\n\"Time\",\"wan out\"\n2026-03-13 11:00:00,8 Mb/s\n2026-03-13 11:05:00,2 MB/s\n2026-03-13 11:10:00,12000 kb/s\n" +
		"2026-03-13 11:15:00,\n", Options{Zone: berlin}},
	"Grafana, raw": {"\"Time\",\"in\",\"out\"\n1773396000000,1,1000000\n1773396300000,1,2000000\n1773396600000,1,1500000\n", Options{Column: "out", Unit: 1}},
	"Cacti": {"\ufeff" + `"Title","edge - Traffic"
"Vertical Label","bits per second"
"Start Date","2026-03-13 10:05:00"
"End Date","2026-03-13 10:20:00"
"Step","300"
"Total Rows","4"
"Graph ID","45123"
"Host ID","3"
"Nth Percentile","160000000","|95:bits:0:max:2|"
""
"Date","Inbound","Outbound"
"2026-03-13 10:05:00","8.0000000000e+06","1"
"2026-03-13 10:10:00","1.6000000000e+07","1"
"2026-03-13 10:15:00","1.2000000000e+07","1"
"2026-03-13 10:20:00","NaN","NaN"
`, Options{Column: "in"}},
	"PRTG": {`"Date Time","Date Time(RAW)","Traffic In (Volume)","Traffic In (Volume)(RAW)","Traffic In (Speed)","Traffic In (Speed)(RAW)","Coverage","Coverage(RAW)"
"3/13/2026 5:00:00 PM - 5:05:00 PM","46094.4201388889","286 MB","300000000.0000","8 Mbit/s","1000000.0000","100 %","0000010000"
"3/13/2026 5:05:00 PM - 5:10:00 PM","46094.4236111111","572 MB","600000000.0000","16 Mbit/s","2000000.0000","100 %","0000010000"
"3/13/2026 5:10:00 PM - 5:15:00 PM","46094.4270833333","429 MB","450000000.0000","","1500000.0000","100 %","0000010000"
"3/13/2026 5:15:00 PM - 5:20:00 PM","46094.4305555556","","","","","0 %","0000000000"
"Sums (of 3 values)",,"1,287 MB",,"",,"",
"Averages (of 3 values)",,"429 MB",,"12 Mbit/s",,"99 %",`, Options{Zone: berlin}},
	"MRTG": {"1773396900 123456 654321\n1773396900 7 1500000 7 1500000\n1773396600 7 2000000 7 2000000\n1773396300 7 1000000 7 1000000\n" +
		"1773396000 0 0 0 0\n1773395700 0 0 0 0\n", Options{Column: "out"}},
}

func describe(s *Series) (text string) {
	for _, p := range s.Points {
		text += fmt.Sprintf("%s+%g:%v ", p.Start().UTC().Format("0102T15:04"), p.Seconds, p.Load)
	}
	return text
}

func TestEveryKindGivesTheSameSeries(t *testing.T) {
	const want = "0313T10:00+300:1e+06 0313T10:05+300:2e+06 0313T10:10+300:1.5e+06 "
	for name, c := range sameSeries {
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(c.text)
		var packed bytes.Buffer
		writer := gzip.NewWriter(&packed)
		_, _ = writer.Write([]byte(c.text)) // a buffer cannot fail
		writer.Close()
		for form, text := range map[string]string{"as is": c.text, "UTF-16": wide, "gzip": packed.String(), "CR": strings.ReplaceAll(c.text, "\n", "\r")} {
			if series, err := Read(strings.NewReader(text), c.options); err != nil {
				t.Errorf("%s, %s: %v", name, form, err)
			} else if got := describe(series); got != want {
				t.Errorf("%s, %s: got %s", name, form, got)
			}
		}
	}
}

func TestWhatIsAmbiguousIsAskedFor(t *testing.T) {
	var counter, twoSeries strings.Builder
	for i := range 300 {
		fmt.Fprintf(&counter, "%d,%d\n", 1773396000+3600*i, 1000*i+i%7*100)
		fmt.Fprintf(&twoSeries, "if%d,%d,%d\n", i%2, 1773396000+300*(i/2), i%7)
	}
	for text, want := range map[string]string{
		"time,value\n1773396000,8\n1773396300,9\n":                   "give --unit",
		"time,MBPS\n1773396000,8\n1773396300,9\n":                    "give --unit",
		"time,in bps,out bps\n1773396000,8,1\n1773396300,9,1\n":      `"in bps", "out bps": give one as --column`,
		"time,bps\n1/2/2026 10:00,8\n1/2/2026 10:05,9\n":             "give --date-order",
		"time;bps\n1773396000;8,123\n1773396300;9,456\n":             "give --decimal-mark",
		"time,bps\n1773396000,8,123\n1773396300,9,456\n":             "line 2 has more cells",
		"time,bps\n2026-03-13 10:00 EST,8\n2026-03-13 10:05 EST,9\n": "give --timezone",
		"time,bps\n1773396000,8\n1773396300,oops\n":                  `line 3: "oops" is not a number`,
		"time,bps\n1773396000,8\n2026-13-45 10:00,9\n":               "line 3",
		"time,volume\n1773396000,8 MB\n1773396300,9 MB\n":            "is not a rate",
		"time,bps\n1773396000,-8\n1773396300,-9\n":                   "negative",
		"time,bps\n1773396000,8\n":                                   "fewer than two",
		"time,bps\n" + counter.String():                              "as a counter's do",
		"series,time,bps\n" + twoSeries.String():                     "several values for the same times",
		sameSeries["MRTG"].text:                                      "--column in or --column out",
		"0.001 1500\n0.002 1500\n":                                   "--window",
		"\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00":                   "--window",
		"": "no line has a date",
	} {
		if _, err := Read(strings.NewReader(text), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestAMissingRowIsAGap(t *testing.T) {
	series, err := Read(strings.NewReader("time,B/s\n1773396000,1\n1773396300,2\n1773396600,3\n1773403200,4\n1773403500,0\n"), Options{})
	if want := "0313T10:00+300:1 0313T10:05+300:2 0313T10:10+300:3 0313T12:00+300:4 0313T12:05+300:0 "; err != nil || describe(series) != want {
		t.Errorf("got %s, %v", describe(series), err)
	}
}

func TestTheHourThatComesTwice(t *testing.T) {
	text := "time,B/s\n2026-10-25 01:00,1\n2026-10-25 02:00,2\n2026-10-25 02:00,3\n2026-10-25 03:00,4\n"
	series, err := Read(strings.NewReader(text), Options{Zone: berlin})
	if want := "1024T23:00+3600:1 1025T00:00+3600:2 1025T01:00+3600:3 1025T02:00+3600:4 "; err != nil || describe(series) != want {
		t.Errorf("got %s, %v", describe(series), err)
	}
}

func TestUnits(t *testing.T) {
	for text, want := range map[string]float64{
		"bit/s": 0.125, "bits": 0.125, "bps": 0.125, "Bps": 1, "bytes": 1, "B/s": 1, "kbit": 125, "Mbps": 125e3, "MB/s": 1e6,
		"Gb/s": 125e6, "KiB/s": 1024, "megabits per second": 125e3, "octets": 1, "packets": 0, "10Mbit": 0, "": 0,
	} {
		if got, err := ParseUnit(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q is %g, %v; want %g", text, got, err, want)
		}
	}
}

func TestFilesAsTheToolsSavedThem(t *testing.T) {
	for name, want := range map[string]struct {
		end  string
		load float64
	}{
		"mrtg-ixp.log":          {"2016-02-11T07:03:36Z", 4164873681},
		"prtg-historicdata.csv": {"2024-03-12T18:00:00Z", 223787.2815},
	} {
		data, err := os.ReadFile(testenv.Data(t, "load", name))
		if err != nil {
			t.Fatal(err)
		}
		series, err := Read(bytes.NewReader(data), Options{Column: "in"})
		if err != nil {
			t.Fatal(err)
		}
		found := false
		for _, p := range series.Points {
			found = found || p.At.Format(time.RFC3339) == want.end && p.Load.Or(0) == want.load
		}
		if !found {
			t.Errorf("%s has no point of %g B/s that ends at %s", name, want.load, want.end)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range sameSeries {
		f.Add([]byte(c.text), c.options.Column, c.options.Unit > 0)
	}
	f.Fuzz(func(t *testing.T, data []byte, column string, hasUnit bool) {
		options := Options{Column: column, Zone: berlin}
		if hasUnit {
			options.Unit = 1
		}
		series, err := Read(bytes.NewReader(data), options)
		if err != nil {
			return
		}
		if len(series.Points) == 0 {
			t.Fatal("no points, and no error")
		}
		for _, p := range series.Points {
			if load := p.Load.NaN(); !(load >= 0) || !(p.Seconds > 0) || math.IsInf(p.Seconds, 0) {
				t.Fatalf("a point makes no sense: %+v", p)
			}
		}
	})
}
