package report

import (
	"fmt"
	"slices"

	"github.com/losscast/losscast/internal/units"
)

// Note is a caveat on a report, or the reason that it has no prediction.
type Note struct {
	Code Code   `json:"code"`
	Text string `json:"text"` // the cause and the fix; may quote a device, so it is never markup
}

// Notef returns a note whose text is formatted as by fmt.Sprintf.
func Notef(code Code, format string, args ...any) *Note {
	return &Note{Code: code, Text: fmt.Sprintf(format, args...)}
}

// Notes is a list in which no note stands twice.
type Notes []Note

// Add appends a note as Notef makes it, unless the list has it.
func (n *Notes) Add(code Code, format string, args ...any) {
	if note := *Notef(code, format, args...); !slices.Contains(*n, note) {
		*n = append(*n, note)
	}
}

// Code names a kind of note. Codes appear as metric labels.
type Code string

// Reasons for having no prediction.
const (
	WarmingUp      Code = "warming_up"       // too little data so far
	NoTraffic      Code = "no_traffic"       // nothing arrived
	RateUnknown    Code = "rate_unknown"     // neither configured nor reported
	BufferUnknown  Code = "buffer_unknown"   // likewise
	BufferTooSmall Code = "buffer_too_small" // smaller than a packet
	SourceDown     Code = "source_down"
	DeparturesOnly Code = "departures_only" // the capture sits behind the queue
	CaptureDrops   Code = "capture_drops"   // the capture missed too many packets
	LoadUnknown    Code = "load_unknown"    // depth, but no counter of bytes
	Stale          Code = "stale"           // the evaluation is overdue
	Unexplained    Code = "unexplained"     // no plausible fit makes the model agree with the counters
	InternalError  Code = "internal_error"
)

// Caveats. DeparturesOnly and CaptureDrops serve as caveats too.
const (
	Overloaded     Code = "overloaded"      // the mean rate is at or above the link's
	SlotCoarse     Code = "slot_coarse"     // the slot is long beside the buffer's drain time
	NotGaussian    Code = "not_gaussian"    // the inversion's assumption fails
	NotFIFO        Code = "not_fifo"        // the queue is predicted by the nearest discipline, or shares its rate
	Assumed        Code = "assumed"         // a figure that nobody gave was assumed
	Gaps           Code = "gaps"            // time was left out
	Fallback       Code = "fallback"        // libpcap stands in for eBPF
	DeviceLimit    Code = "device_limit"    // something that the device does not report
	Fitted         Code = "fitted"          // the model was fitted to the queue's counters
	ArrivalsDiffer Code = "arrivals_differ" // the capture was scaled to what the queue was offered
	Oversized      Code = "oversized"       // packets are larger than a token bucket
	RateChanged    Code = "rate_changed"    // within the window
	Adaptive       Code = "adaptive"        // the traffic takes whatever rate there is
	Redirected     Code = "redirected"      // what the interface receives is shaped on another
	NotCongestion  Code = "not_congestion"  // discards that load cannot explain
	WeakEvidence   Code = "weak_evidence"   // what would narrow the intervals
	InputFile      Code = "input_file"      // something odd in a file that was read
)

// Verdict is the verdict of a report that has n for its reason.
func (n *Note) Verdict() string { return "no prediction: " + n.Text }

// Withhold makes r a report without a prediction. Its counters still speak.
func (r *Report) Withhold(reason *Note) {
	r.Reason, r.State, r.Verdict = reason, Unknown, reason.Verdict()
	if r.Observed.Loss.Above(r.Target.Loss) {
		r.State, r.Verdict = Losing, "loses "+r.Observed.Loss.Format(units.Percent)+" by its own counters; "+r.Verdict
	} else if len(r.Classes) > 0 && r.Classes[0].State == Losing {
		worst := &r.Classes[0]
		r.State, r.Verdict = Losing, "class "+worst.Name+" loses "+worst.Observed.Loss.Format(units.Percent)+" by its own counters; "+r.Verdict
	}
}
