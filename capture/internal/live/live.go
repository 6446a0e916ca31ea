// Package live counts the packets that pass an interface, with eBPF or libpcap.
package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/losscast/losscast/capture/internal/live/iface"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/flow"
	"github.com/losscast/losscast/internal/report"
)

// ErrPermission is wrapped by State.Err when the process lacks the rights to capture.
var ErrPermission = errors.New("no permission to capture")

// errGap means that a sound capture has lost its place, and must start afresh.
var errGap = errors.New("the capture lost its place")

const (
	batchInterval = 250 * time.Millisecond
	longestStall  = 2 * time.Second
	firstRetry    = 100 * time.Millisecond
	slowestRetry  = 2 * time.Second
)

// liveSource is an open capture, by either method.
type liveSource interface {
	// read works until the monotonic clock reaches deadline, and returns the slots that have closed.
	read(deadline time.Duration) (Batch, error)
	// recheck is called when the interface's settings, qdiscs or filters have changed.
	recheck() error
	close()
}

// Run captures until ctx ends, and then returns promptly. It never gives up: it
// tells sink what is wrong, and keeps trying to open the interface by name.
func Run(ctx context.Context, spec Spec, sink Sink) {
	if spec.Direction == "" {
		spec.Direction = config.In
	}
	// Only libpcap can honour these settings.
	if spec.Method == "" || spec.Method == config.Auto && needsPcap(spec) {
		spec.Method = config.Pcap
	}
	l := live{spec: spec, sink: sink, retry: firstRetry}
	if spec.Flows != nil {
		l.flows = newFlowFeed(spec)
		defer l.flows.close()
	}
	for ctx.Err() == nil {
		state := l.attempt(ctx)
		if state.Err == nil || errors.Is(state.Err, errGap) || errors.Is(state.Err, iface.ErrLostTrack) {
			continue
		}
		l.announce(state)
		clock.Sleep(ctx, l.retry)
		l.retry = min(2*l.retry, slowestRetry)
	}
}

func needsPcap(spec Spec) bool { return spec.Filter != "" || spec.Promiscuous || spec.ERSPAN }

// live is what Run keeps from one attempt to the next.
type live struct {
	spec      Spec
	sink      Sink
	flows     *flowFeed // nil without Spec.Flows
	retry     time.Duration
	announced string
}

// attempt opens the capture and runs it until it fails or ctx ends.
func (l *live) attempt(ctx context.Context) State {
	watch, err := iface.Open(l.spec.Interface)
	if err != nil {
		return stateOf(l.spec, l.spec.Method, err)
	}
	defer watch.Close()
	source, state := open(l.spec, watch, l.flows)
	if state.Err != nil {
		return state
	}
	defer source.close()
	opened := clock.Now()
	l.announce(state)
	state.Err = l.pump(ctx, watch, source, state, opened)
	return state
}

func (l *live) announce(state State) {
	if l.flows != nil && state.Err == nil {
		state.Fallback = l.flows.addShortfall(state.Fallback)
	}
	// Errors are made anew on each attempt, so only their words can be compared.
	if words := fmt.Sprint(state); words != l.announced {
		l.announced = words
		l.sink.Changed(state)
	}
}

// pump hands on each batch once it knows that the link was up, and the process awake, throughout.
func (l *live) pump(ctx context.Context, watch *iface.Watch, source liveSource, state State, last time.Duration) error {
	counter, counts := source.(*counterSource)
	mayRest := counts && l.flows == nil && counter.counter.History() >= 2*restingInterval
	quiet, interval := rest{busyAt: last}, batchInterval
	for ctx.Err() == nil {
		// All captures share their deadlines, so that the process wakes once for them.
		deadline := clock.Now().Truncate(interval) + interval
		if interval > batchInterval && !clock.Sleep(ctx, deadline-clock.Now()) {
			break
		}
		batch, readErr := source.read(deadline)
		changed, err := watch.Check()
		err = cmp.Or(err, readErr) // in this order, because the watch words a dead link better
		if err == nil && changed {
			err = source.recheck()
		}
		if err != nil {
			return err
		}
		now := clock.Now()
		if now-last > longestStall {
			return errGap
		}
		last, l.retry = now, firstRetry
		if mayRest {
			interval = quiet.interval(now, batch.Packets)
		}
		if l.flows != nil {
			l.flows.sampler.Flush()
			l.announce(state)
		}
		l.sink.Count(batch)
	}
	return nil
}

// nextWholeSlot returns the first slot that a capture which is open now sees from its start.
func nextWholeSlot(slot time.Duration) int64 { return int64(clock.Now()/slot) + 1 }

// Spec describes one live capture.
type Spec struct {
	config.Capture
	Slot     time.Duration
	Overhead int            // bytes added to each frame
	Framing  report.Framing // what Batch.Charged is reckoned by
	// Flows, unless it is nil, is fed a sample of the packets that are counted, on the slots' clock.
	Flows *flow.Reservoir
}

// Batch is a run of slots that a capture saw whole. Slot n begins when
// CLOCK_MONOTONIC reads n × Spec.Slot. Batches come in order and never overlap;
// a slot that is in none of them is a gap.
type Batch struct {
	First   int64
	Bytes   []uint64 // for each slot; valid only during the call
	Packets uint64   // frames on the wire, so a GSO packet counts as several
	Largest uint64   // the largest frame, as nearly as the method can tell
	Missed  uint64   // packets that the capture itself dropped since the last batch

	// These three are as the queue has them, and so leave out Spec.Overhead.
	Buffers       uint64 // the kernel's buffers, so a GSO packet counts once
	LargestBuffer uint64 // in bytes, with the headers of all its frames
	Charged       uint64 // the sum of Spec.Framing's charge for each frame; 0 without a framing

	// Responsive is about the bytes that are TCP or QUIC. Only eBPF tells, from one packet a slot.
	Responsive uint64
}

// State is how a live capture is doing.
type State struct {
	Err        error         // why it is down, with the fix; nil when it is up
	Method     config.Method // Pcap, EBPF or Clsact; or "none", where only polls are to be had
	Departures bool          // it sits behind the qdisc, and cannot see arrivals
	Fallback   string        // why it has less than was asked for, what that costs, and the fix
}

// Sink receives a live capture's output, from one goroutine.
type Sink interface {
	// Count is called at least once a second while the capture is up, on a silent link too.
	Count(Batch)
	// Changed is called after the first attempt to open, and when the state changes.
	Changed(State)
}
