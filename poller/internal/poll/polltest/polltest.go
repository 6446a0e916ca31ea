// Package polltest holds the checks that the tests of both pollers use.
package polltest

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/poller/internal/poll"
)

// Only returns the one reading of a result that must have exactly one.
func Only(t *testing.T, result poll.Result) poll.Reading {
	t.Helper()
	if result.Err != nil || len(result.Readings) != 1 {
		t.Fatalf("want one reading, got %+v (%v)", result, result.Err)
	}
	return result.Readings[0]
}

// WantError fails the test unless the error has each of the parts.
func WantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

// HasNote reports whether the reading has a note of this code that contains part.
func HasNote(reading poll.Reading, code report.Code, part string) bool {
	for _, note := range reading.Notes {
		if note.Code == code && strings.Contains(note.Text, part) {
			return true
		}
	}
	return false
}

// Members lists the names of the readings.
func Members(result poll.Result) string {
	var all []string
	for _, reading := range result.Readings {
		all = append(all, reading.Member)
	}
	return strings.Join(all, " ")
}

// Stream runs a poller until stop is called or the test ends.
func Stream(t *testing.T, run func(context.Context, func(poll.Result))) (results <-chan poll.Result, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	channel, done := make(chan poll.Result), make(chan struct{})
	go func() {
		defer close(done)
		run(ctx, func(result poll.Result) {
			select {
			case channel <- result:
			case <-ctx.Done():
			}
		})
	}()
	stop = func() { cancel(); <-done }
	t.Cleanup(stop)
	return channel, stop
}

// Await returns the first result that passes the check.
func Await(t *testing.T, results <-chan poll.Result, check func(poll.Result) bool) (result poll.Result) {
	t.Helper()
	for limit := time.After(30 * time.Second); ; {
		select {
		case result = <-results:
			if check(result) {
				return result
			}
		case <-limit:
			t.Fatalf("still %+v (%v)", result, result.Err)
		}
	}
}

// Succeeds reports whether the queue was read.
func Succeeds(result poll.Result) bool { return result.Err == nil }

// Fails reports whether the queue could not be read.
func Fails(result poll.Result) bool { return result.Err != nil }

// Figures writes a reading's rate, limit and depth.
func Figures(r poll.Reading) string {
	text := r.Rate.Format(units.Rate)
	for _, figure := range []struct {
		format string
		value  maybe.Float
	}{
		{", limit %s B", maybe.Positive(r.Limit.Bytes)}, {", limit %s packets", maybe.Positive(r.Limit.Packets)}, {", limit %s s", maybe.Positive(r.Limit.Seconds)},
		{", burst %s B", maybe.Positive(r.Burst)},
		{", depth %s B", r.Depth.Bytes}, {", depth %s packets", r.Depth.Packets}, {", depth %s", r.Depth.Share},
	} {
		if value, ok := figure.value.Get(); ok {
			text += fmt.Sprintf(figure.format, strings.TrimSuffix(fmt.Sprintf("%.2f", value), ".00"))
		}
	}
	return text
}
