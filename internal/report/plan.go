package report

import "github.com/losscast/losscast/internal/maybe"

// Plan lists the links that would carry a window's traffic within a target.
type Plan struct {
	Queue    string  `json:"queue"`
	Target   Target  `json:"target"`
	Growth   float64 `json:"growth"`
	MeanRate float64 `json:"mean_bytes_per_second"` // after growth
	Notes    []Note  `json:"notes"`

	Current       *Choice  `json:"current"`         // the link as it is, if it is known
	RateForBuffer *Choice  `json:"rate_for_buffer"` // nil without a buffer
	BufferForRate *Choice  `json:"buffer_for_rate"` // nil without a rate
	RuleOfThumb   Choice   `json:"rule_of_thumb"`   // the mean plus 50%
	Alternatives  []Choice `json:"alternatives"`    // the rate for each of some usual buffers

	Admission *Admission `json:"admission,omitempty"`
}

// Choice is a link, and how the traffic would fare on it. Where no link would
// do, the figure that was sought is unknown and Remark says why.
type Choice struct {
	Rate     maybe.Float `json:"rate_bytes_per_second"`
	Buffer   maybe.Float `json:"buffer_bytes"`
	Loss     maybe.Float `json:"loss_ratio"`
	DelayP99 maybe.Float `json:"delay_p99_seconds"`

	// These are the ends of 90% intervals. A rate has one where it was searched for in traffic inferred from polls.
	LossLow  maybe.Float `json:"loss_ratio_low,omitzero"`
	LossHigh maybe.Float `json:"loss_ratio_high,omitzero"`
	RateLow  maybe.Float `json:"rate_bytes_per_second_low,omitzero"`
	RateHigh maybe.Float `json:"rate_bytes_per_second_high,omitzero"`

	Meets  bool   `json:"meets_target"`
	Remark string `json:"remark,omitempty"`
}

// Admission answers whether further traffic fits on the current link.
type Admission struct {
	Fits      bool    `json:"fits"`
	AddedRate float64 `json:"added_bytes_per_second"`
	Together  Choice  `json:"together"` // both on the current link
	Required  Choice  `json:"required"` // the rate that both need, with the current buffer
}

// Path is the delay and loss across several queues in a row.
type Path struct {
	Hops       []Hop  `json:"hops"`
	Assumption string `json:"assumption"`

	// These are unknown unless every hop has a prediction.
	Loss         maybe.Float `json:"loss_ratio"`
	Delay        Delay       `json:"delay_seconds"`
	Deadline     maybe.Float `json:"deadline_seconds"`
	Miss         maybe.Float `json:"miss_probability"` // of being late or lost
	WorstByDelay string      `json:"worst_hop_by_delay,omitempty"`
	WorstByLoss  string      `json:"worst_hop_by_loss,omitempty"`
}

// Hop is one queue of a path.
type Hop struct {
	Name  string      `json:"name"`
	Error string      `json:"error,omitempty"` // why it gave no prediction
	Loss  maybe.Float `json:"loss_ratio"`
	Delay Delay       `json:"delay_seconds"`

	Distribution Distribution `json:"-"`
}
