package chart

import (
	"math"
	"slices"
	"unicode/utf8"
)

// Axis says how one coordinate is scaled and labelled.
type Axis struct {
	Title  string
	Format func(float64) string // writes a value with its unit
	// Unit is the quantity whose round multiples get the ticks, such as an
	// eighth of a byte for rates that are read in bits. Zero means 1.
	Unit float64
	Log  bool
	// Floor is the lowest value that a logarithmic axis tells apart. Anything
	// less, 0 included, is drawn there. Without one, 0 is left out.
	Floor float64
}

// Tick is a labelled place on an axis.
type Tick struct {
	Percent float64 // from the left, or from the top
	Label   string
	Spare   bool // to be left out on a narrow screen
}

const (
	maxSteps   = 5     // between the ticks of an axis
	negligible = 1e-30 // less counts as 0, which keeps the arithmetic of scales finite
)

// A scale is an axis fitted to its data.
type scale struct {
	Axis
	low, high float64
	floored   bool // some value lies below the floor
}

// shows reports whether v has a place on the axis.
func (a Axis) shows(v float64) bool {
	return !math.IsNaN(v) && !math.IsInf(v, 0) && (!a.Log || a.Floor > 0 || v > negligible)
}

// fit returns the scale that holds values, of which the axis shows at least one.
func (a Axis) fit(values []float64) scale {
	if a.Unit == 0 {
		a.Unit = 1
	}
	s := scale{Axis: a, low: math.Inf(1), high: math.Inf(-1)}
	for _, v := range values {
		if a.shows(v) {
			s.low, s.high = min(s.low, v), max(s.high, v)
		}
	}
	if a.Log {
		s.floored = s.low < a.Floor
		s.low = max(s.low, a.Floor)
		s.high = max(s.high, 10*s.low)
		return s
	}
	s.low, s.high = min(s.low, 0), max(s.high, 0)
	if s.high-s.low < negligible {
		s.high = a.Unit
	}
	return s
}

// rounded returns the scale widened to round ends.
func (s scale) rounded() scale {
	if s.Log {
		s.low = s.Unit * math.Pow(10, down(math.Log10(s.low/s.Unit)))
		s.high = s.Unit * math.Pow(10, up(math.Log10(s.high/s.Unit)))
		return s
	}
	step := s.step()
	s.low, s.high = step*down(s.low/step), step*up(s.high/step)
	return s
}

// down and up round to a whole number, forgiving the error of the division before.
func down(v float64) float64 { return math.Floor(v + 1e-9) }
func up(v float64) float64   { return math.Ceil(v - 1e-9) }

// step returns the distance between the ticks of a linear scale.
func (s scale) step() float64 {
	least := (s.high - s.low) / s.Unit / maxSteps
	decade := math.Pow(10, down(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5} {
		if up(least/(factor*decade)) <= 1 {
			return factor * decade * s.Unit
		}
	}
	return 10 * decade * s.Unit
}

// position returns v's place, from 0 at the low end to 1 at the high end.
func (s scale) position(v float64) float64 {
	if s.Log {
		return math.Log(max(v, s.low)/s.low) / math.Log(s.high/s.low)
	}
	return (v - s.low) / (s.high - s.low)
}

func (s scale) tickValues() (values []float64) {
	if !s.Log {
		step := s.step()
		for i := int(up(s.low / step)); i <= int(down(s.high/step)); i++ {
			values = append(values, float64(i)*step)
		}
		return values
	}
	first, last := math.Log10(s.low/s.Unit), math.Log10(s.high/s.Unit)
	if last-first <= maxSteps/2.0 {
		for power := int(down(first)); power <= int(down(last)); power++ {
			// 3 is the round number nearest the middle of a decade.
			values = append(values, s.Unit*math.Pow10(power), 3*s.Unit*math.Pow10(power))
		}
		return slices.DeleteFunc(values, func(v float64) bool { return down(v/s.low) < 1 || up(v/s.high) > 1 })
	}
	stride := int(up((last - first) / maxSteps))
	for power := int(up(first)); power <= int(down(last)); power += stride {
		values = append(values, s.Unit*math.Pow10(power))
	}
	return values
}

// ticks labels the scale. Place turns a position into a percentage.
func (s scale) ticks(place func(position float64) float64) (ticks []Tick) {
	for _, v := range s.tickValues() {
		label := s.Format(v)
		if s.floored && down(v/s.Floor) <= 1 {
			label = "≤ " + label
		}
		ticks = append(ticks, Tick{Percent: math.Round(100*place(s.position(v))) / 100, Label: label})
	}
	return ticks
}

// thinned marks every second tick as spare if the labels, side by side, would
// touch on a phone.
func thinned(ticks []Tick) []Tick {
	const letter = 3.0 // its width there, in percent of the plot
	crowded := false
	for i := 1; i < len(ticks); i++ {
		letters := utf8.RuneCountInString(ticks[i-1].Label + ticks[i].Label)
		crowded = crowded || ticks[i].Percent-ticks[i-1].Percent < letter*float64(letters)/2
	}
	for i := 1; i < len(ticks); i += 2 {
		ticks[i].Spare = crowded
	}
	return ticks
}
