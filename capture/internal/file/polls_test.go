package file

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/window"
)

// poll is the state of a queue that is read every 10 s. Its packets are 500 bytes.
type poll struct {
	at                    int64
	sent, drops           uint64 // since the poll before
	totalSent, totalDrops uint64
	depth                 uint64 // in packets
}

func (p poll) date(layout string) string { return time.Unix(p.at, 0).UTC().Format(layout) }

// samplePolls has 60 intervals of 50 to 150 MB. The first poll only starts the counters.
var samplePolls = func() []poll {
	random, polls := rand.New(rand.NewPCG(1, 1)), []poll{{at: 1_700_000_000, totalSent: 7e9, totalDrops: 90}}
	for i := range 60 {
		p := poll{at: polls[i].at + 10, sent: 500 * (1e5 + random.Uint64N(2e5)), drops: random.Uint64N(2) * random.Uint64N(400), depth: random.Uint64N(30)}
		p.totalSent, p.totalDrops = polls[i].totalSent+p.sent, polls[i].totalDrops+p.drops
		polls = append(polls, p)
	}
	return polls
}()

func linesOf(header string, polls []poll, line func(poll) string) string {
	lines := []string{header}
	for _, p := range polls {
		lines = append(lines, line(p))
	}
	return strings.TrimLeft(strings.Join(lines, "\n"), "\n") + "\n"
}

func counters(header string, line func(poll) string) string {
	return linesOf(header, samplePolls, line)
}

func amounts(header string, line func(poll) string) string {
	return linesOf(header, samplePolls[1:], line)
}

func plainCounter(p poll) string { return fmt.Sprint(p.at, ",", p.totalSent) }

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-6*max(math.Abs(want), 1) }

// wantSent checks that the intervals are just those that end in these polls.
func wantSent(t *testing.T, intervals []window.Interval, polls []poll) {
	t.Helper()
	if len(intervals) != len(polls) {
		t.Fatalf("%d intervals, want %d", len(intervals), len(polls))
	}
	for i, p := range polls {
		if got := intervals[i]; !near(got.Seconds, 10) || !near(got.Offset.NaN(), float64(p.at-polls[0].at)) || !near(got.Bytes, float64(p.sent)) || got.Drops.Known() {
			t.Fatalf("interval %d is %+v, want %+v", i, got, p)
		}
	}
}

type pollForm struct {
	content string
	options Options
}

func sizeIs(kind, unit string) Options {
	o := Options{Polls: PollOptions{SizeUnit: unit}}
	_, _ = fmt.Sscan(kind, &o.Polls.SizeIs) // an empty kind stays so
	return o
}

func pollForms() map[string]pollForm {
	newestFirst := slices.Clone(samplePolls)
	slices.Reverse(newestFirst)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(counters("time,bytes", plainCounter))
	both := counters("time,ifName,ifHCInOctets,ifHCOutOctets", func(p poll) string { return fmt.Sprint(p.at, ",eth0,", p.totalSent/50, ",", p.totalSent) })
	bits := func(p poll) string { return fmt.Sprint(p.at, ",", p.sent*8/10) }
	return map[string]pollForm{
		"a counter":         {content: counters("time,bytes", plainCounter)},
		"without a header":  {content: counters("", func(p poll) string { return fmt.Sprint(p.at, " ", p.totalSent) })},
		"as a packet trace": {content: amounts("", func(p poll) string { return fmt.Sprintf("%d.000000 %d", p.at-1_700_000_000, p.sent) })},
		"amounts":           {content: amounts("timestamp,bytes", func(p poll) string { return fmt.Sprint(p.at*1000, ",", p.sent) })},
		"kilobytes":         {content: amounts("time\tkB sent", func(p poll) string { return fmt.Sprintf("%d\t%.1f", p.at, float64(p.sent)/1e3) })},
		"bits a second":     {content: amounts("unix_seconds,bits_per_second", bits)},
		"bytes a second":    {content: amounts("time,Bytes/s", func(p poll) string { return fmt.Sprint(p.at, ",", p.sent/10) })},
		"a row of units":    {content: amounts("Time,Traffic\ns,bit/s", bits)},
		"decimal commas": {content: amounts("Zeit;Mbit/s", func(p poll) string {
			return p.date("02.01.2006 15:04:05;") + strings.Replace(fmt.Sprint(float64(p.sent)*8/1e7), ".", ",", 1)
		})},
		"units in the cells": {content: amounts("Time,eth0", func(p poll) string {
			return p.date(time.DateTime) + []string{fmt.Sprint(",", float64(p.sent)*8/1e7, " Mb/s"), fmt.Sprint(",", p.sent/10, " B/s")}[p.sent/500%2]
		})},
		"a unit by option":     {amounts("time,value", bits), sizeIs("", "bit/s")},
		"a kind by option":     {amounts("time,value", bits), sizeIs("rate", "bit")},
		"Prometheus's names":   {content: counters("Time,node_network_transmit_bytes_total", func(p poll) string { return p.date(time.RFC3339) + fmt.Sprintf(",%g", float64(p.totalSent)) })},
		"both directions":      {content: both},
		"the other direction":  {strings.NewReplacer("HCIn", "HCOut", "HCOut", "HCIn").Replace(both), Options{Direction: config.In}},
		"a column by number":   {counters("", func(p poll) string { return fmt.Sprint(p.at, " ", p.totalDrops, " ", p.totalSent) }), Options{TimeColumn: "1", SizeColumn: "3"}},
		"UTF-16":               {content: wide},
		"newest first":         {content: linesOf("time,bytes", newestFirst, plainCounter)},
		"exports that overlap": {content: linesOf("time,bytes", slices.Concat(samplePolls[:40], samplePolls[30:]), plainCounter)},
		"a footer":             {content: counters("time,bytes", plainCounter) + "Total,5\n"},
		"wrapping at 32 bits":  {content: counters("time,ifOutOctets", func(p poll) string { return fmt.Sprint(p.at, ",", uint32(p.totalSent)) })},
		"wrapping at 64 bits":  {content: counters("time,bytes", func(p poll) string { return fmt.Sprint(p.at, ",", p.totalSent-1e10) })},
	}
}

func TestPollsInEveryForm(t *testing.T) {
	for name, form := range pollForms() {
		t.Run(name, func(t *testing.T) {
			trace := traceOf(t, form.options, []byte(form.content))
			wantSent(t, trace.Polls.Intervals, samplePolls[1:])
			if len(trace.Arrivals.Bytes) > 0 || trace.Polls.Loss.Known() || trace.Polls.HasDepth || !strings.Contains(fmt.Sprint(trace.Notes), "read as polls") {
				t.Errorf("%d slots, loss %v, notes %q", len(trace.Arrivals.Bytes), trace.Polls.Loss, trace.Notes)
			}
		})
	}
}

func TestPollsWithDropsAndDepth(t *testing.T) {
	for name, form := range map[string]pollForm{
		"tc's counters": {content: counters("time sent_bytes sent_pkts dropped backlog_bytes", func(p poll) string {
			return fmt.Sprint(p.at, p.totalSent, p.totalSent/500, p.totalDrops, p.depth*500)
		})},
		"IF-MIB, whose packets include discards": {content: counters("time ifHCOutOctets ifHCOutUcastPkts ifInDiscards ifOutDiscards ifOutQLen", func(p poll) string {
			return fmt.Sprint(p.at, p.totalSent, p.totalSent/500+p.totalDrops, 7, p.totalDrops, p.depth)
		})},
		"amounts": {content: amounts("time bytes packets drops depth", func(p poll) string { return fmt.Sprint(p.at, p.sent, p.sent/500, p.drops, p.depth*500) })},
		"offered": {content: amounts("time offered_bytes offered_packets drops depth", func(p poll) string {
			return fmt.Sprint(p.at, p.sent+500*p.drops, p.sent/500+p.drops, p.drops, p.depth)
		})},
		"a counter beside amounts": {content: counters("time bytes packets drops qlen", func(p poll) string { return fmt.Sprint(p.at, p.totalSent, p.totalSent/500, p.drops, p.depth) })},
		"rates": {content: amounts("time bps pps drops/s queue_packets", func(p poll) string {
			return fmt.Sprint(p.at, p.sent*8/10, float64(p.sent)/5000, float64(p.drops)/10, p.depth)
		})},
		"by option": {
			counters("", func(p poll) string { return fmt.Sprint(p.at, p.depth, p.totalDrops, p.totalSent/500, p.totalSent) }),
			Options{SizeColumn: "5", Polls: PollOptions{PacketsColumn: "4", DropsColumn: "3", DepthColumn: "2", DepthUnit: "packets"}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			polls := traceOf(t, form.options, []byte(form.content)).Polls
			if len(polls.Intervals) != 60 || len(polls.Depths) < 60 {
				t.Fatalf("%d intervals, %d depths", len(polls.Intervals), len(polls.Depths))
			}
			var lost, offered float64
			for i, p := range samplePolls[1:] {
				got, bytes := polls.Intervals[i], float64(p.sent+500*p.drops)
				depth := polls.Depths[len(polls.Depths)-60+i]
				if !near(got.Bytes, bytes) || !near(got.Packets.NaN(), bytes/500) || !near(got.Drops.NaN(), float64(p.drops)) || !near(depth, float64(500*p.depth)) {
					t.Fatalf("interval %d is %+v with a depth of %v, want %+v", i, got, depth, p)
				}
				lost, offered = lost+500*float64(p.drops), offered+bytes
			}
			if !near(polls.Loss.NaN()/(lost/offered), 1) || !near(polls.PacketSize.NaN(), 500) || !polls.HasDepth {
				t.Errorf("loss %v, want %v; packets of %v", polls.Loss, lost/offered, polls.PacketSize)
			}
		})
	}
}

func TestPollsOfLostBytes(t *testing.T) {
	for header, lost := range map[string]string{"dropped_bytes": "250000", "drops": "250", "loss (%)": "20", "drop_ratio": "0.2"} {
		trace := traceOf(t, Options{}, []byte(amounts("time,bytes,"+header, func(p poll) string { return fmt.Sprint(p.at, ",1000000,", lost) })))
		if first := trace.Polls.Intervals[0]; !near(first.Bytes, 1.25e6) || !near(trace.Polls.Loss.NaN(), 0.2) || first.Dropped.Known() != (header != "drops") {
			t.Errorf("%s: %+v, loss %v", header, first, trace.Polls.Loss)
		}
		if assumed := strings.Contains(fmt.Sprint(trace.Notes), "each was taken to be 1 kB"); assumed != (header == "drops") {
			t.Errorf("%s: notes are %q", header, trace.Notes)
		}
	}
	framed := traceOf(t, Options{Overhead: 25}, []byte(amounts("time,bytes,packets", func(p poll) string { return fmt.Sprint(p.at, ",", p.sent, ",", p.sent/500) }))).Polls
	if !near(framed.Intervals[0].Bytes, 1.05*float64(samplePolls[1].sent)) || !near(framed.PacketSize.NaN(), 525) {
		t.Errorf("with overhead, %+v and packets of %v", framed.Intervals[0], framed.PacketSize)
	}
}

func TestPollsThatBreak(t *testing.T) {
	before, after := samplePolls[:30], samplePolls[30:]
	changed := func(polls []poll, change func(*poll)) []poll {
		polls = slices.Clone(polls)
		for i := range polls {
			change(&polls[i])
		}
		return polls
	}
	restarted := slices.Concat(before, changed(after, func(p *poll) { p.totalSent -= after[0].totalSent - 1000 }))
	narrow := changed(restarted, func(p *poll) { p.totalSent %= 1 << 32 })
	allButOne, holed := slices.Concat(before[1:], after[1:]), slices.Concat(before, after[10:])
	for name, c := range map[string]struct {
		content string
		want    []poll
		phrase  string
	}{
		"a reset":            {linesOf("time,bytes", restarted, plainCounter), allButOne, "started again or leapt were left out: 1."},
		"a reset at 32 bits": {linesOf("time,bytes", narrow, plainCounter), allButOne, "started again or leapt were left out: 1."},
		"a leap":             {linesOf("time,bytes", slices.Concat(before, changed(after, func(p *poll) { p.totalSent += 1e15 })), plainCounter), allButOne, "leapt"},
		"a gap in a counter": {linesOf("time,bytes", holed, plainCounter), slices.Concat(before[1:], after[11:]), "gaps between its polls were left out: 1, of 110 s"},
		"a gap in amounts":   {linesOf("time,bytes", holed[1:], func(p poll) string { return fmt.Sprint(p.at, ",", p.sent) }), slices.Concat(before[1:], after[11:]), "gaps"},
		"a gap in rates":     {linesOf("time,B/s", holed[1:], func(p poll) string { return fmt.Sprint(p.at, ",", p.sent/10) }), holed[1:], "gaps"},
		"the clock set back": {
			linesOf("time,bytes", slices.Concat(before, changed(after, func(p *poll) { p.at -= 100 })), plainCounter),
			slices.Concat(before[1:], changed(after[1:], func(p *poll) { p.at -= 10 })), "time ran backwards",
		},
	} {
		t.Run(name, func(t *testing.T) {
			trace := traceOf(t, Options{}, []byte(c.content))
			if wantSent(t, trace.Polls.Intervals, c.want); !strings.Contains(fmt.Sprint(trace.Notes), c.phrase) {
				t.Errorf("notes are %q, want %q", trace.Notes, c.phrase)
			}
		})
	}
	for _, failed := range []string{"0", "", "NA"} {
		trace := traceOf(t, Options{}, []byte(counters("time,bytes", func(p poll) string {
			if p == samplePolls[30] {
				return fmt.Sprint(p.at, ",", failed)
			}
			return plainCounter(p)
		})))
		if got := trace.Polls.Intervals; len(got) != 59 || got[29].Seconds != 20 || got[29].Bytes != float64(after[0].sent+after[1].sent) || len(trace.Notes) != 2 {
			t.Errorf("with %q, %d intervals and %+v; notes are %q", failed, len(got), got[29], trace.Notes)
		}
	}
	rotated := traceOf(t, Options{}, []byte(linesOf("time,bytes", after, plainCounter)), []byte(linesOf("time,bytes", before, plainCounter)))
	wantSent(t, rotated.Polls.Intervals, allButOne)
}

// A steady megabyte a second must not look like bursts, nor idle seconds like a cache.
func TestPollsOfADeviceThatCaches(t *testing.T) {
	polled := func(counter func(second int) float64) []window.Interval {
		text := []byte("time,bytes\n")
		for second := range 300 {
			text = fmt.Appendf(text, "%d,%.0f\n", 1_700_000_000+second, 1e9+counter(second))
		}
		return traceOf(t, Options{}, text).Polls.Intervals
	}
	cases := map[string][]window.Interval{"stale now and then": polled(func(second int) float64 { return 1e6 * float64(second-second%37/36) })}
	for _, refresh := range []float64{1.5, 2, 3, 4.7, 15} {
		cases[fmt.Sprint(refresh)] = polled(func(second int) float64 { return 1e6 * refresh * math.Floor(float64(second)/refresh+0.3) })
	}
	for name, intervals := range cases {
		var seconds float64
		for _, i := range intervals {
			if seconds += i.Seconds; math.Abs(i.Bytes/i.Seconds/1e6-1) > 0.2 {
				t.Errorf("%s: %+v", name, i)
			}
		}
		if seconds < 280 || seconds > 305 {
			t.Errorf("%s: the intervals cover %v s", name, seconds)
		}
	}
	for _, busy := range []float64{0.1, 0.5, 0.7} {
		random, total := rand.New(rand.NewPCG(1, 2)), 0.0
		intervals := polled(func(int) float64 {
			if random.Float64() < busy {
				total += 1e6
			}
			return total
		})
		if len(intervals) != 299 {
			t.Errorf("busy in %v of the seconds: %d intervals", busy, len(intervals))
		}
	}
}

func TestPollsOfACounterThatWrapsOften(t *testing.T) {
	trace := traceOf(t, Options{}, []byte(counters("time,bytes", func(p poll) string { return fmt.Sprint(p.at, ",", uint32(16*p.totalSent)) })))
	for i, got := range trace.Polls.Intervals {
		if got.Bytes != float64(16*samplePolls[i+1].sent) {
			t.Fatalf("interval %d is %+v", i, got)
		}
	}
	wantNotes(t, trace, "a counter of bytes", "poll a 64-bit counter")
}

func TestDoubtfulPollsAreAskedAbout(t *testing.T) {
	pair := func(value func(poll) uint64) func(poll) string {
		return func(p poll) string { return fmt.Sprint(p.at, ",", value(p)) }
	}
	sent := pair(func(p poll) uint64 { return p.sent })
	beside := func(value func(poll) any) func(poll) string {
		return func(p poll) string { return fmt.Sprint(p.at, ",", p.totalSent, ",", value(p)) }
	}
	for _, c := range [][2]string{
		{amounts("time,value", sent), "give --size-unit"},
		{amounts("time,rate", sent), "give --size-unit"},
		{amounts("time,mb", sent), "give --size-unit"},
		{amounts("", func(p poll) string { return fmt.Sprint(p.at, " ", float64(p.sent)/1e7) }), "give --size-is"},
		{amounts("time,bytes", pair(func(p poll) uint64 { return p.sent / 30000 })), "give --size-is packet, counter"},
		{amounts("time,ifHCOutOctets", sent), "named as a counter"},
		{amounts("time,bytes/min", sent), "not counted by the second"},
		{counters("", beside(func(p poll) any { return p.totalDrops })), "give --size-column"},
		{counters("time,eth0 bytes,eth1 bytes", beside(func(p poll) any { return p.totalSent })), "give --size-column"},
		{counters("time,bytes,depth", beside(func(p poll) any { return 100 + 20*p.depth })), "give --depth-unit"},
		{counters("time,bytes,drop rate", beside(func(poll) any { return 0.01 })), "a count, a rate or a share"},
		{counters("time,bytes,packets", beside(func(p poll) any { return p.totalSent })), "mean packet of 1 B"},
		{counters("time,bytes,interface", beside(func(p poll) any { return []string{"eth0", "eth1"}[p.at/10%2] })), "keep the lines of one queue"},
		{counters("time,bytes", func(p poll) string { return plainCounter(p) + "\n" + sent(p) }), "keep the lines of one queue"},
		{counters("time,bytes", func(p poll) string { return fmt.Sprintf("%d,%.2E", p.at, float64(p.totalSent)) }), "rounded by a spreadsheet"},
		{counters("time,bytes", plainCounter) + "1700000700,-5\n1700000710,5\n", `line 63: "-5" in column 2`},
	} {
		wantRefusal(t, Options{}, []byte(c[0]), c[1])
	}
	wantRefusal(t, sizeIs("counter", ""), []byte("0,5\n"), "no two of its polls")
	wantRefusal(t, sizeIs("", "mb"), []byte("0,5\n"), "not a clear unit")
	wantRefusal(t, sizeIs("counter", ""), sampleCaptures()["pcap"], "this is a capture")
	file := []byte(counters("time,bytes", plainCounter))
	for phrase, other := range map[string][]byte{"one kind at a time": sampleCaptures()["pcap"], "cover the same time": file} {
		if _, err := Read(t.Context(), saveFiles(t, file, other), Options{}); !strings.Contains(fmt.Sprint(err), phrase) {
			t.Errorf("error is %v, want %q", err, phrase)
		}
	}
}

func TestPacketsAreNotTakenForPolls(t *testing.T) {
	sent := poisson(1, 600, between(1, 2))
	lines := func(header string, line func(i int) string) (text []byte) {
		text = []byte(header)
		for i := range sent {
			text = fmt.Appendln(text, line(i))
		}
		return text
	}
	for name, c := range map[string]pollForm{
		"pings":       {content: string(lines("", func(i int) string { return fmt.Sprint(i, ".5 98") }))},
		"video":       {content: string(lines("", func(i int) string { return fmt.Sprintf("%.6f %d", float64(i)/25, 100*sent[i].length) }))},
		"with a rate": {content: string(lines("time,length,rate,dropped\n", func(i int) string { return fmt.Sprint(sent[i].at.Microseconds(), ",", sent[i].length, ",54,0") }))},
		"by option":   {string(lines("", func(i int) string { return fmt.Sprint(i, ".5 ", 1000*sent[i].length) })), sizeIs("packet", "")},
	} {
		if trace := traceOf(t, c.options, []byte(c.content)); trace.Packets != 600 || len(trace.Polls.Intervals) > 0 {
			t.Errorf("%s: %d packets; notes are %q", name, trace.Packets, trace.Notes)
		}
	}
}

func TestPollsRecordedByOthers(t *testing.T) {
	for name, c := range map[string]struct {
		options Options
		mean    float64 // in bytes a second
	}{
		"cortez-uk-academic.csv.gz": {Options{}, 4.834e+08},
		// The file's own footer gives 9,323 MB in 355 hours.
		"prtg-historicdata.csv": {Options{SizeColumn: "Traffic Out (Volume)"}, 9323e6 / 355 / 3600},
		"mrtg-ixp.log":          {Options{SizeColumn: "3", Polls: PollOptions{SizeUnit: "B/s"}}, 5.721e+09},
	} {
		trace, err := Read(t.Context(), []string{testenv.Data(t, "load", name)}, c.options)
		if err != nil {
			t.Fatal(err)
		}
		var bytes, seconds float64
		for _, i := range trace.Polls.Intervals {
			bytes, seconds = bytes+i.Bytes, seconds+i.Seconds
		}
		if math.Abs(bytes/seconds/c.mean-1) > 0.005 {
			t.Errorf("%s: a mean of %v, want %v", name, bytes/seconds, c.mean)
		}
	}
}

// FuzzPolls checks the promises that the model relies on.
func FuzzPolls(f *testing.F) {
	for _, form := range pollForms() {
		f.Add(form.content[:min(len(form.content), 300)], uint8(0))
	}
	f.Add("time,bytes,packets,drops,depth,peak depth\n1,0,0,0,5,9\n2,5000,9,1,0,0\n3,5000,9,1,,\n9,90,1,0,1,1\n10,900,4,0,1,1\n", uint8(1))
	f.Add("time,Mbit/s,loss %\n1,5.5,0\n2,0,100\n3,1,100\n", uint8(3))
	f.Fuzz(checkPolls)
}

func checkPolls(t *testing.T, content string, kind uint8) {
	options := sizeIs([]string{"", "counter", "interval", "rate"}[kind%4], "")
	options.Slot = time.Hour
	r := newTraceReader(options)
	if r.readFile("fuzz", strings.NewReader(content)) != nil || len(r.polled) == 0 {
		return
	}
	trace, err := r.finish()
	if err != nil {
		return
	}
	end := -1e-6
	for _, i := range trace.Polls.Intervals {
		sound := i.Seconds > 0 && i.Bytes >= 0 && !math.IsInf(i.Seconds+i.Bytes, 0) && i.Offset.NaN() >= end
		if !sound || i.Dropped.Above(i.Bytes) || i.Dropped.Below(0) || i.Drops.Below(0) || i.Packets.Below(0) {
			t.Fatalf("%+v, after %v s, of\n%s", i, end, content)
		}
		end = (i.Offset.NaN()+i.Seconds)*(1-1e-9) - 1e-5
	}
	if loss := trace.Polls.Loss; loss.Below(0) || loss.Above(1) {
		t.Fatalf("loss %v", loss)
	}
}

// The fuzzer spends its time on the text, and this on the numbers.
func TestPollsOfWildCounters(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	for range 100 {
		text, at, beat := []byte("time,bytes,drops\n"), int64(1e9), 1+random.IntN(4)
		var totals [2]uint64
		for line := range 2 + random.IntN(60) {
			at++
			totals[0] += 1e6 * uint64(1-min(line%beat, 1))
			if random.IntN(8) == 0 {
				at += []int64{0, -1, -5, 2, 100}[random.IntN(5)]
				totals[random.IntN(2)] = []uint64{0, 1<<32 - 9, 1<<64 - 9, totals[0], totals[1] + 50}[random.IntN(5)]
			}
			text = fmt.Appendf(text, "%d,%d,%d\n", at, totals[0], totals[1])
		}
		checkPolls(t, string(text), uint8(random.IntN(3)))
	}
}
