// Command losscast predicts the loss and delay of a router's queues.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kingpin/v2"
	"github.com/prometheus/common/version"
)

// A command declares its flags on app, and returns its clause and what it does.
type command func(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error)

func commands() []command {
	return []command{
		runCommand,
		checkConfigCommand,
		analyzeCommand,
		planCommand,
		forecastCommand,
		pathCommand,
		discoverCommand,
		synthCommand,
		demoCommand,
	}
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "losscast:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	kingpin.EnableFileExpansion = false // a community or a file name may begin with @
	app := kingpin.New("losscast", "Predicts the loss and delay of a router's queues from their traffic.")
	app.Version(version.Print("losscast")).UsageWriter(os.Stdout).HelpFlag.Short('h')

	actions := map[string]func(context.Context) error{}
	for _, declare := range commands() {
		clause, action := declare(app)
		actions[clause.FullCommand()] = action
	}
	chosen, err := app.Parse(args)
	if err != nil {
		return fmt.Errorf("%w; see losscast --help", err)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends a command that is slow to notice the first.
	context.AfterFunc(ctx, stop)
	return actions[chosen](ctx)
}
