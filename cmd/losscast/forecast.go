package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/cmd/losscast/internal/client"
	"github.com/losscast/losscast/cmd/losscast/internal/render"
	"github.com/losscast/losscast/exporter"
	"github.com/losscast/losscast/internal/forecast"
	"github.com/losscast/losscast/internal/loadfile"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

func forecastCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("forecast", "Forecast a link's load, its chance of loss, and the date that it runs out.")
	source := &forecastSource{zone: time.Local}
	clause.Arg("source", "A queue of a running agent, a Prometheus server with --query, a CSV file or an MRTG log, or captures with --window.").
		Required().SetValue(&source.names)
	options := forecast.Options{}
	unitFlag(clause.Flag("capacity", "The mean load at which the queue starts to lose, such as 14Mbit.").PlaceHolder("RATE"), &options.Capacity, units.ParseRate)
	unitFlag(clause.Flag("last", "Find the rate that lasts this long; 365d by default.").PlaceHolder("TIME"), &options.Lasting, units.ParseDuration)
	unitFlag(clause.Flag("timezone", "The zone of the link's users, and of times that name none, such as Europe/Berlin. This host's by default.").
		PlaceHolder("ZONE"), &source.zone, parseZone)
	clause.Flag("query", "The PromQL expression for the load, such as rate(ifHCOutOctets{ifName=\"wan\"}[5m]).").PlaceHolder("PROMQL").StringVar(&source.query)
	clause.Flag("from", "Leave out the history before this date or time, or this long ago: 2026-01-31, 90d.").PlaceHolder("TIME").StringVar(&source.from)
	clause.Flag("to", "Leave out the history after this, and forecast from there.").PlaceHolder("TIME").StringVar(&source.to)
	clause.Flag("column", "The column that holds the load, by name or by number from 1; in or out for MRTG.").PlaceHolder("COLUMN").StringVar(&source.file.Column)
	unitFlag(clause.Flag("unit", "The unit of a load that names none, such as bit/s, Mbit/s or B/s.").PlaceHolder("UNIT"), &source.file.Unit, loadfile.ParseUnit)
	clause.Flag("date-order", "How to read a date such as 1/2/2026: dmy or mdy.").PlaceHolder("ORDER").EnumVar(&source.file.DateOrder, "dmy", "mdy")
	unitFlag(clause.Flag("window", "Cut a capture or a trace into windows of this length, such as 30s.").PlaceHolder("TIME"), &source.window, units.ParseDuration)
	page := clause.Flag("html", "Also write the forecast, with charts, to this self-contained file.").PlaceHolder("FILE").String()
	source.link, source.httpConfig, source.in = addLinkFlags(clause), httpConfigFlag(clause), inputFlags(clause)
	format := formatFlag(clause)

	return clause, func(ctx context.Context) error {
		if err := spareInputs(*page, source.names); err != nil {
			return err
		}
		series, err := source.read(ctx)
		if err != nil {
			return err
		}
		options.Zone = source.zone
		if source.isAgent() && source.to == "" {
			options.Now = time.Now()
		}
		if source.window == 0 && source.link.rate > 0 && options.Capacity == 0 {
			options.Capacity = source.link.rate
			series.Notes.Add(report.Assumed, "the capacity is taken to be the link's whole rate, but bursts make a queue lose at a lower mean load: give --capacity if you know it")
		}
		f := forecast.Make(client.Name(source.names.String()), series.Points, options)
		f.Notes = append(f.Notes, series.Notes...)

		if *page != "" {
			var html bytes.Buffer
			if err := exporter.WriteForecastHTML(&html, f); err != nil {
				return err
			}
			if err := os.WriteFile(*page, html.Bytes(), 0o666); err != nil {
				return err
			}
		}
		return output(*format, f, render.Forecast)
	}
}

func parseZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("this host knows no zone %q: write it like Europe/Berlin or UTC, and install tzdata if need be", name)
	}
	return zone, nil
}

// forecastSource is where the history comes from, with the flags that say how to read it.
type forecastSource struct {
	names           fileList
	query, from, to string
	window          time.Duration
	zone            *time.Location
	file            loadfile.Options
	httpConfig      *string
	link            *linkFlags
	in              *input
}

func (s *forecastSource) isAgent() bool { return client.IsURL(s.names[0]) && s.query == "" }

// check refuses flags that the source would silently ignore.
func (s *forecastSource) check() error {
	remote := client.IsURL(s.names[0])
	switch {
	case s.query != "" && !remote:
		return errors.New("--query is for a Prometheus server: write its address like http://prometheus:9090")
	case s.window > 0 && remote:
		return errors.New("--window is for captures and traces: an agent has its own windows, and Prometheus has no packets")
	case s.window == 0 && len(s.names) > 1:
		return errors.New("a forecast is of one series: name one source, or give --window to read several captures as one")
	case s.window == 0 && *s.link != (linkFlags{rate: s.link.rate}):
		return errors.New("--buffer, --burst, --discipline, --loss, --delay, --growth and --slot describe the queue for a capture with --window: for other sources give --capacity")
	case s.isAgent() && s.link.rate > 0:
		return errors.New("an agent knows its link's rate: to try another capacity, give --capacity")
	case s.window > 0 && (s.link.rate > 0) != (s.link.buffer != units.Buffer{} || s.link.discipline != ""):
		return errors.New("the chance of loss needs both --rate and --buffer")
	}
	return nil
}

// read returns the history between --from and --to.
func (s *forecastSource) read(ctx context.Context) (*loadfile.Series, error) {
	now := time.Now()
	from, fromErr := parseMoment("--from", s.from, now, s.zone)
	to, toErr := parseMoment("--to", s.to, now, s.zone)
	if err := cmp.Or(s.check(), fromErr, toErr); err != nil {
		return nil, err
	}
	if !to.IsZero() && !from.Before(to) {
		return nil, errors.New("--from must lie before --to")
	}

	var series *loadfile.Series
	var err error
	switch {
	case s.window > 0:
		series, err = s.readCapture(ctx)
	case client.IsURL(s.names[0]):
		series, err = s.fetch(ctx, from, cmp.Or(to, now))
	default:
		series, err = s.readFile()
	}
	if err != nil {
		return nil, err
	}
	all := len(series.Points)
	series.Points = slices.DeleteFunc(series.Points, func(p report.Point) bool { return !p.At.After(from) || !to.IsZero() && !p.Start().Before(to) })
	if all > 0 && len(series.Points) == 0 {
		return nil, errors.New("none of the history lies between --from and --to")
	}
	return series, nil
}

func (s *forecastSource) fetch(ctx context.Context, from, to time.Time) (*loadfile.Series, error) {
	servers, err := client.New(*s.httpConfig)
	if err != nil {
		return nil, err
	}
	if s.isAgent() {
		points, err := servers.History(ctx, s.names[0])
		if err != nil {
			return nil, fmt.Errorf("%w (if it is a Prometheus server, give --query)", err)
		}
		return &loadfile.Series{Points: points}, nil
	}
	const longestUsed = 400 // days
	return servers.Load(ctx, s.names[0], client.Query{Expression: s.query, From: cmp.Or(from, to.AddDate(0, 0, -longestUsed)), To: to, Unit: s.file.Unit})
}

func (s *forecastSource) readFile() (*loadfile.Series, error) {
	file := os.Stdin
	if s.names[0] != "-" {
		var err error
		file, err = os.Open(s.names[0])
		if err != nil {
			return nil, err
		}
		defer file.Close()
	}
	options := s.file
	options.Zone, options.TimeColumn, options.Column = s.zone, s.in.options.TimeColumn, cmp.Or(options.Column, s.in.direction)
	options.DecimalMark = map[string]byte{"point": '.', "comma": ','}[s.in.decimalMark]
	series, err := loadfile.Read(file, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.names[0], err)
	}
	return series, nil
}

// parseMoment reads a time, or how long ago it was. It returns the zero time for no text.
func parseMoment(flag, text string, now time.Time, zone *time.Location) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if ago, err := units.ParseDuration(text); err == nil {
		return now.Add(-ago), nil
	}
	at, ok := loadfile.ParseTime(text, zone)
	if !ok {
		return at, fmt.Errorf("%s: %q is not a time: write it like 2026-01-31, 2026-01-31T18:00:00Z, or 90d for that long ago", flag, text)
	}
	return at, nil
}
