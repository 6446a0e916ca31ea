package window

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// pageSlots is the number of slots in a page.
const pageSlots = 1024

// openPage holds slots that may still be added to. NaN marks a gap, and stays when added to.
type openPage [pageSlots]float32

var gap = float32(math.NaN())

// A page is a run of a ring's slots. Once it is written it is packed, without loss, into a bit
// for each idle slot and two or three bytes for most others. Its zero value is all idle.
type page struct {
	open *openPage // nil while it is packed

	unseen bool                   // it is one whole gap
	gaps   bool                   // it has any
	busy   [pageSlots / 64]uint64 // a bit for each slot that is in values
	values []byte                 // as varints, with 0 for a gap
}

// reset makes the page all idle or all gap, and keeps the memory of its values.
func (p *page) reset(unseen bool) { *p = page{unseen: unseen, gaps: unseen, values: p.values[:0]} }

// pack closes an open page. It works in scratch, which it returns.
func (p *page) pack(scratch []byte) []byte {
	slots := p.open
	p.reset(false)
	scratch = scratch[:0]
	for i, bytes := range slots {
		if bytes == 0 {
			continue
		}
		if math.IsNaN(float64(bytes)) {
			bytes, p.gaps = 0, true
		}
		p.busy[i/64] |= 1 << (i % 64)
		scratch = binary.AppendUvarint(scratch, uint64(bytes))
	}
	// Append would leave much room unused, and so would the memory of a busier time.
	if room := cap(p.values); room < len(scratch) || room > len(scratch)*3/2+64 {
		p.values = make([]byte, 0, len(scratch)*9/8)
	}
	p.values = append(p.values, scratch...)
	return scratch
}

// unpack writes out the page's slots.
func (p *page) unpack(slots *openPage) {
	switch {
	case p.open != nil:
		*slots = *p.open
		return
	case p.unseen:
		fillWithGaps(slots[:])
		return
	}
	clear(slots[:])
	values := p.values
	for word, busy := range &p.busy {
		for ; busy != 0; busy &= busy - 1 {
			bytes, size := binary.Uvarint(values)
			values = values[size:]
			slot := &slots[(word*64+bits.TrailingZeros64(busy))%pageSlots]
			*slot = float32(int64(bytes))
			if bytes == 0 {
				*slot = gap
			}
		}
	}
}

func fillWithGaps(slots []float32) {
	for i := range slots {
		slots[i] = gap
	}
}
