package main

import (
	"context"
	"errors"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/cmd/losscast/internal/client"
	"github.com/losscast/losscast/cmd/losscast/internal/render"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
)

func httpConfigFlag(clause *kingpin.CmdClause) *string {
	return clause.Flag("http.config.file", "How to reach the agents: basic auth and TLS, in the format that promtool takes.").PlaceHolder("FILE").String()
}

func planCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("plan", "Find the rate and buffer that meet a target.")
	var sources fileList
	clause.Arg("source", "Captures, traces or files of polls, or a queue of a running agent: http://router:10094#wan.").Required().SetValue(&sources)
	link := addLinkFlags(clause)
	var admit string
	unitFlag(clause.Flag("admit", "Also answer whether this further trace fits on the link.").PlaceHolder("FILE"), &admit, parseFileName)
	format, httpConfig, in := formatFlag(clause), httpConfigFlag(clause), inputFlags(clause)

	load := func(ctx context.Context) (*window.Snapshot, []report.Note, error) {
		if !client.IsURL(sources[0]) {
			trace, snapshot, err := in.window(ctx, sources, link)
			if err != nil {
				return nil, nil, err
			}
			return snapshot, trace.Notes, nil
		}
		if len(sources) > 1 || link.slot > 0 || link.burst > 0 {
			return nil, nil, errors.New("a running agent has its own slot and burst, and is the only source: name one queue, without --slot or --burst")
		}
		agents, err := client.New(*httpConfig)
		if err != nil {
			return nil, nil, err
		}
		snapshot, err := agents.Window(ctx, sources[0])
		if err == nil {
			snapshot.Target = link.target(snapshot.Target)
		}
		return snapshot, nil, err
	}

	return clause, func(ctx context.Context) error {
		snapshot, notes, err := load(ctx)
		if err != nil {
			return err
		}
		var evaluator model.Evaluator
		options := model.Options{Rate: link.rate, Buffer: link.buffer, Growth: link.growth, Discipline: link.discipline}
		plan, err := evaluator.Plan(snapshot, options)
		if err != nil {
			return err
		}
		plan.Queue, plan.Notes = client.Name(sources.String()), append(plan.Notes, notes...)

		if admit != "" {
			further, err := in.read(ctx, []string{admit}, time.Duration(snapshot.Arrivals.Slot*float64(time.Second)+0.5))
			if err != nil {
				return err
			}
			plan.Admission, err = evaluator.Admit(snapshot, &further.Arrivals, options)
			if err != nil {
				return err
			}
			plan.Notes = append(plan.Notes, further.Notes...)
		}
		return output(*format, plan, render.Plan)
	}
}
