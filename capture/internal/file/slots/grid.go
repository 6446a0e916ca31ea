package slots

import "math/bits"

// A Grid finds the slots of one page without a division, and without a branch at
// each new slot, which would be mispredicted every few packets. The zero Grid holds no time.
type Grid struct {
	start   int64
	span    uint64
	inverse uint64
	shift   uint8
}

// newGrid follows Granlund and Montgomery, "Division by invariant integers using
// multiplication": its quotients are exact below 2⁶³.
func newGrid(page, slot int64) Grid {
	if slot == 1 {
		return Grid{} // its inverse is too large
	}
	shift := bits.Len64(uint64(slot)-1) - 1
	inverse, _ := bits.Div64(1<<shift, 0, uint64(slot))
	return Grid{start: page * pageSize * slot, span: pageSize * uint64(slot), inverse: inverse + 1, shift: uint8(shift)}
}

// Holds reports whether a time falls in the page.
func (g *Grid) Holds(at int64) bool { return uint64(at-g.start) < g.span }

// Place returns the slot of such a time, counted from the page's first.
func (g *Grid) Place(at int64) uint16 {
	high, _ := bits.Mul64(uint64(at-g.start), g.inverse)
	return uint16(high >> (g.shift & 63))
}
