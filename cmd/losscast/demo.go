package main

import (
	"context"
	"fmt"
	"time"

	"github.com/alecthomas/kingpin/v2"
	"github.com/prometheus/common/promslog"

	"github.com/losscast/losscast/cmd/losscast/internal/agent"
	"github.com/losscast/losscast/cmd/losscast/internal/demo"
	"github.com/losscast/losscast/internal/units"
)

func demoCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("demo", "Run the agent on five generated links. It needs no privileges.")
	flags := addDaemonFlags(clause)
	var window time.Duration
	unitFlag(clause.Flag("window", "The traffic that a prediction rests on, from 3s to 10m. A slow CPU needs a short one.").Default("1m"), &window, units.ParseDuration)
	return clause, func(ctx context.Context) error {
		if window < 3*time.Second || window > 10*time.Minute {
			return fmt.Errorf("--window is %v: give one from 3s to 10m", window)
		}
		demo.SetWindow(window)
		fmt.Printf("The traffic is generated: demo-office has a culprit, and demo-drifting slides into loss within a minute. Open http://%s/\n", (*flags.web.WebListenAddresses)[0])
		options := agent.Options{Log: promslog.New(&flags.logging), Capture: demo.Capture, PollKernel: demo.Poll, Past: demo.Past, Demo: true}
		return serve(ctx, flags, options, func() (*agent.Setup, error) { return agent.Prepare(demo.Config()) })
	}
}
