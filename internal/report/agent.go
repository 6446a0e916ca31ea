package report

import (
	"errors"
	"time"

	"github.com/losscast/losscast/internal/units"
)

// An agent's answers for a queue that it does not have, and for one whose source is down.
var (
	ErrNoQueue  = errors.New("no such queue")
	ErrNoWindow = errors.New("the queue has no sound window")
)

// Scenario is a what-if. A zero field leaves that figure as it is.
type Scenario struct {
	Rate   float64
	Buffer units.Buffer
	Growth float64 // a factor on the traffic
	// Discipline is one of DisciplineNames, to put in the place of the queue's own.
	Discipline string
	Detail     bool // fill in the report's Detail
}

// Status is the state of the agent as a whole.
type Status struct {
	Ready   bool // every source has been tried once
	Healthy bool // no loop is stuck
	Demo    bool // the traffic is generated, and the page must say so

	ReloadFailed bool      // the last reload was refused, and the old configuration stands
	LoadedAt     time.Time // of the configuration in force
	Panics       uint64    // evaluations that ended in a panic

	Storage Storage
}
