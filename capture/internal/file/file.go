// Package file counts the packets in captures and in text traces, and reads files of polls.
package file

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/losscast/losscast/capture/internal/file/polls"
	"github.com/losscast/losscast/capture/internal/file/record"
	"github.com/losscast/losscast/capture/internal/file/stream"
	"github.com/losscast/losscast/capture/internal/file/table"
	"github.com/losscast/losscast/capture/internal/file/timeline"
	"github.com/losscast/losscast/capture/internal/frame"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

const (
	defaultFileMTU = 1500
	maxFileSlots   = 1 << 23
)

// Options says which packets of a file count, and how. The zero value
// counts them all, in slots of 1 ms.
type Options struct {
	Slot     time.Duration
	Overhead int // bytes added to each frame; may be negative

	// These apply to captures.
	Interfaces []string // names or numbers
	Direction  config.Direction
	Filter     string    // as for tcpdump; needs cgo
	ERSPAN     bool      // count the mirrored frame inside each ERSPAN or TZSP packet
	Wrapped    bool      // without ERSPAN, count such packets as they are, even where they are most of a capture
	MTU        int       // longer TCP and UDP packets are split into frames; 1500 by default
	Flows      bool      // keep a sample of the packets with their addresses, in Arrivals.Flows
	FlowsMask  flow.Mask // how much of each address it keeps

	// These apply to text, and are otherwise worked out from it.
	TimeColumn, SizeColumn string // a name, or a number from 1
	TimeUnit               time.Duration
	DecimalMark            byte
	Polls                  PollOptions // if any is set, the lines are polls unless it says that they are packets

	// Progress, if set, is told the bytes read so far and their total, which is 0 for a pipe.
	Progress func(read, total int64)
}

// PollOptions says what the columns of a file of polls hold, where their names and values do not.
type PollOptions = polls.Options

func (o *Options) check() error {
	switch {
	case o.Slot < 0 || o.Slot > time.Hour:
		return fmt.Errorf("a slot of %v is out of range; give at most an hour", o.Slot)
	case o.MTU != 0 && (o.MTU < 576 || o.MTU > record.MaxSize):
		return fmt.Errorf("an MTU of %d is out of range; give 576 to %d bytes", o.MTU, record.MaxSize)
	case o.Overhead < -1000 || o.Overhead > 1000:
		return fmt.Errorf("an overhead of %d is out of range; give -1000 to 1000 bytes", o.Overhead)
	case !slices.Contains([]config.Direction{"", config.In, config.Out, config.Both}, o.Direction):
		return fmt.Errorf("there is no direction %q; give in, out or both", o.Direction)
	case o.TimeUnit < 0 || o.TimeUnit > table.Day:
		return fmt.Errorf("a time unit of %v is out of range; give at most a day", o.TimeUnit)
	case o.FlowsMask != (flow.Mask{}) && !o.Flows:
		return errors.New("--flows-mask shortens the addresses that --flows reports; add --flows, or leave it out")
	case o.DecimalMark != 0 && o.DecimalMark != '.' && o.DecimalMark != ',':
		return fmt.Errorf("%q is no decimal mark; give a point or a comma", o.DecimalMark)
	}
	return o.Polls.Check()
}

// Trace is what some files held.
type Trace struct {
	Arrivals window.Arrivals // the bytes and frames on the wire
	// Quieter is set if a capture holds both directions of a link. It is the trace of
	// the one with fewer bytes, and Arrivals holds only the other.
	Quieter *Trace
	// Polls is set instead of Arrivals if the files hold readings of a queue's counters. Packets and Bytes are then 0.
	Polls window.Polls

	// The chosen records and their original lengths, in both directions, before any is split or unwrapped.
	Packets, Bytes uint64
	Duration       float64 // seconds from the earliest time to the latest
	Notes          []report.Note
}

// Read reads captures and text traces as one trace, in whatever order they
// are given. It goes by their content, not their names. "-" is standard input.
func Read(ctx context.Context, paths []string, options Options) (*Trace, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, errors.New("no file to read; name one, or - for standard input")
	}
	total, err := totalSize(paths)
	if err != nil {
		return nil, err
	}
	r := newTraceReader(options)
	err = r.readAll(ctx, paths, total)
	if err == nil && r.mirror.foundLate && total > 0 && !slices.Contains(paths, "-") {
		r = newTraceReader(options)
		r.thorough = true
		err = r.readAll(ctx, paths, total)
	}
	if err != nil {
		return nil, err
	}
	return r.finish()
}

func (r *traceReader) readAll(ctx context.Context, paths []string, total int64) error {
	watch := &watcher{ctx: ctx, total: total, progress: r.options.Progress}
	for _, path := range paths {
		if err := r.readPath(path, watch); err != nil {
			return fmt.Errorf("%s: %w", fileName(path), withoutPath(err))
		}
	}
	return nil
}

// totalSize also finds a misspelt name before hours go into the files ahead of it.
func totalSize(paths []string) (int64, error) {
	total, known := int64(0), true
	for _, path := range paths {
		info, err := os.Stat(path)
		if path == "-" {
			info, err = os.Stdin.Stat()
		}
		if err != nil {
			return 0, fmt.Errorf("%s: %w", fileName(path), withoutPath(err))
		}
		if info.IsDir() {
			return 0, fmt.Errorf("%s: it is a folder; name the files in it", path)
		}
		total, known = total+info.Size(), known && info.Mode().IsRegular()
	}
	if !known {
		return 0, nil
	}
	return total, nil
}

func fileName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

func withoutPath(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

// A watcher reports the progress of its readers, and stops them when its context ends.
type watcher struct {
	ctx      context.Context
	progress func(read, total int64)

	mu          sync.Mutex
	read, total int64
}

type watchedReader struct {
	*watcher
	source io.Reader
}

func (w *watcher) reader(source io.Reader) io.Reader { return watchedReader{w, source} }

func (w watchedReader) Read(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.source.Read(p)
	return n, cmp.Or(w.advance(n), err)
}

// advance reports some more bytes as read, and returns an error if the reading is to stop.
func (w *watcher) advance(bytes int) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.read += int64(bytes)
	if w.progress != nil {
		w.progress(w.read, w.total)
	}
	return w.ctx.Err()
}

// traceReader gathers the files of one trace.
type traceReader struct {
	chooser
	options Options
	sizer   frame.Sizer
	decoder *frame.Decoder // nil without Flows
	survey  survey
	line    *timeline.Timeline // of the file that is being read
	whole   *timeline.Stretch  // of those before it
	mirror  mirrorTally
	tally   tally
	polled  []*polls.File
	files   []fileSpan
	notes   report.Notes

	ordinary ordinary
	thorough bool // every packet is inspected for copies
}

func newTraceReader(options Options) *traceReader {
	options.Slot, options.MTU = cmp.Or(options.Slot, time.Millisecond), cmp.Or(options.MTU, defaultFileMTU)
	r := &traceReader{
		chooser: newChooser(options),
		options: options,
		sizer:   frame.Sizer{MTU: options.MTU, Overhead: options.Overhead},
		line:    timeline.New(options.Slot, maxFileSlots, options.FlowsMask),
		whole:   timeline.NewStretch(options.Slot, maxFileSlots, options.FlowsMask),
		tally:   tally{grain: int64(time.Second)},
	}
	if options.Flows {
		r.decoder = new(frame.Decoder)
	}
	return r
}

func (r *traceReader) readPath(path string, watch *watcher) error {
	file := os.Stdin
	if path != "-" {
		var err error
		file, err = os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if r.readInParts(path, file, watch) {
			return nil
		}
	}
	return r.readFile(fileName(path), watch.reader(file))
}

func (r *traceReader) readFile(name string, source io.Reader) error {
	in, err := stream.Open(source)
	if err == nil {
		if head, _ := in.Peek(record.HeadSize); record.Detect(head) && !table.Marked(head) {
			err = r.readCapture(in)
		} else {
			err = r.readText(name, in)
		}
	}
	cutOff := errors.Is(err, stream.ErrCutOff)
	r.closeFile(name, cutOff)
	if cutOff {
		return nil
	}
	return err
}

func (r *traceReader) closeFile(name string, cutOff bool) {
	stretch, account := r.line.Close()
	r.files = append(r.files, fileSpan{stretch.Span, name, cutOff})
	r.noteClock(name, account)
	r.whole.Merge(stretch)
	r.line = timeline.New(r.options.Slot, maxFileSlots, r.options.FlowsMask)
}

func (r *traceReader) readCapture(in *stream.Stream) error {
	if r.options.Polls != (PollOptions{}) && r.options.Polls.SizeIs != polls.Packet {
		return errors.New("the flags for polls need a text file, and this is a capture")
	}
	if !r.survey.done {
		head, _ := in.Peek(surveyBytes) // an error comes back when the walk reaches it
		r.survey = takeSurvey(r.options, head[:min(len(head), surveyBytes)])
	}
	summary, err := record.Walk(in, r.skim, r.countBatch)
	r.tally.metadata += summary.Metadata
	r.endFile()
	return err
}
