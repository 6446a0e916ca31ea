package report

import (
	"time"

	"github.com/losscast/losscast/internal/maybe"
)

// Detail holds what is too costly to compute every interval: the curves behind
// the charts. A part that the window cannot give is empty.
type Detail struct {
	Fine   Series `json:"traffic_fine"`   // slot by slot, around the worst burst
	Coarse Series `json:"traffic_coarse"` // the whole window

	Arrivals     Distribution `json:"arrival_distribution"` // bytes per second, over ArrivalScale
	ArrivalScale maybe.Float  `json:"arrival_scale_seconds"`
	Queue        Distribution `json:"queue_distribution"`        // bytes, as predicted
	Polled       Distribution `json:"polled_queue_distribution"` // bytes, as sampled

	LossByBuffer []BufferLoss `json:"loss_by_buffer"`
	Frontier     []Pair       `json:"frontier"`             // pairs that just meet the loss target
	Contour      []Pair       `json:"leaky_bucket_contour"` // pairs that lose nothing in the window
	Bursts       []Burst      `json:"bursts"`               // worst first
	Timeline     []Period     `json:"timeline"`

	Hurst           Hurst         `json:"hurst"`
	Autocorrelation []Correlation `json:"autocorrelation"`
}

// Series is a rate over time, in bytes per second. A gap is unknown.
type Series struct {
	Offset float64       `json:"offset_seconds"` // of the first point, from the window's start
	Step   float64       `json:"step_seconds"`
	Rates  []maybe.Float `json:"bytes_per_second"`
}

// BufferLoss is the predicted loss with another buffer.
type BufferLoss struct {
	Buffer float64 `json:"buffer_bytes"`
	Loss   float64 `json:"loss_ratio"`
}

// Pair is a rate with a buffer.
type Pair struct {
	Rate   float64 `json:"rate_bytes_per_second"`
	Buffer float64 `json:"buffer_bytes"`
}

// Burst is one busy period of the replayed queue.
type Burst struct {
	At        time.Time `json:"at,omitzero"` // zero for a trace with relative times
	Offset    float64   `json:"offset_seconds"`
	Duration  float64   `json:"duration_seconds"`
	PeakRate  float64   `json:"peak_bytes_per_second"`
	PeakQueue float64   `json:"peak_queue_bytes"`
	Lost      float64   `json:"lost_bytes"`
	// Parties lists who was in it, the largest first, if flows were sampled. As a pointer it leaves bursts comparable.
	Parties *[]Share `json:"parties,omitempty"`
}

// Period is a stretch of a long capture that is taken as stationary.
type Period struct {
	Offset     float64     `json:"offset_seconds"`
	Duration   float64     `json:"duration_seconds"`
	MeanRate   float64     `json:"mean_bytes_per_second"`
	ReplayLoss maybe.Float `json:"replay_loss_ratio"`
	LowerLoss  maybe.Float `json:"bound_lower_loss_ratio"` // the bounds hold for independent slots only
	UpperLoss  maybe.Float `json:"bound_upper_loss_ratio"`
}

// Hurst holds the Hurst parameter by each method.
type Hurst struct {
	VarianceTime  maybe.Float `json:"variance_time"`
	RescaledRange maybe.Float `json:"rescaled_range"`
	Periodogram   maybe.Float `json:"periodogram"`
}

// Correlation is the traffic's autocorrelation at one lag.
type Correlation struct {
	Lag   float64 `json:"lag_seconds"`
	Value float64 `json:"value"`
}
