package report

import "github.com/losscast/losscast/internal/units"

// Discipline describes a qdisc or a class as it is configured, with all that lies
// below it. A setting that its kind does not have is 0, and left out of the JSON.
// It is never changed once published.
type Discipline struct {
	Kind string `json:"kind"`           // as tc names it: "tbf", "fq_codel"
	Name string `json:"name,omitempty"` // its handle: "1:10"

	Rate  float64 `json:"rate_bytes_per_second,omitempty"` // what a shaper is sure of
	Ceil  float64 `json:"ceil_bytes_per_second,omitempty"` // what it may borrow up to
	Burst float64 `json:"burst_bytes,omitempty"`

	Limit units.Buffer `json:"limit,omitzero"` // in the unit that the queue counts

	Children []*Discipline `json:"children,omitempty"`
}
