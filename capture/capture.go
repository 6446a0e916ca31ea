// Package capture turns packets into bytes per time slot: live, through libpcap
// or an eBPF counter, and from files. It reads headers only and keeps no payload.
package capture

import (
	"context"

	"github.com/losscast/losscast/capture/internal/file"
	"github.com/losscast/losscast/capture/internal/live"
)

type (
	// Spec describes one live capture.
	Spec = live.Spec
	// Batch is a run of slots that a live capture saw whole.
	Batch = live.Batch
	// State is how a live capture is doing.
	State = live.State
	// Sink receives a live capture's output, from one goroutine.
	Sink = live.Sink

	// FileOptions says which packets of a file count, and how. The zero value
	// counts them all, in slots of 1 ms.
	FileOptions = file.Options
	// PollOptions says what the columns of a file of polls hold.
	PollOptions = file.PollOptions
	// Trace is what some files held.
	Trace = file.Trace
)

// ErrPermission is wrapped by State.Err when the process lacks the rights to capture.
var ErrPermission = live.ErrPermission

// Run captures until ctx ends, and then returns promptly. It never gives up: it
// tells sink what is wrong, and keeps trying to open the interface by name.
func Run(ctx context.Context, spec Spec, sink Sink) { live.Run(ctx, spec, sink) }

// CheckFilter says why a tcpdump filter cannot be used for a live capture, or returns nil.
func CheckFilter(filter string) error { return live.CheckFilter(filter) }

// ReadFiles reads captures, text traces or files of polls as one trace, in whatever order they
// are given. It goes by their content, not their names. "-" is standard input.
func ReadFiles(ctx context.Context, paths []string, options FileOptions) (*Trace, error) {
	return file.Read(ctx, paths, options)
}
