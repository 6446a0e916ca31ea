// Package exporter serves reports as Prometheus metrics, JSON and a status page.
package exporter

import (
	"context"
	"errors"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// A Backend's answers for a queue that it does not have, and for one whose source is down.
var (
	ErrNoQueue  = errors.New("no such queue")
	ErrNoWindow = errors.New("the queue has no sound window")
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

// Scenario is a what-if. A zero field leaves that figure as it is.
type Scenario struct {
	Rate   float64
	Buffer units.Buffer
	Growth float64 // a factor on the traffic
	Detail bool    // fill in the report's Detail
}

// Status is the state of the agent as a whole.
type Status struct {
	Ready   bool // every source has been tried once
	Healthy bool // no loop is stuck
	Demo    bool // the traffic is generated, and the page must say so

	ReloadFailed bool      // the last reload was refused, and the old configuration stands
	LoadedAt     time.Time // of the configuration in force
	Panics       uint64    // evaluations that ended in a panic
}
