// Package semimarkov makes look-alike traffic from a Markov or semi-Markov
// source, after Alsaialy and Silvester, "Studies on the Impact of Long-Term
// Correlation on Computer Network Performance".
//
// The traffic is cut into periods, whose rates are clustered into states. Two
// things differ from the paper. A state sends one of its recorded periods, not
// a steady rate, so the bursts inside a period survive. And transitions and
// periods are drawn without replacement, so a run keeps the mean however rare
// its bursts are.
package semimarkov

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// The reasons for which there is no source.
var (
	ErrTooShort = errors.New("too little traffic to fit a source")
	ErrIdle     = errors.New("there is no traffic to fit a source to")
)

// MinSlots is the length of the shortest series that can be fitted.
const MinSlots = 64

// Source is a fitted source. It may generate in several goroutines at once.
type Source struct {
	kind    Kind
	slots   int
	mean    float64       // bytes per slot
	visits  []visit       // as recorded; the first follows the last
	periods [][][]float32 // for each state, the periods that it was seen to send
}

// A visit is a stay of some periods in one state.
type visit struct{ state, hold int }

// Fit returns the source of this kind for a series of bytes per slot. The
// source refers to the series, which must not change while it is in use.
func Fit(series []float32, kind Kind) (*Source, error) {
	if !slices.Contains(Kinds(), kind) {
		return nil, fmt.Errorf("unknown source %q: choose from %v", kind, Kinds())
	}
	if len(series) < MinSlots {
		return nil, fmt.Errorf("%w: %d slots of the %d needed; use more traffic, or a shorter slot", ErrTooShort, len(series), MinSlots)
	}

	// Longer periods keep more of the bursts, and more periods show more of the
	// changes between them. The square root favours neither.
	periods := slices.Collect(slices.Chunk(series, int(math.Sqrt(float64(len(series))))))
	rates := make([]float64, len(periods))
	bytes := 0.0
	for i, period := range periods {
		sent := sum(period)
		rates[i] = sent / float64(len(period))
		bytes += sent
	}
	if !(bytes > 0) || math.IsInf(bytes, 1) {
		return nil, ErrIdle
	}

	labels, states := cluster(rates)
	s := &Source{kind: kind, slots: len(series), mean: bytes / float64(len(series)), periods: make([][][]float32, states)}
	for i, state := range labels {
		s.periods[state] = append(s.periods[state], periods[i])
		if i == 0 || state != labels[i-1] {
			s.visits = append(s.visits, visit{state: state})
		}
		s.visits[len(s.visits)-1].hold++
	}
	return s, nil
}

func sum(slots []float32) (bytes float64) {
	for _, b := range slots {
		bytes += float64(b)
	}
	return bytes
}
