package model

import (
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// What an evaluation takes.
type (
	// Snapshot is everything measured of one queue over one window.
	Snapshot = window.Snapshot
	// Arrivals is the bytes offered in each time slot.
	Arrivals = window.Arrivals
	// Polls is what the queue itself reported.
	Polls = window.Polls
	// Link is a queue's rate and buffer.
	Link = report.Link
	// Target is the loss and delay that a queue should stay below.
	Target = report.Target
	// Buffer is a queue's size in bytes, seconds or packets.
	Buffer = units.Buffer
	// Float is a number that may be unknown, as its zero value is.
	Float = maybe.Float
	// Hop is one queue of a path.
	Hop = report.Hop
)

// What it returns.
type (
	// Report is what is known of one queue from one window.
	Report = report.Report
	// Prediction is a report's headline answer.
	Prediction = report.Prediction
	// Comparison is the answer of one comparison model.
	Comparison = report.Model
	// Detail holds the curves behind the charts.
	Detail = report.Detail
	// Note is a caveat, or the reason that there is no prediction.
	Note = report.Note
	// Plan lists the links that would meet a target.
	Plan = report.Plan
	// Admission answers whether further traffic fits on a link.
	Admission = report.Admission
	// PathReport is the delay and loss across several queues in a row.
	PathReport = report.Path
)

// Known returns v as a Float.
func Known(v float64) Float { return maybe.Of(v) }
