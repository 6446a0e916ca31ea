package main

import (
	"context"
	"fmt"
	"os"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/cmd/losscast/internal/agent"
	"github.com/losscast/losscast/config"
)

func checkConfigCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("check-config", "Validate a configuration file, without touching the network.")
	path := clause.Arg("file", "The configuration.").Required().String()
	return clause, func(context.Context) error {
		settings, err := config.Load(*path)
		if err != nil {
			return err
		}
		setup, err := agent.Prepare(settings)
		if err != nil {
			return fmt.Errorf("%s: %w", *path, err)
		}
		for _, warning := range setup.Warnings() {
			fmt.Fprintln(os.Stderr, "warning:", warning)
		}
		if len(settings.Queues) == 0 {
			fmt.Printf("%s is valid; it names no queue, so every interface will be watched\n", *path)
		} else {
			fmt.Printf("%s is valid (queues: %d, devices: %d)\n", *path, len(settings.Queues), len(settings.Devices))
		}
		return nil
	}
}
