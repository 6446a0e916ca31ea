package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kingpin/v2"
	"golang.org/x/term"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
)

// input holds the flags that every command that reads files shares.
type input struct {
	options                                capture.FileOptions
	direction, side, timeUnit, decimalMark string
	erspanGiven                            bool
}

func inputFlags(clause *kingpin.CmdClause) *input {
	in := &input{}
	o := &in.options
	clause.Flag("interface", "Count only this interface of a capture, by name or number. May be repeated.").
		PlaceHolder("NAME").StringsVar(&o.Interfaces)
	clause.Flag("direction", "Count only the packets that the capturing host received or sent: in, out or both.").
		EnumVar(&in.direction, string(config.In), string(config.Out), string(config.Both))
	clause.Flag("side", "Which direction to take of a capture that holds both: busier or quieter. By default the busier, unless the other loses more.").
		PlaceHolder("SIDE").EnumVar(&in.side, "busier", "quieter")
	clause.Flag("filter", "Count only the packets that match this tcpdump expression.").PlaceHolder("EXPRESSION").StringVar(&o.Filter)
	clause.Flag("erspan", "Count the mirrored frame inside each ERSPAN or TZSP packet, and nothing else.").
		IsSetByUser(&in.erspanGiven).BoolVar(&o.ERSPAN)
	clause.Flag("overhead", "Bytes that the link adds to each frame: 24 for Ethernet's checksum, preamble and gap.").
		PlaceHolder("BYTES").IntVar(&o.Overhead)
	clause.Flag("mtu", "The link's MTU. Longer TCP and UDP packets in a capture count as several frames.").Default("1500").IntVar(&o.MTU)
	clause.Flag("time-column", "The column of a text trace that holds the time, by name or by number from 1.").
		PlaceHolder("COLUMN").StringVar(&o.TimeColumn)
	clause.Flag("size-column", "The column that holds the size in bytes.").PlaceHolder("COLUMN").StringVar(&o.SizeColumn)
	clause.Flag("time-unit", "The unit of a text trace's times: s, ms, us, ns, or days for a spreadsheet's dates.").
		PlaceHolder("UNIT").EnumVar(&in.timeUnit, "s", "ms", "us", "ns", "days")
	clause.Flag("decimal-mark", "The decimal mark of a text trace: point or comma.").PlaceHolder("MARK").EnumVar(&in.decimalMark, "point", "comma")
	clause.Flag("size-is", "What the sizes in a text file are: packet for one on each line; or, for polls, counter, interval or rate.").
		PlaceHolder("KIND").EnumVar((*string)(&o.Polls.SizeIs), "packet", "counter", "interval", "rate")
	clause.Flag("size-unit", "The unit of the sizes in a file of polls, such as B, kB, bit/s or Mbit/s.").PlaceHolder("UNIT").StringVar(&o.Polls.SizeUnit)
	clause.Flag("packets-column", "The column of a file of polls that counts packets, or none.").PlaceHolder("COLUMN").StringVar(&o.Polls.PacketsColumn)
	clause.Flag("drops-column", "The column that counts drops, or none.").PlaceHolder("COLUMN").StringVar(&o.Polls.DropsColumn)
	clause.Flag("depth-column", "The column that holds the queue's depth, or none.").PlaceHolder("COLUMN").StringVar(&o.Polls.DepthColumn)
	clause.Flag("depth-unit", "The unit of that depth: bytes or packets.").PlaceHolder("UNIT").EnumVar(&o.Polls.DepthUnit, "bytes", "packets")
	return in
}

// addFlowFlags is for a command that can name the traffic behind a loss.
func (in *input) addFlowFlags(clause *kingpin.CmdClause) {
	clause.Flag("flows", "Name the traffic whose bursts cause the loss, and the largest senders. The report then holds addresses.").BoolVar(&in.options.Flows)
	unitFlag(clause.Flag("flows-mask", "With --flows, keep only this many bits of an IPv4 and of an IPv6 address, such as 24,48.").
		PlaceHolder("BITS"), &in.options.FlowsMask, flow.ParseMask)
}

// read reads the files as one trace of packets.
func (in *input) read(ctx context.Context, paths []string, slot time.Duration) (*capture.Trace, error) {
	trace, err := in.readAny(ctx, paths, slot)
	if err == nil && len(trace.Polls.Intervals) > 0 {
		return nil, fmt.Errorf("%s holds polls, and this needs packets; give a capture, or --size-is packet if each line is one", paths[0])
	}
	return trace, err
}

// readAny reads packets or polls, with a progress bar if standard error is a terminal.
func (in *input) readAny(ctx context.Context, paths []string, slot time.Duration) (*capture.Trace, error) {
	collectLate()
	options := in.options
	options.Slot, options.Direction = slot, config.Direction(in.direction)
	options.Wrapped = in.erspanGiven && !options.ERSPAN
	options.DecimalMark = map[string]byte{"point": '.', "comma": ','}[in.decimalMark]
	options.TimeUnit = map[string]time.Duration{
		"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond, "days": 24 * time.Hour,
	}[in.timeUnit]
	if term.IsTerminal(int(os.Stderr.Fd())) {
		bar := &progressBar{out: os.Stderr, due: time.Now().Add(progressDelay)}
		defer bar.erase()
		options.Progress = func(read, total int64) { bar.update(time.Now(), read, total) }
	}
	trace, err := capture.ReadFiles(ctx, paths, options)
	switch {
	case err != nil || in.side != "quieter":
		return trace, err
	case trace.Quieter == nil:
		return nil, errors.New("--side quieter needs a capture with both directions of one link, and none were found; choose packets with --filter")
	}
	return trace.Quieter, nil
}

// window reads the files as the window of the flags' queue. Of two directions it
// takes the busier, unless the other misses the loss target by more.
func (in *input) window(ctx context.Context, paths []string, link *linkFlags) (*capture.Trace, *window.Snapshot, error) {
	trace, err := in.readAny(ctx, paths, link.chooseSlot())
	if err != nil {
		return nil, nil, err
	}
	if len(trace.Polls.Intervals) > 0 {
		snapshot, err := link.complete(&window.Snapshot{Polls: trace.Polls})
		return trace, snapshot, err
	}
	snapshot, err := link.snapshot(trace.Arrivals)
	if err != nil || trace.Quieter == nil || in.side != "" {
		return trace, snapshot, err
	}
	other, err := link.snapshot(trace.Quieter.Arrivals)
	if err != nil {
		return nil, nil, err
	}
	// What the host sent was captured behind its queue, and allows no prediction.
	nearlyAsBusy := other.Arrivals.Total() > snapshot.Arrivals.Total()/2
	if snapshot.Arrivals.Departures && nearlyAsBusy || link.losesMore(other, snapshot) {
		return trace.Quieter, other, nil
	}
	return trace, snapshot, nil
}

// losesMore reports whether the first window misses the loss target, and by more than the second.
func (f *linkFlags) losesMore(first, second *window.Snapshot) bool {
	var evaluator model.Evaluator
	loss := func(s *window.Snapshot) float64 {
		return evaluator.Evaluate(s, model.Options{Growth: f.growth}).Prediction.Loss.Or(0)
	}
	// An evaluation takes as long as reading a million packets, and the quieter direction seldom comes near the rate.
	if !overflows(&first.Arrivals, f.rate/cmp.Or(f.growth, 1), first.Link.Buffer.Or(0)/cmp.Or(f.growth, 1)/4) {
		return false
	}
	lost := loss(first)
	return lost > first.Target.Loss && lost > loss(second)
}

// overflows reports whether the arrivals would ever queue more than depth bytes at a known rate.
func overflows(arrivals *window.Arrivals, rate, depth float64) bool {
	queued, served := 0.0, rate*arrivals.Slot
	return rate > 0 && slices.ContainsFunc(arrivals.Bytes, func(bytes float32) bool {
		queued = max(queued+float64(bytes)-served, 0)
		return queued > depth
	})
}

const (
	progressDelay    = 300 * time.Millisecond // a quick read shows no bar
	progressInterval = 100 * time.Millisecond
	progressWidth    = 24
	eraseToLineEnd   = "\x1b[K"
)

type progressBar struct {
	out   io.Writer
	due   time.Time
	shown bool
}

func (b *progressBar) update(now time.Time, read, total int64) {
	if now.Before(b.due) {
		return
	}
	b.due, b.shown = now.Add(progressInterval), true
	status := units.Size(float64(read))
	if total > 0 {
		share := min(float64(read)/float64(total), 1) // a capture may still be growing
		bar := strings.Repeat("=", int(share*progressWidth))
		status = fmt.Sprintf("[%-*s] %3.0f%% of %s", progressWidth, bar, 100*share, units.Size(float64(total)))
	}
	fmt.Fprint(b.out, "\rReading ", status, eraseToLineEnd)
}

func (b *progressBar) erase() {
	if b.shown {
		fmt.Fprint(b.out, "\r", eraseToLineEnd)
	}
}
