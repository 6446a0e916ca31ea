package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/cmd/losscast/internal/render"
	"github.com/losscast/losscast/exporter"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model"
)

const (
	// longCapture is the seconds from which a capture gets a timeline unasked.
	longCapture = 600
	// analyzeHorizon is the seconds that the chance of overflow looks past a file's end.
	analyzeHorizon = 10
)

func analyzeCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("analyze", "Report on the traffic in a capture, a text trace or a file of polls.")
	var paths fileList
	clause.Arg("file", "A capture, a trace of `seconds bytes`, or polls of a queue's counters; - is standard input. Several are read as one.").Required().SetValue(&paths)
	link := addLinkFlags(clause)
	models := clause.Flag("models", "The comparison models, with commas between, or all: "+strings.Join(modelname.All(), ", ")+".").
		Default("replay,markov,hbsp,hd,hdn,hdh,md1n,gaussian").String()
	detail := clause.Flag("detail", "Add the timeline, the rate and buffer pairs, the leaky-bucket contour and the tests of long memory.").Bool()
	page := clause.Flag("html", "Also write the report, with charts, to this self-contained file.").PlaceHolder("FILE").String()
	format, in := formatFlag(clause), inputFlags(clause)
	in.addFlowFlags(clause)

	return clause, func(ctx context.Context) error {
		names, err := modelNames(*models)
		if err != nil {
			return err
		}
		if err := spareInputs(*page, paths); err != nil {
			return err
		}
		trace, snapshot, err := in.window(ctx, paths, link)
		if err != nil {
			return err
		}

		curves := *detail || *page != ""
		r := new(model.Evaluator).Evaluate(snapshot, model.Options{
			Growth: link.growth, Discipline: link.discipline, Models: names, Horizon: analyzeHorizon,
			Bursts: true, Timeline: curves || trace.Arrivals.Seen() >= longCapture, Curves: curves,
			Beside: func(task func()) { go task() },
		})
		r.Queue, r.Notes = paths.String(), append(r.Notes, trace.Notes...)
		if trace.Packets > 0 {
			// These three describe the file, as any other tool would count it.
			r.Traffic.Packets, r.Traffic.Bytes = maybe.Of(float64(trace.Packets)), maybe.Of(float64(trace.Bytes))
			r.Traffic.Duration = maybe.Of(trace.Duration)
		}

		if *page != "" {
			if err := writePage(*page, r); err != nil {
				return err
			}
		}
		return output(*format, r, render.Report)
	}
}

func modelNames(list string) ([]string, error) {
	if list == "all" {
		return modelname.All(), nil
	}
	names := strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == ' ' })
	for _, name := range names {
		if err := modelname.Check(name); err != nil {
			return nil, fmt.Errorf("--models: %w", err)
		}
	}
	return names, nil
}

func writePage(path string, r *report.Report) error {
	var page bytes.Buffer
	if err := exporter.WriteHTML(&page, r); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}
