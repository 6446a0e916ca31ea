// Package exporter serves reports as Prometheus metrics, JSON and a status page.
package exporter

import (
	"context"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

// A Backend's answers for a queue that it does not have, and for one whose source is down.
var (
	ErrNoQueue  = report.ErrNoQueue
	ErrNoWindow = report.ErrNoWindow
)

// Backend is the agent, as the exporter sees it. It is safe for concurrent use.
type Backend interface {
	// Reports returns the latest report of each queue, by name, and computes nothing.
	Reports() []*report.Report
	Status() Status

	// Explore evaluates a queue's window anew under a scenario. It can take a
	// second of a core, so the exporter bounds the calls.
	Explore(ctx context.Context, queue string, scenario Scenario) (*report.Report, error)
	// Window returns a copy of a queue's window, which can be megabytes.
	Window(queue string) (*window.Snapshot, error)
}

type (
	// Scenario is a what-if. A zero field leaves that figure as it is.
	Scenario = report.Scenario
	// Status is the state of the agent as a whole.
	Status = report.Status
)
