// Package report is the vocabulary that the model writes and the exporter reads.
// Figures are in bytes, seconds and ratios, and what is unknown is null. The
// JSON names are a promise to users. A report is never changed once published.
package report

import (
	"time"

	"github.com/losscast/losscast/internal/maybe"
)

// Report is what is known of one queue from one window of its traffic.
type Report struct {
	Queue string    `json:"queue"`
	At    time.Time `json:"at,omitzero"` // the window's end; zero for a trace with relative times

	State State `json:"state"`
	// Verdict is the answer in plain words: "loses 0.4%; 23 Mbit/s or a 140 kB
	// buffer would meet the target".
	Verdict string `json:"verdict"`
	// AnonymousVerdict is that of a prediction without the addresses of its culprit, for logs.
	AnonymousVerdict string `json:"-"`
	// Reason says why there is no prediction. It is nil when there is one.
	Reason *Note  `json:"reason"`
	Notes  []Note `json:"notes"`

	Link       Link             `json:"link"`
	Target     Target           `json:"target"`
	Traffic    Traffic          `json:"traffic"`
	Prediction Prediction       `json:"prediction"`
	Observed   Observed         `json:"observed"`
	Models     map[string]Model `json:"models"`
	Variance   []Variance       `json:"variance"`
	Provision  Provision        `json:"gaussian_provisioning"`

	// Classes holds a port's classes or tins, the worst first. A single queue has none.
	Classes []Class `json:"classes,omitempty"`

	// Culprits holds the few parties whose bursts do most harm, the worst first. It is empty
	// where nobody stands out, and nil unless flows were sampled and there is a prediction.
	Culprits []Culprit `json:"culprits,omitzero"`
	// Senders holds the ten hosts that sent most, if flows were sampled.
	Senders []Share `json:"senders,omitempty"`

	// Forecast is what the queue's history says. Only the daemon has one.
	Forecast *Outlook `json:"forecast,omitempty"`

	Review  Review   `json:"review,omitzero"`   // daemon only
	Sources []Source `json:"sources,omitempty"` // daemon only
	Detail  *Detail  `json:"detail,omitempty"`  // only when asked for
}

// Valid reports whether the prediction can be trusted.
func (r *Report) Valid() bool { return r.Reason == nil }

// State is a queue's condition in one word. States appear as metric labels.
type State string

// The states.
const (
	Losing    State = "losing"    // above its loss target, by its counters or else by a sure prediction
	AtRisk    State = "at_risk"   // expected to lose, short of headroom, or over its delay target
	Saturated State = "saturated" // filled by traffic that adapts, under working AQM
	Unknown   State = "unknown"   // no prediction, and no loss above the target in the counters
	OK        State = "ok"
)

// States returns every state, the worst first.
func States() []State { return []State{Losing, AtRisk, Saturated, Unknown, OK} }

// LowHeadroom is the headroom below which a queue is at risk.
const LowHeadroom = 1.25

// Class is one class or tin of a port.
type Class struct {
	Name     string      `json:"name"` // as tc has it: "1:10", or "tin0" for cake's first
	Kind     string      `json:"kind"` // of the qdisc that holds its packets
	State    State       `json:"state"`
	MeanRate maybe.Float `json:"mean_bytes_per_second"`
	// Prediction has loss, marks, delay and headroom, which is how far all of the
	// port's traffic can grow before this class misses the target. An idle class has none.
	Prediction Prediction `json:"prediction"`
	Observed   Observed   `json:"observed"`
}

// AssumedOrigin is the BufferOrigin of a buffer that nobody gave.
const AssumedOrigin = "assumed"

// Link is the queue that the prediction assumed, and where each figure came from.
type Link struct {
	Rate         maybe.Float `json:"rate_bytes_per_second"`
	Buffer       maybe.Float `json:"buffer_bytes"`
	Burst        float64     `json:"burst_bytes"` // the part of Buffer that adds no delay
	RateOrigin   string      `json:"rate_origin,omitempty"`
	BufferOrigin string      `json:"buffer_origin,omitempty"`
	// Framing is what Rate charges for a frame beyond the bytes that Buffer and the
	// counters count. With a SizeTable, as tc's stab sets, they count it too.
	Framing   Framing `json:"framing,omitzero"`
	SizeTable bool    `json:"size_table,omitempty"`
	// Discipline is nil for a queue that nothing describes, which is taken for a FIFO.
	Discipline *Discipline `json:"discipline,omitempty"`
}

// Target is what the operator wants of the queue.
type Target struct {
	Loss  float64     `json:"loss_ratio"`
	Delay maybe.Float `json:"delay_seconds"` // at the 99th percentile
}

// Traffic describes the arrivals in the window.
type Traffic struct {
	Packets maybe.Float `json:"packets"`
	Bytes   maybe.Float `json:"bytes"`
	// WireBytes is what the queue was offered. It differs from a file's Bytes
	// by the overhead per frame and by the headers of split GSO packets.
	WireBytes   maybe.Float `json:"wire_bytes"`
	Duration    maybe.Float `json:"duration_seconds"`
	Gaps        maybe.Float `json:"gap_seconds"` // time that was not seen, and is left out
	Slot        maybe.Float `json:"slot_seconds"`
	MeanRate    maybe.Float `json:"mean_bytes_per_second"`
	PeakRate    maybe.Float `json:"peak_bytes_per_second"` // over one slot
	Load        maybe.Float `json:"load_ratio"`
	Hurst       maybe.Float `json:"hurst"`
	Gaussianity maybe.Float `json:"gaussianity"` // correlation of a normal Q-Q plot; 1 is Gaussian
}

// Prediction is the headline answer.
type Prediction struct {
	Loss     maybe.Float `json:"loss_ratio"`
	LossLow  maybe.Float `json:"loss_ratio_low"` // a 90% interval around Loss
	LossHigh maybe.Float `json:"loss_ratio_high"`
	Basis    string      `json:"basis,omitempty"` // "replay", "model", "depth" or "counters"
	// Replayed is the share that the window's own packets would have lost.
	Replayed maybe.Float `json:"replayed_loss_ratio"`

	// Marks is the share of packets that AQM marks with ECN in place of a drop.
	Marks maybe.Float `json:"mark_ratio,omitzero"`
	// Adaptive says that the traffic takes whatever rate there is, as bulk TCP does.
	// It then has no headroom, and no rate or buffer is required.
	Adaptive bool `json:"adaptive,omitempty"`
	// Saturated adds that AQM keeps it in check, so that its loss is no fault. The state shows it.
	Saturated bool `json:"-"`

	// These are the ends of 90% intervals, where the traffic was inferred from polls.
	HeadroomLow      maybe.Float `json:"headroom_ratio_low,omitzero"`
	HeadroomHigh     maybe.Float `json:"headroom_ratio_high,omitzero"`
	RequiredRateLow  maybe.Float `json:"required_rate_bytes_per_second_low,omitzero"`
	RequiredRateHigh maybe.Float `json:"required_rate_bytes_per_second_high,omitzero"`

	Headroom       maybe.Float `json:"headroom_ratio"`
	RequiredRate   maybe.Float `json:"required_rate_bytes_per_second"`
	RequiredBuffer maybe.Float `json:"required_buffer_bytes"`
	CriticalScale  maybe.Float `json:"critical_scale_seconds"`

	Delay             Delay        `json:"delay_seconds"`
	DelayDistribution Distribution `json:"delay_distribution"` // of the packets that get through
	// SparseDelay is what a call or a ping waits under flow queueing. Delay is then that of bulk traffic.
	SparseDelay Delay `json:"sparse_delay_seconds,omitzero"`

	// Overflow is the chance that the queue, from its depth now, overflows within Horizon.
	Overflow maybe.Float `json:"overflow_probability"`
	Horizon  maybe.Float `json:"overflow_horizon_seconds"`
}

// Delay is queueing plus transmission delay.
type Delay struct {
	Mean maybe.Float `json:"mean"`
	P50  maybe.Float `json:"p50"`
	P90  maybe.Float `json:"p90"`
	P99  maybe.Float `json:"p99"`
	P999 maybe.Float `json:"p99.9"`
}

// Distribution gives the value Start + i·Step the probability Shares[i]. It is
// unknown when Shares is empty.
type Distribution struct {
	Start  float64   `json:"start"`
	Step   float64   `json:"step"`
	Shares []float64 `json:"shares"`
}

// Observed is what the queue's own counters and gauge say for the window.
type Observed struct {
	Loss         maybe.Float `json:"loss_ratio"`
	Depth        maybe.Float `json:"depth_bytes"` // the latest sample
	DepthSamples int         `json:"depth_samples"`

	// These are for AQM. Filtered ACKs are no part of Loss.
	Overflowed   maybe.Float `json:"overflow_loss_ratio,omitzero"` // the part of Loss that found the queue full
	Marks        maybe.Float `json:"mark_ratio,omitzero"`          // of the packets
	FilteredACKs maybe.Float `json:"filtered_ack_ratio,omitzero"`  // of the packets
	Delay        OwnDelay    `json:"delay_seconds,omitzero"`
	// Saturation is the share of the time for which traffic that adapts filled the link.
	Saturation maybe.Float `json:"saturated_ratio,omitzero"`

	OfferedOrigin string `json:"offered_origin,omitempty"`
	DropsOrigin   string `json:"drops_origin,omitempty"`
	DepthOrigin   string `json:"depth_origin,omitempty"`
}

// OwnDelay is the delay as cake itself measures it, at the latest poll.
type OwnDelay struct {
	Mean   maybe.Float `json:"mean"`
	Peak   maybe.Float `json:"peak"`
	Sparse maybe.Float `json:"sparse"`
}

// Unfitted names the entry of Models that holds the headline before any fit to the queue's counters.
const Unfitted = "unfitted"

// Model is one method's own answer.
type Model struct {
	Loss       maybe.Float `json:"loss_ratio"`
	Marks      maybe.Float `json:"mark_ratio,omitzero"`
	Scale      maybe.Float `json:"scale_seconds,omitzero"`
	MeanQueue  maybe.Float `json:"mean_queue_bytes,omitzero"`
	DelayP99   maybe.Float `json:"delay_p99_seconds,omitzero"`
	Departures maybe.Float `json:"departures_bytes_per_second,omitzero"`
	Remark     string      `json:"remark,omitempty"` // why Loss is null, or how to read it
}

// Variance is V(t), in bytes squared, at one time scale.
type Variance struct {
	Scale        float64     `json:"scale_seconds"`
	Direct       maybe.Float `json:"direct"`   // from packets, or from counters at long scales
	Inverted     maybe.Float `json:"inverted"` // from queue depth
	InvertedLow  maybe.Float `json:"inverted_low"`
	InvertedHigh maybe.Float `json:"inverted_high"`
	Published    maybe.Float `json:"inverted_as_published"`
}

// Provision holds the three Gaussian provisioning rules, for an overflow
// probability equal to the loss target.
type Provision struct {
	UnbufferedRate  maybe.Float `json:"unbuffered_rate_bytes_per_second"`
	UnbufferedScale maybe.Float `json:"unbuffered_scale_seconds"`
	Rate            maybe.Float `json:"rate_bytes_per_second"`
	Buffer          maybe.Float `json:"buffer_bytes"`
}

// Review marks the prediction made one window ago against what followed.
type Review struct {
	Predicted maybe.Float `json:"predicted_loss_ratio"`
	Actual    maybe.Float `json:"actual_loss_ratio"`
	// Error is log10(Predicted/Actual), each taken as at least a tenth of the
	// loss target: -1 means that the prediction was ten times too low.
	Error maybe.Float `json:"error_log10"`
}

// Source is the state of one capture or poller that feeds a queue.
type Source struct {
	Name  string `json:"name"` // unique in its queue: "capture:lan0:in", "snmp:core1", "netlink:wan0"
	Up    bool   `json:"up"`
	Error string `json:"error,omitempty"`

	// These are for captures only, and count from the capture's start.
	Method  string      `json:"method,omitempty"` // "pcap" or "ebpf"
	Packets maybe.Float `json:"packets,omitzero"`
	Bytes   maybe.Float `json:"bytes,omitzero"`
	Dropped maybe.Float `json:"dropped_packets,omitzero"` // missed by the capture, not lost by the queue
}

// Percentiles summarises a distribution of delay.
func Percentiles(d Distribution) Delay {
	var mean float64
	for i, share := range d.Shares {
		mean += share * (d.Start + float64(i)*d.Step)
	}
	at := func(q float64) maybe.Float { return maybe.Of(Quantile(d, q)) }
	return Delay{Mean: maybe.Of(mean), P50: at(0.5), P90: at(0.9), P99: at(0.99), P999: at(0.999)}
}

// Quantile returns the least value that the share q of d does not exceed.
func Quantile(d Distribution, q float64) float64 {
	for i, share := range d.Shares {
		q -= share
		if q <= 0 {
			return d.Start + float64(i)*d.Step
		}
	}
	return d.Start + float64(len(d.Shares)-1)*d.Step
}
