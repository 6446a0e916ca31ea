package report

import "math"

// Framing is how a link charges for a frame beyond the bytes that its queue
// counts. The zero value charges a frame its own length.
type Framing struct {
	Overhead float64 `json:"overhead_bytes,omitempty"` // added to each frame; may be negative
	MPU      float64 `json:"mpu_bytes,omitempty"`      // the least that a frame costs, overhead included
	Cells    Cells   `json:"cells,omitempty"`
}

// Cells names a link layer that cuts frames into cells.
type Cells string

// The link layers of ADSL and VDSL2.
const (
	ATM Cells = "atm" // 53 bytes for each 48
	PTM Cells = "ptm" // 65 bytes for each 64
)

// Charge returns what a frame of this length costs on the link.
func (f Framing) Charge(length float64) float64 {
	length = max(length+f.Overhead, f.MPU, 0)
	switch f.Cells {
	case ATM:
		return math.Ceil(length/48) * 53
	case PTM:
		return length + math.Ceil(length/64)
	}
	return length
}
