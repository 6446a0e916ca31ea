package exporter

import (
	"context"
	"math"
	"net/http"
	"time"

	"golang.org/x/time/rate"
)

// The limit on requests to the API and the page, from all clients together.
const (
	requestsPerSecond = 50
	requestBurst      = 200
)

// The limits on costly calls. They are counted in time spent, not in calls, so
// that they hold on a slow router as on a server.
const (
	workShare  = 0.25                   // of one core, in the long run
	workCredit = 20 * time.Second       // that may be spent at a stretch
	leastCost  = 100 * time.Millisecond // charged for any call
	maxWaiting = 4                      // calls in line behind the running ones
	maxWait    = 5 * time.Second
)

var (
	errTooManyRequests = &failure{http.StatusTooManyRequests, "too many requests: try again in a second", 1}
	errBusy            = &failure{http.StatusServiceUnavailable, "the agent is busy with other requests: try again in a moment", 2}
)

// A gate bounds costly calls, so that they leave the agent and the scrape their
// share of the machine.
type gate struct {
	admitted chan struct{} // a token for each call that runs or waits
	running  chan struct{}
	credit   *rate.Limiter // in milliseconds of work
}

func newGate(atOnce int) *gate {
	return &gate{
		admitted: make(chan struct{}, atOnce+maxWaiting),
		running:  make(chan struct{}, atOnce),
		credit:   rate.NewLimiter(workShare*1000, int(workCredit.Milliseconds())),
	}
}

// do runs work when its turn comes, or returns a failure that says when to try again.
func (g *gate) do(ctx context.Context, work func() error) error {
	if short := float64(leastCost.Milliseconds()) - g.credit.Tokens(); short > 0 {
		wait := int(math.Ceil(short / float64(g.credit.Limit())))
		return &failure{http.StatusTooManyRequests, "requests have used their share of the agent's time: try again shortly", wait}
	}
	select {
	case g.admitted <- struct{}{}:
		defer func() { <-g.admitted }()
	default:
		return errBusy
	}
	select {
	case g.running <- struct{}{}:
		defer func() { <-g.running }()
	case <-time.After(maxWait):
		return errBusy
	case <-ctx.Done():
		return ctx.Err()
	}
	defer g.charge(time.Now())
	return work()
}

// charge takes the time since start from the credit, which may go into debt.
func (g *gate) charge(start time.Time) {
	cost := min(max(time.Since(start), leastCost), workCredit)
	g.credit.ReserveN(time.Now(), int(cost.Milliseconds()))
}
