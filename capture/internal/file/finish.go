package file

import (
	"fmt"
	"slices"
	"time"

	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/file/slots"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// earliestDate parts dates from relative times. It falls in 1973.
const earliestDate = 1e8 * int64(time.Second)

// leastParted is the fewest packets that can leave each direction enough to predict from.
const leastParted = 200

func (r *traceReader) finish() (*Trace, error) {
	if len(r.polled) > 0 {
		return r.finishPolls()
	}
	if err := r.checkChoice(); err != nil {
		return nil, fmt.Errorf("%s: %w", r.fileNames(), err)
	}
	var volume sides.Volume
	for lane, sums := range r.whole.Sums {
		volume[lane] = float64(sums.Total())
	}
	parted := r.tally.packets >= leastParted && volume.Fits() && volume.TwoWay()
	r.noteFiles()
	r.noteChoice(parted, volume.TwoWay())
	r.noteSizes()
	r.noteMirror()

	sums := &r.whole.Sums
	if !parted {
		sums[sides.Stray].Merge(sums[sides.From])
		sums[sides.Stray].Merge(sums[sides.To])
		return r.trace(sums[sides.Stray], sides.Stray, sides.From, sides.To), nil
	}
	busier, quieter := sides.From, sides.To
	if volume[quieter] > volume[busier] {
		busier, quieter = quieter, busier
	}
	oneWay := func(lane, opposite sides.Lane) *Trace {
		// What fits neither direction may be in either.
		sums[lane].AddShifted(sums[sides.Stray], 0)
		trace := r.trace(sums[lane], lane, sides.Stray)
		trace.Notes = slices.Insert(trace.Notes, 0, *report.Notef(report.InputFile,
			"The capture holds both directions of a link, and each has its own queue. This is the traffic %s (%s), and leaves out the traffic %s (%s). "+
				"--side %s takes the other, and --direction both adds them.",
			r.survey.rule.Name(lane, r.options.FlowsMask), units.Size(volume[lane]), r.survey.rule.Name(opposite, r.options.FlowsMask), units.Size(volume[opposite]),
			map[sides.Lane]string{busier: "quieter", quieter: "busier"}[lane]))
		return trace
	}
	trace := oneWay(busier, quieter)
	trace.Quieter = oneWay(quieter, busier)
	return trace, nil
}

// trace returns the trace of some lanes, whose slots are in sums.
func (r *traceReader) trace(sums *slots.Sums, lanes ...sides.Lane) *Trace {
	t := &r.tally
	var own, all laneTally
	for lane, counted := range t.lanes {
		all.add(counted)
		if slices.Contains(lanes, sides.Lane(lane)) {
			own.add(counted)
		}
	}
	arrivals := sums.Arrivals(r.whole.Earliest, r.whole.Latest)
	if r.options.Flows {
		arrivals.Flows = r.whole.Flows(arrivals.Start.UnixNano(), lanes...)
	}
	if r.whole.Earliest < earliestDate {
		arrivals.Start = time.Time{}
	}
	arrivals.Packets, arrivals.LargestFrame = float64(own.frames), float64(own.largest)
	// What the capture dropped leaves holes too, so the two counts are not added. Nothing tells which way those packets went.
	arrivals.Missed = float64(max(r.missed, r.lostByMirror())) * (float64(own.frames) / float64(all.frames))
	first := t.lanes[lanes[0]]
	arrivals.Departures = t.directed[record.Outbound] == t.packets-t.untimed || lanes[0] != sides.Stray && first.outbound == first.frames
	return &Trace{
		Arrivals: arrivals, Packets: t.packets, Bytes: t.bytes, Duration: r.whole.Length().Seconds(),
		Notes: slices.Concat(r.notes, r.timeNotes(&arrivals)),
	}
}

func (r *traceReader) timeNotes(arrivals *window.Arrivals) (notes report.Notes) {
	t := &r.tally
	if t.untimed > 0 {
		notes.Add(report.InputFile, "%d of the %d packets have no timestamp. They are in the totals, but not in the prediction.", t.untimed, t.packets)
	}
	if gaps := len(arrivals.Segments) - 1; gaps > 0 {
		last := arrivals.Segments[gaps]
		notes.Add(report.Gaps, "Silences of more than %.0f minutes were left out: %d, of %s in all.",
			slots.LongSilence.Minutes(), gaps, units.Seconds(last.Offset-float64(last.Index)*arrivals.Slot))
	}
	if arrivals.Slot > r.options.Slot.Seconds() {
		notes.Add(report.InputFile, "The slot was widened from %s to %s, to keep the trace within %d slots. For finer ones, read a shorter part.",
			units.Seconds(r.options.Slot.Seconds()), units.Seconds(arrivals.Slot), maxFileSlots)
	}
	// With fewer packets than ticks, the times may simply be regular.
	if grain := time.Duration(t.grain); grain.Seconds() > arrivals.Slot && t.packets-t.untimed > uint64(r.whole.Length()/grain)+1 {
		notes.Add(report.InputFile, "Every time is a multiple of %s, which is longer than the slot and makes the traffic look burstier than it was. "+
			"Export the times with more digits, or give a longer --slot.", units.Seconds(grain.Seconds()))
	}
	return notes
}
