// Cmd records the lab's rows against the real kernel, and scores the model on them.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/losscast/losscast/e2e/internal/lab"
)

const usage = `usage: go run ./e2e/internal/lab/cmd record|score|flows DIR [PATTERN]

record  builds the agent, runs the rows in a guest, and keeps its windows and the truth in DIR
score   judges the model on what DIR holds
flows   does so for the rows with flow queues, first without a sample of their flows and then with one

PATTERN is a regular expression for the rows' names, such as tuning, heldout, quick or 'cake.*tcp'`

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) == 2 {
		args = append(args, "")
	}
	if len(args) != 3 {
		return errors.New(usage)
	}
	verb, dir := args[0], args[1]
	rows, err := lab.Rows(args[2])
	if err != nil {
		return err
	}
	switch verb {
	case "record":
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		return lab.Record(ctx, dir, rows, os.Stderr)
	case "score":
		return score(dir, rows, false)
	case "flows":
		rows = lab.WithFlowQueues(rows)
		return errors.Join(score(dir, rows, false), score(dir, rows, true))
	}
	return errors.New(usage)
}

func score(dir string, rows []lab.Row, withFlows bool) error {
	scores, err := lab.Score(dir, rows, withFlows)
	fmt.Print(scores)
	return err
}
