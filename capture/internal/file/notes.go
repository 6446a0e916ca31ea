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
	"github.com/losscast/losscast/capture/internal/file/timeline"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// checkChoice explains why there is nothing to report on, or not what was asked for.
func (r *traceReader) checkChoice() error {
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
	case !r.whole.Empty():
		return nil
	case t.untimed > 0:
		return fmt.Errorf("its %d packets have no timestamps, being in simple packet blocks; capture again with dumpcap or tcpdump", t.untimed)
	case r.mirror.notMirrored > 0:
		return fmt.Errorf("none of its %d packets is ERSPAN or TZSP; leave out --erspan", r.mirror.notMirrored)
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

func (r *traceReader) fileNames() string {
	if len(r.files) > 1 {
		return fmt.Sprintf("%s and %d more", r.files[0].name, len(r.files)-1)
	}
	return r.files[0].name
}

func (r *traceReader) noteCutOff() {
	var cutOff []string
	for _, file := range r.files {
		if file.cutOff {
			cutOff = append(cutOff, file.name)
		}
	}
	if len(cutOff) > 0 {
		r.notes.Add(report.InputFile, "%s: cut off in the middle of a record. The report covers what comes before that.", list(cutOff))
	}
}

func (r *traceReader) noteFiles() {
	r.noteCutOff()
	var empty []string
	var filled []fileSpan
	for _, file := range r.files {
		if !file.Empty() {
			filled = append(filled, file)
		} else if !file.cutOff {
			empty = append(empty, file.name)
		}
	}
	if len(empty) > 0 {
		r.notes.Add(report.InputFile, "%s: no packet was counted.", list(empty))
	}
	r.noteJoins(filled)
}

// noteJoins tells of the first two files that do not follow on as rotated ones do.
func (r *traceReader) noteJoins(files []fileSpan) {
	slices.SortStableFunc(files, func(a, b fileSpan) int { return cmp.Compare(a.Earliest, b.Earliest) })
	for i := 1; i < len(files); i++ {
		before, after := files[i-1], files[i]
		shorter := min(before.Length(), after.Length())
		switch between := time.Duration(after.Earliest - before.Latest); {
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

// noteChoice is told whether the directions were parted, and whether two were seen.
func (r *traceReader) noteChoice(parted, twoWay bool) {
	if r.copied > 0 {
		r.notes.Add(report.InputFile, "%d packets were captured a second time on their way through the host, and were counted once. "+
			"--direction both counts every copy.", r.copied)
	}
	switch in, out := r.tally.directed[record.Inbound], r.tally.directed[record.Outbound]; {
	case parted:
	case in > 0 && out > 0 && r.options.Direction == "":
		r.notes.Add(report.InputFile, "%d inbound and %d outbound packets were added together, which may count a forwarded packet twice. "+
			"A queue sees one direction: choose it with --direction.", in, out)
	case (twoWay || r.survey.conversations) && r.tally.packets >= leastParted/2:
		r.notes.Add(report.InputFile, "Hosts in this capture both send and receive, but no two directions of one link could be parted, so all was added together. "+
			"If only some of it passes the queue, choose that, as in --filter 'ether dst MAC' or 'dst net NET'.")
	}
	if names := r.interfaceNames(true); len(names) > 1 && len(r.interfaces) == 0 && (!parted || len(names) > 2) {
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
	for _, link := range slices.Sorted(maps.Keys(r.unknownLinks)) {
		r.notes.Add(report.InputFile, "Link type %d is not known, so its packets were counted at their recorded length. "+
			"--overhead corrects for a header that the link does not carry.", link)
	}
}

func (r *traceReader) noteClock(name string, account timeline.Account) {
	if account.Steps > 0 {
		r.notes.Add(report.InputFile, "%s: time ran backwards, as when a clock is set (steps: %d, of %s in all), and the later packets were moved on by as much. "+
			"If they are only out of order, sort the file by time, as reordercap does.", name, account.Steps, units.Seconds(account.Stepped.Seconds()))
	}
	if account.Disorder > 0 {
		r.notes.Add(report.InputFile, "%s: time runs backwards by %s, as in captures that were joined, and the packets were added up at their own times. "+
			"If the parts follow one another, the load reads high: read them one by one.", name, units.Seconds(account.Disorder.Seconds()))
	}
}
