package file

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/slots"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// earliestDate parts dates from relative times. It falls in 1973.
const earliestDate = 1e8 * int64(time.Second)

func (r *traceReader) finish() (*Trace, error) {
	t, whole := &r.tally, emptySpan
	for _, file := range r.files {
		whole = span{min(whole.earliest, file.earliest), max(whole.latest, file.latest)}
	}
	if err := r.checkChoice(whole); err != nil {
		name := r.files[0].name
		if len(r.files) > 1 {
			name = fmt.Sprintf("%s and %d more", name, len(r.files)-1)
		}
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	timed := t.packets - t.untimed
	arrivals := r.sums.Arrivals(whole.earliest, whole.latest)
	if whole.earliest < earliestDate {
		arrivals.Start = time.Time{}
	}
	arrivals.Packets = float64(timed - t.split + t.splitFrames)
	arrivals.LargestFrame = float64(t.largest)
	arrivals.Missed = float64(r.missed)
	arrivals.Departures = t.directed[record.Outbound] == timed

	r.noteFiles()
	r.noteChoice()
	r.noteSizes()
	r.noteTimes(arrivals, whole)
	duration := time.Duration(whole.latest - whole.earliest).Seconds()
	return &Trace{Arrivals: arrivals, Packets: t.packets, Bytes: t.bytes, Duration: duration, Notes: r.notes}, nil
}

// checkChoice explains why there is nothing to report on, or not what was asked for.
func (r *traceReader) checkChoice(whole span) error {
	t := &r.tally
	for _, option := range r.interfaces {
		switch {
		case r.matched[option] || r.offered == 0:
		case len(r.found) == 0:
			return errors.New("it does not record interfaces; leave out --interface")
		default:
			return fmt.Errorf("no packet is from an interface %q; give the number or the name of one of these: %s",
				option, list(r.interfaceNames(false)))
		}
	}
	switch {
	case !whole.empty():
		return nil
	case t.untimed > 0:
		return fmt.Errorf("its %d packets have no timestamps, being in simple packet blocks; capture again with dumpcap or tcpdump", t.untimed)
	case t.notMirrored > 0:
		return fmt.Errorf("none of its %d packets is ERSPAN; leave out --erspan", t.notMirrored)
	case r.offered > 0 && r.undirected == r.offered:
		return errors.New("it does not record the packets' direction; choose by address instead, as in --filter 'ether src MAC' or 'dst net NET'")
	case r.offered > 0:
		return fmt.Errorf("none of its %d packets is chosen; check --interface, --direction and --filter", r.offered)
	case t.metadata > 0:
		return fmt.Errorf("it has no packets, only %d ERF metadata records; capture again while there is traffic", t.metadata)
	case r.files[0].cutOff:
		return errors.New("it has no packets, being cut off before the end of the first; copy or capture it again")
	}
	return errors.New("it has no packets; check that the capture or the export ran to its end")
}

func list(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

func (r *traceReader) noteFiles() {
	var cutOff, empty []string
	var filled []fileSpan
	for _, file := range r.files {
		switch {
		case file.cutOff:
			cutOff = append(cutOff, file.name)
		case file.empty():
			empty = append(empty, file.name)
		}
		if !file.empty() {
			filled = append(filled, file)
		}
	}
	if len(cutOff) > 0 {
		r.notes.Add(report.InputFile, "%s: cut off in the middle of a record. The report covers the packets before that.", list(cutOff))
	}
	if len(empty) > 0 {
		r.notes.Add(report.InputFile, "%s: no packet was counted.", list(empty))
	}
	r.noteJoins(filled)
}

// noteJoins tells of the first two files that do not follow on as rotated ones do.
func (r *traceReader) noteJoins(files []fileSpan) {
	slices.SortStableFunc(files, func(a, b fileSpan) int { return cmp.Compare(a.earliest, b.earliest) })
	for i := 1; i < len(files); i++ {
		before, after := files[i-1], files[i]
		shorter := time.Duration(min(before.latest-before.earliest, after.latest-after.earliest))
		switch between := time.Duration(after.earliest - before.latest); {
		case between < -shorter/10:
			r.notes.Add(report.InputFile, "%s and %s overlap in time, and their traffic was added together. "+
				"If one follows the other, export them with absolute times.", before.name, after.name)
			return
		case between > max(shorter/2, time.Second) && between <= slots.LongSilence:
			r.notes.Add(report.InputFile, "The %s between %s and %s count as idle. If a file is missing there, the load reads low.",
				units.Seconds(between.Seconds()), before.name, after.name)
			return
		}
	}
}

func (r *traceReader) noteChoice() {
	if r.copied > 0 {
		r.notes.Add(report.InputFile, "%d packets were captured a second time on their way through the host, and were counted once. "+
			"--direction both counts every copy.", r.copied)
	}
	if in, out := r.tally.directed[record.Inbound], r.tally.directed[record.Outbound]; in > 0 && out > 0 && r.options.Direction == "" {
		r.notes.Add(report.InputFile, "%d inbound and %d outbound packets were added together, which may count a forwarded packet twice. "+
			"A queue sees one direction: choose it with --direction.", in, out)
	}
	if names := r.interfaceNames(true); len(names) > 1 && len(r.interfaces) == 0 {
		r.notes.Add(report.InputFile, "The packets of %d interfaces were added together: %s. Choose among them with --interface.", len(names), list(names))
	}
	if r.undirected > 0 {
		r.notes.Add(report.InputFile, "%d packets have no recorded direction, and were left out.", r.undirected)
	}
}

func (r *traceReader) noteSizes() {
	t := &r.tally
	if t.split > 0 {
		r.notes.Add(report.InputFile, "%d packets of up to %d bytes exceed the MTU of %d, and were counted as the %d frames that offload (GSO, GRO or TSO) "+
			"stands for. If the link carries jumbo frames, give its --mtu.", t.split, t.longestSplit, r.sizer.MTU, t.splitFrames)
	}
	if t.notMirrored > 0 {
		r.notes.Add(report.InputFile, "%d packets are not ERSPAN, and were left out.", t.notMirrored)
	}
	if r.sawERSPAN && !r.sizer.ERSPAN {
		r.notes.Add(report.InputFile, "ERSPAN packets were counted with their outer headers. --erspan counts the mirrored frames instead.")
	}
	for _, link := range slices.Sorted(maps.Keys(r.unknownLinks)) {
		r.notes.Add(report.InputFile, "Link type %d is not known, so its packets were counted at their recorded length. "+
			"--overhead corrects for a header that the link does not carry.", link)
	}
}

func (r *traceReader) noteTimes(arrivals window.Arrivals, whole span) {
	t := &r.tally
	if t.untimed > 0 {
		r.notes.Add(report.InputFile, "%d of the %d packets have no timestamp. They are in the totals, but not in the prediction.", t.untimed, t.packets)
	}
	if gaps := len(arrivals.Segments) - 1; gaps > 0 {
		last := arrivals.Segments[gaps]
		r.notes.Add(report.Gaps, "Silences of more than %.0f minutes were left out: %d, of %s in all.",
			slots.LongSilence.Minutes(), gaps, units.Seconds(last.Offset-float64(last.Index)*arrivals.Slot))
	}
	if arrivals.Slot > r.options.Slot.Seconds() {
		r.notes.Add(report.InputFile, "The slot was widened from %s to %s, to keep the trace within %d slots. For finer ones, read a shorter part.",
			units.Seconds(r.options.Slot.Seconds()), units.Seconds(arrivals.Slot), maxFileSlots)
	}
	// With fewer packets than ticks, the times may simply be regular.
	if grain := time.Duration(t.grain).Seconds(); grain > arrivals.Slot && t.packets-t.untimed > uint64((whole.latest-whole.earliest)/t.grain)+1 {
		r.notes.Add(report.InputFile, "Every time is a multiple of %s, which is longer than the slot and makes the traffic look burstier than it was. "+
			"Export the times with more digits, or give a longer --slot.", units.Seconds(grain))
	}
}
