package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// parsed is a flag whose text one of the units package's parsers reads.
type parsed[T comparable] struct {
	name  string
	into  *T
	parse func(string) (T, error)
}

func (p parsed[T]) String() string { return fmt.Sprint(*p.into) }

func (p parsed[T]) Set(text string) (err error) {
	*p.into, err = p.parse(text)
	if err != nil {
		return fmt.Errorf("--%s: %w", p.name, err)
	}
	return nil
}

func unitFlag[T comparable](flag *kingpin.FlagClause, into *T, parse func(string) (T, error)) {
	flag.SetValue(parsed[T]{flag.Model().Name, into, parse})
}

// linkFlags describe the queue that a file's traffic is offered to.
type linkFlags struct {
	rate, burst, growth, loss float64
	buffer                    units.Buffer
	delay, slot               time.Duration
	discipline                string
}

const defaultLossTarget = 1e-4

func addLinkFlags(clause *kingpin.CmdClause) *linkFlags {
	f := &linkFlags{}
	unitFlag(clause.Flag("rate", "The link's rate, such as 20Mbit.").PlaceHolder("RATE"), &f.rate, units.ParseRate)
	unitFlag(clause.Flag("buffer", "The queue's size, such as 63kB, 50ms or 64packets. For a token bucket, its limit plus its burst.").
		PlaceHolder("SIZE"), &f.buffer, units.ParseBuffer)
	unitFlag(clause.Flag("burst", "The part of the buffer that is a token bucket's burst, and adds no delay.").PlaceHolder("SIZE"), &f.burst, units.ParseSize)
	unitFlag(clause.Flag("discipline", "How the queue drops, with Linux's default settings: "+strings.Join(report.DisciplineNames(), ", ")+".").
		PlaceHolder("NAME"), &f.discipline, parseDiscipline)
	unitFlag(clause.Flag("loss", "The loss target; 1e-4 by default.").PlaceHolder("RATIO"), &f.loss, units.ParseRatio)
	unitFlag(clause.Flag("delay", "The target for the 99th percentile of delay.").PlaceHolder("TIME"), &f.delay, units.ParseDuration)
	unitFlag(clause.Flag("growth", "Let the traffic grow first, such as 30% or 2x.").PlaceHolder("GROWTH"), &f.growth, units.ParseGrowth)
	unitFlag(clause.Flag("slot", "The time resolution; 1ms by default, and finer for a buffer that drains quickly.").PlaceHolder("TIME"), &f.slot, units.ParseDuration)
	return f
}

func parseDiscipline(name string) (string, error) {
	_, err := report.NamedDiscipline(name)
	return name, err
}

func (f *linkFlags) chooseSlot() time.Duration {
	if f.slot > 0 {
		return f.slot
	}
	drain := f.buffer.Seconds
	if f.rate > 0 {
		drain = f.buffer.InBytes(f.rate, window.AssumedPacket) / f.rate
	}
	return window.ChooseSlot(drain, 0)
}

// target returns base with whatever the flags set.
func (f *linkFlags) target(base report.Target) report.Target {
	if f.loss > 0 {
		base.Loss = f.loss
	}
	if f.delay > 0 {
		base.Delay = maybe.Of(f.delay.Seconds())
	}
	return base
}

// snapshot returns a file's arrivals as the window of the flags' queue.
func (f *linkFlags) snapshot(arrivals window.Arrivals) (*window.Snapshot, error) {
	return f.complete(&window.Snapshot{Arrivals: arrivals})
}

// complete gives a file's evidence the flags' link and target.
func (f *linkFlags) complete(s *window.Snapshot) (*window.Snapshot, error) {
	s.Target = f.target(report.Target{Loss: defaultLossTarget})
	s.Link = report.Link{
		Rate:   maybe.Positive(f.rate),
		Buffer: maybe.Positive(f.buffer.InBytes(f.rate, s.PacketSize().Or(window.AssumedPacket))),
		Burst:  f.burst,
	}
	if f.burst > s.Link.Buffer.NaN() {
		return nil, fmt.Errorf("--burst is part of the buffer, so it cannot exceed %s: add it to --buffer", s.Link.Buffer.Format(units.Size))
	}
	return s, nil
}
