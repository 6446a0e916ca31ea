package file

import (
	"errors"
	"fmt"

	"github.com/losscast/losscast/capture/internal/file/polls"
	"github.com/losscast/losscast/capture/internal/file/sides"
	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/file/table"
	"github.com/losscast/losscast/capture/internal/file/text"
	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/report"
)

var errNeedsCapture = errors.New("--interface, --direction, --filter and --erspan need a capture, and this is not pcap, pcapng or ERF")

// readText reads a file whose lines are packets, or polls.
func (r *traceReader) readText(name string, in *stream.Stream) error {
	o := r.options
	layout := table.Options{
		TimeColumn: o.TimeColumn, ValueColumn: o.SizeColumn, TimeUnit: o.TimeUnit, DecimalMark: o.DecimalMark,
		NamesValue: func(name string) bool { return text.NamesSize(name) || polls.NamesTraffic(name) },
	}
	t, err := table.Open(in, layout)
	if t == nil {
		return err // an empty file is no error, and may be the last of a rotation
	}
	if len(o.Interfaces) > 0 || r.expression != "" || o.ERSPAN {
		return errNeedsCapture
	}
	if o.Flows {
		return errors.New("--flows needs the packets' headers, and this is not pcap, pcapng or ERF; give a capture, or leave the flag out")
	}
	arePolls, err := polls.Recognise(t, layout, o.Polls)
	switch {
	case err != nil:
	case arePolls:
		err = r.readPolls(t)
	case r.selective:
		err = errNeedsCapture
	default:
		err = r.readPackets(t, layout)
	}
	for _, note := range t.Notes {
		r.notes.Add(report.InputFile, "%s: %s", name, note)
	}
	return err
}

func (r *traceReader) readPackets(t *table.Table, layout table.Options) error {
	trace, err := text.Open(t, layout)
	if err != nil {
		return err
	}
	if !r.survey.done && r.options.Direction != config.Both {
		var sample []sides.Packet
		trace.Sample(func(p text.Packet) {
			sample = append(sample, sides.Packet{Frame: frame.Between(nil, p.Source, p.Destination, p.Size)})
		})
		r.survey.rule, r.survey.conversations = sides.Infer(sample)
		r.survey.done = len(sample) > 0
	}
	var addressed sides.Packet
	return trace.Read(func(p *text.Packet) {
		lane := sides.Stray
		if p.Source != nil {
			addressed.Frame = frame.Between(addressed.Header, p.Source, p.Destination, p.Size)
			lane = r.survey.rule.Lane(&addressed)
		}
		r.tally.packets++
		r.tally.bytes += uint64(p.Size)
		r.count(0, p.At, lane, r.sizer.Whole(p.Size), nil)
	})
}

func (r *traceReader) readPolls(t *table.Table) error {
	if r.options.Direction == config.Both {
		return errors.New("each direction of a port has its own queue; give --direction in or out for a file of polls")
	}
	file, err := polls.Read(t, r.options.SizeColumn, string(r.options.Direction), r.options.Polls)
	if file != nil {
		r.polled = append(r.polled, file)
	}
	return err
}

func (r *traceReader) finishPolls() (*Trace, error) {
	if r.tally.packets > 0 {
		return nil, errors.New("some of the files hold packets and some polls; read one kind at a time")
	}
	joined, notes, err := polls.Join(r.polled, r.options.Overhead)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.fileNames(), err)
	}
	r.noteCutOff()
	for _, note := range notes {
		r.notes.Add(report.Assumed, "%s", note)
	}
	last := joined.Intervals[len(joined.Intervals)-1]
	return &Trace{Polls: joined, Duration: last.Offset.Or(0) + last.Seconds, Notes: r.notes}, nil
}
