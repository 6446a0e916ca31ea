package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/losscast/losscast/internal/maybe"
)

// Point is what history keeps of one finished window, or of the windows of one
// hour. A series of load alone sets only At, Seconds and Load.
type Point struct {
	At      time.Time `json:"at"`               // the end
	Seconds float64   `json:"duration_seconds"` // the time covered, up to At

	// Judged counts the windows whose loss is known, from the queue's counters
	// or else from the replay, and Lossy those of them that passed the target.
	Windows int `json:"windows"`
	Judged  int `json:"judged_windows"`
	Lossy   int `json:"lossy_windows"`

	Load     maybe.Float `json:"mean_bytes_per_second"`
	Peak     maybe.Float `json:"peak_bytes_per_second"`
	Headroom maybe.Float `json:"headroom_ratio"` // of several windows, the least
	Loss     maybe.Float `json:"loss_ratio"`     // as predicted
	Observed maybe.Float `json:"observed_loss_ratio"`
	Delay    maybe.Float `json:"delay_p99_seconds"` // of several windows, the longest
	State    State       `json:"state"`             // of several windows, the worst
	Basis    string      `json:"basis,omitempty"`

	// The link and the target at the time.
	Rate   maybe.Float `json:"rate_bytes_per_second"`
	Buffer maybe.Float `json:"buffer_bytes"`
	Target maybe.Float `json:"target_loss_ratio"`
}

// History is a queue's points, oldest first.
type History struct {
	Queue  string  `json:"queue"`
	Points []Point `json:"points"`
}

// PointOf returns the point for the report on a window of the given length that ended at end.
func PointOf(r *Report, end time.Time, length time.Duration) Point {
	p := Point{
		At: end, Seconds: length.Seconds(), Windows: 1, State: cmp.Or(r.State, Unknown), Basis: r.Prediction.Basis,
		Load: r.Traffic.MeanRate, Peak: r.Traffic.PeakRate, Headroom: r.Prediction.Headroom,
		Loss: r.Prediction.Loss, Observed: r.Observed.Loss, Delay: r.Prediction.Delay.P99,
		Rate: r.Link.Rate, Buffer: r.Link.Buffer, Target: maybe.Positive(r.Target.Loss),
	}
	actual := cmp.Or(r.Observed.Loss, r.Prediction.Replayed)
	if slices.ContainsFunc(r.Notes, func(n Note) bool { return n.Code == NotCongestion }) {
		actual = r.Prediction.Replayed // discards that load cannot explain say nothing of capacity
	}
	if r.Reason != nil && r.Reason.Code == NoTraffic {
		p.Load, actual = maybe.Of(0), cmp.Or(actual, maybe.Of(0))
	}
	if actual.Known() {
		p.Judged = 1
	}
	if r.State == Saturated || r.Prediction.Saturated && r.State != Losing {
		// Such a queue drops by design to steer its senders, and has no headroom to run out of.
		p.Headroom = maybe.Float{}
	} else if actual.Above(r.Target.Loss) {
		p.Lossy = 1
	}
	return p
}

// Adapted reports whether traffic that adapts filled the link and did no harm. Its load
// is then whatever the link gave, and no sign that the link is running out.
func (p Point) Adapted() bool {
	return p.Lossy == 0 && (p.State == Saturated || p.State == AtRisk && p.Load.Known() && !p.Headroom.Known())
}

// Start returns the time at which the point's stretch began.
func (p Point) Start() time.Time { return p.At.Add(-time.Duration(p.Seconds * float64(time.Second))) }

// Hour returns the hour since 1970 in which the middle of the point lies.
func (p Point) Hour() int64 { return (p.At.UnixMilli() - int64(p.Seconds*500)) / 3_600_000 }

// Merge returns one point for p and the point that follows it.
func (p Point) Merge(next Point) Point {
	bytes, nextBytes := p.Load.Or(1)*p.Seconds, next.Load.Or(1)*next.Seconds
	merged := Point{
		At: next.At, Seconds: p.Seconds + next.Seconds,
		Windows: p.Windows + next.Windows, Judged: p.Judged + next.Judged, Lossy: p.Lossy + next.Lossy,
		Load:     weighted(p.Load, next.Load, p.Seconds, next.Seconds),
		Loss:     weighted(p.Loss, next.Loss, bytes, nextBytes),
		Observed: weighted(p.Observed, next.Observed, bytes, nextBytes),
		Peak:     either(max(p.Peak.NaN(), next.Peak.NaN()), p.Peak, next.Peak),
		Delay:    either(max(p.Delay.NaN(), next.Delay.NaN()), p.Delay, next.Delay),
		Headroom: either(min(p.Headroom.NaN(), next.Headroom.NaN()), p.Headroom, next.Headroom),
		State:    p.State, Basis: cmp.Or(next.Basis, p.Basis),
		Rate: cmp.Or(next.Rate, p.Rate), Buffer: cmp.Or(next.Buffer, p.Buffer), Target: cmp.Or(next.Target, p.Target),
	}
	// An hour is not unknown for the sake of one window, such as the first after a start.
	bestFirst := []State{Unknown, OK, Saturated, AtRisk, Losing}
	if slices.Index(bestFirst, next.State) > slices.Index(bestFirst, p.State) {
		merged.State = next.State
	}
	return merged
}

func weighted(a, b maybe.Float, weightA, weightB float64) maybe.Float {
	return either((a.NaN()*weightA+b.NaN()*weightB)/(weightA+weightB), a, b)
}

// either returns what was made of both a and b, or else the one that is known.
func either(both float64, a, b maybe.Float) maybe.Float { return cmp.Or(maybe.Of(both), a, b) }

// Storage is the state of the store of history.
type Storage struct {
	Path    string      `json:"path,omitempty"`    // empty for history in memory alone
	Problem string      `json:"problem,omitempty"` // one of StorageProblems, or empty
	Error   string      `json:"error,omitempty"`   // the cause and the fix
	Bytes   maybe.Float `json:"bytes"`             // the file's size
	Writes  uint64      `json:"writes"`            // since the start
}

// What can be wrong with the store. They appear as metric labels.
const (
	StorageDamaged  = "damaged"
	StorageFull     = "full"
	StorageReadOnly = "read_only"
	StorageLocked   = "locked"
	StorageNewer    = "newer_format"
	StorageFailed   = "failed"
)

// StorageProblems lists them all.
func StorageProblems() []string {
	return []string{StorageDamaged, StorageFull, StorageReadOnly, StorageLocked, StorageNewer, StorageFailed}
}
