package history

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
)

// A record is a point in format 1. All is big-endian:
//
//	 0  the end, in milliseconds since 1970   int64
//	 8  the milliseconds covered              uint32
//	12  windows, judged, lossy                3 × uint16
//	18  state, basis                          2 × uint8, as places in the lists below
//	20  the figures, NaN for unknown          9 × float32
//	56  CRC-32 of the rest                    uint32
type record [60]byte

const (
	figuresAt  = 20
	checksumAt = 56
)

// These lists are part of the format: add to their ends only. A name that is not listed is kept as the first.
var (
	states = []string{"unknown", "ok", "at_risk", "losing", "saturated"}
	bases  = []string{"", "replay", "model", "depth", "counters"}
)

func figures(p *report.Point) [9]*maybe.Float {
	return [...]*maybe.Float{&p.Load, &p.Peak, &p.Headroom, &p.Loss, &p.Observed, &p.Delay, &p.Rate, &p.Buffer, &p.Target}
}

func encode(p report.Point) (r record) {
	binary.BigEndian.PutUint64(r[0:], uint64(p.At.UnixMilli()))
	binary.BigEndian.PutUint32(r[8:], uint32(min(max(math.Round(p.Seconds*1000), 0), math.MaxUint32)))
	for i, n := range []int{p.Windows, p.Judged, p.Lossy} {
		binary.BigEndian.PutUint16(r[12+2*i:], uint16(min(n, math.MaxUint16)))
	}
	r[18], r[19] = byte(max(slices.Index(states, string(p.State)), 0)), byte(max(slices.Index(bases, p.Basis), 0))
	for i, figure := range figures(&p) {
		binary.BigEndian.PutUint32(r[figuresAt+4*i:], math.Float32bits(float32(figure.NaN())))
	}
	binary.BigEndian.PutUint32(r[checksumAt:], crc32.ChecksumIEEE(r[:checksumAt]))
	return r
}

// soundRecord returns stored bytes as a record, if they are one.
func soundRecord(data []byte) (record, bool) {
	if len(data) != len(record{}) || binary.BigEndian.Uint32(data[checksumAt:]) != crc32.ChecksumIEEE(data[:checksumAt]) {
		return record{}, false
	}
	return record(data), true
}

func (r *record) point() report.Point {
	name := func(names []string, code byte) string {
		if int(code) >= len(names) {
			return names[0]
		}
		return names[code]
	}
	counter := func(i int) int { return int(binary.BigEndian.Uint16(r[12+2*i:])) }
	p := report.Point{
		At:      time.UnixMilli(int64(binary.BigEndian.Uint64(r[0:]))).UTC(),
		Seconds: float64(binary.BigEndian.Uint32(r[8:])) / 1000,
		Windows: counter(0), Judged: counter(1), Lossy: counter(2),
		State: report.State(name(states, r[18])), Basis: name(bases, r[19]),
	}
	for i, figure := range figures(&p) {
		*figure = widen(math.Float32frombits(binary.BigEndian.Uint32(r[figuresAt+4*i:])))
	}
	return p
}

// widen returns the shortest decimal that v stands for, so that a target of 0.0001 comes back as that.
func widen(v float32) maybe.Float {
	var digits [24]byte
	return maybe.Unless(strconv.ParseFloat(string(strconv.AppendFloat(digits[:0], float64(v), 'e', -1, 32)), 64))
}

// thin merges a window into the record of an hour. It reports false if the window belongs to another hour.
func thin(hour, window record) (record, bool) {
	h, w := hour.point(), window.point()
	// Under a clock that stands still or was set back, an hour must not grow for ever.
	if h.Hour() != w.Hour() || !w.At.After(h.At) || h.Windows+w.Windows > math.MaxUint16 {
		return hour, false
	}
	return encode(h.Merge(w)), true
}
