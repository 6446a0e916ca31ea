package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/alecthomas/kingpin/v2"
	"golang.org/x/term"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/units"
)

// input holds the flags that every command that reads files shares.
type input struct {
	options                          capture.FileOptions
	direction, timeUnit, decimalMark string
}

func inputFlags(clause *kingpin.CmdClause) *input {
	in := &input{}
	o := &in.options
	clause.Flag("interface", "Count only this interface of a capture, by name or number. May be repeated.").
		PlaceHolder("NAME").StringsVar(&o.Interfaces)
	clause.Flag("direction", "Count only the packets that the capturing host received or sent: in, out or both.").
		EnumVar(&in.direction, string(config.In), string(config.Out), string(config.Both))
	clause.Flag("filter", "Count only the packets that match this tcpdump expression.").PlaceHolder("EXPRESSION").StringVar(&o.Filter)
	clause.Flag("erspan", "Count the mirrored frame inside each ERSPAN packet, and nothing else.").BoolVar(&o.ERSPAN)
	clause.Flag("overhead", "Bytes that the link adds to each frame: 24 for Ethernet's checksum, preamble and gap.").
		PlaceHolder("BYTES").IntVar(&o.Overhead)
	clause.Flag("mtu", "The link's MTU. Longer TCP and UDP packets in a capture count as several frames.").Default("1500").IntVar(&o.MTU)
	clause.Flag("time-column", "The column of a text trace that holds the time, by name or by number from 1.").
		PlaceHolder("COLUMN").StringVar(&o.TimeColumn)
	clause.Flag("size-column", "The column that holds the size in bytes.").PlaceHolder("COLUMN").StringVar(&o.SizeColumn)
	clause.Flag("time-unit", "The unit of a text trace's times: s, ms, us, ns, or days for a spreadsheet's dates.").
		PlaceHolder("UNIT").EnumVar(&in.timeUnit, "s", "ms", "us", "ns", "days")
	clause.Flag("decimal-mark", "The decimal mark of a text trace: point or comma.").PlaceHolder("MARK").EnumVar(&in.decimalMark, "point", "comma")
	return in
}

// read reads the files as one trace, with a progress bar if standard error is a terminal.
func (in *input) read(ctx context.Context, paths []string, slot time.Duration) (*capture.Trace, error) {
	collectLate()
	options := in.options
	options.Slot, options.Direction = slot, config.Direction(in.direction)
	options.DecimalMark = map[string]byte{"point": '.', "comma": ','}[in.decimalMark]
	options.TimeUnit = map[string]time.Duration{
		"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond, "days": 24 * time.Hour,
	}[in.timeUnit]
	if term.IsTerminal(int(os.Stderr.Fd())) {
		bar := &progressBar{out: os.Stderr, due: time.Now().Add(progressDelay)}
		defer bar.erase()
		options.Progress = func(read, total int64) { bar.update(time.Now(), read, total) }
	}
	return capture.ReadFiles(ctx, paths, options)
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
