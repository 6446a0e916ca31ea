package capture

import (
	"context"
	"errors"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

// FileOptions says which packets of a file count, and how.
type FileOptions struct {
	Slot time.Duration
}

// Trace is what some files held.
type Trace struct {
	Arrivals       window.Arrivals
	Packets, Bytes uint64
	Duration       float64
	Notes          []report.Note
}

// ReadFiles reads captures and text traces as one trace.
func ReadFiles(context.Context, []string, FileOptions) (*Trace, error) {
	return nil, errors.ErrUnsupported
}
