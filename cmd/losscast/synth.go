package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/alecthomas/kingpin/v2"
	"golang.org/x/term"

	"github.com/losscast/losscast/cmd/losscast/internal/tracefile"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model"
)

type synthOptions struct {
	input                  *input
	files                  []string
	duration, slot         time.Duration
	source, format, output string
	seed                   uint64
}

func synthCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("synth", "Write seeded traffic that looks like a capture or a text trace.")
	o := &synthOptions{}
	clause.Arg("file", "Captures or text traces, read as one; - is standard input.").Required().SetValue((*fileList)(&o.files))
	unitFlag(clause.Flag("duration", "How much traffic to write, such as 90s or 2h. By default, as much as was read.").
		PlaceHolder("TIME"), &o.duration, units.ParseDuration)
	clause.Flag("seed", "The same seed and input always give the same traffic.").Default("1").Uint64Var(&o.seed)
	clause.Flag("source", "How long the traffic stays at one rate: "+strings.Join(model.SynthSources(), ", ")+".").
		Default("conditional").EnumVar(&o.source, model.SynthSources()...)
	unitFlag(clause.Flag("slot", "The shortest time over which bursts are kept.").Default("1ms"), &o.slot, units.ParseDuration)
	clause.Flag("format", "Output format: text or pcap. By default text, unless the output's name ends in .pcap.").
		EnumVar(&o.format, "text", "pcap")
	unitFlag(clause.Flag("output", "The file to write; - is standard output.").Short('o').Default("-").PlaceHolder("FILE"), &o.output, parseFileName)
	o.input = inputFlags(clause)
	return clause, o.run
}

func (o *synthOptions) run(ctx context.Context) error {
	write := tracefile.WriteText
	if o.format == "pcap" || o.format == "" && strings.EqualFold(filepath.Ext(o.output), ".pcap") {
		if o.output == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
			return errors.New("a pcap would garble the terminal; give --output FILE, or a pipe")
		}
		write = tracefile.WritePcap
	}
	if err := spareInputs(o.output, o.files); err != nil {
		return err
	}
	packets, err := o.synthesize(ctx)
	if err != nil {
		return err
	}
	writeAll := func(w io.Writer) error {
		err := write(w, func(yield func(float64, int) bool) {
			for seconds, size := range packets {
				if ctx.Err() != nil || !yield(seconds, size) {
					return
				}
			}
		})
		return errors.Join(err, context.Cause(ctx))
	}
	if o.output == "-" {
		return writeAll(os.Stdout)
	}
	// Only now, so that a bad input leaves an earlier output as it was.
	file, err := os.Create(o.output)
	if err != nil {
		return err
	}
	if err := errors.Join(writeAll(file), file.Close()); err != nil {
		return fmt.Errorf("%s is incomplete: %w", o.output, err)
	}
	return nil
}

func (o *synthOptions) synthesize(ctx context.Context) (tracefile.Packets, error) {
	trace, err := o.input.read(ctx, o.files, o.slot)
	if err != nil {
		return nil, err
	}
	for _, note := range trace.Notes {
		fmt.Fprintln(os.Stderr, "note:", note.Text)
	}
	seconds := o.duration.Seconds()
	if seconds == 0 {
		seconds = float64(len(trace.Arrivals.Bytes)) * trace.Arrivals.Slot
	}
	return model.Synthesize(trace.Arrivals, o.source, o.seed, seconds)
}
