package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model/internal/methods"
	"github.com/losscast/losscast/model/internal/size"
	"github.com/losscast/losscast/model/internal/traffic"
)

// ruleOfThumb is the customary rate, as a multiple of the mean traffic.
const ruleOfThumb, ruleOfThumbOrigin = 1.5, "the rule of thumb"

// usualBuffers are the buffers, in seconds, that a plan lists a rate for.
var usualBuffers = []float64{0.005, 0.020, 0.050, 0.250}

// usualBuffer stands in for a buffer that nobody gave.
var usualBuffer = Buffer{Seconds: 0.050}

// start is the queue that a plan's searches begin from.
type start struct {
	size.Queue
	notes   report.Notes
	hasRate bool   // otherwise the queue's rate is the rule of thumb
	buffer  Buffer // as it was given, if it was
}

// Plan returns the rates and buffers that meet the snapshot's targets. It needs
// neither a rate nor a buffer; of the options it reads only the what-if.
func (e *Evaluator) Plan(snapshot *Snapshot, options Options) (*Plan, error) {
	q, err := e.startPlan(snapshot, options)
	if err != nil {
		return nil, err
	}
	plan := &Plan{Target: snapshot.Target, Growth: q.Traffic.Growth, MeanRate: q.Traffic.Mean(), Notes: append([]Note{}, q.notes...), Alternatives: []report.Choice{}}
	if q.buffer != (Buffer{}) {
		plan.RateForBuffer = new(q.RateFor(q.buffer))
	}
	if q.hasRate {
		plan.BufferForRate = new(q.BufferFor())
	}
	if plan.RateForBuffer != nil && plan.BufferForRate != nil {
		plan.Current = new(q.Choice(q.Link))
	}
	plan.RuleOfThumb = q.Choice(q.At(ruleOfThumb*plan.MeanRate, cmp.Or(q.buffer, usualBuffer)))
	for _, seconds := range usualBuffers {
		if !q.Managed { // under AQM the buffer is not the choice to make
			plan.Alternatives = append(plan.Alternatives, q.RateFor(Buffer{Seconds: seconds}))
		}
	}
	return plan, nil
}

func (e *Evaluator) startPlan(snapshot *Snapshot, options Options) (start, error) {
	a := e.answer(snapshot, options, true)
	given, _ := whatIf(snapshot.Link, options, a.Traffic.Packet) // the answer has its error
	s := start{Queue: a.Queue, notes: a.notes, hasRate: given.Rate.Above(0), buffer: cmp.Or(options.Buffer, Buffer{Bytes: given.Buffer.Or(0)})}
	if a.link.BufferOrigin == report.AssumedOrigin {
		s.buffer = Buffer{Bytes: a.Buffer}
	}
	if a.reason != nil {
		return s, errors.New(a.reason.Text)
	}
	// No plan rests on the traffic's being Gaussian.
	s.notes = slices.DeleteFunc(slices.Concat(a.Traffic.Notes, s.notes), func(n Note) bool { return n.Code == report.NotGaussian })
	return s, nil
}

// withUsualFigures fills in the rate and the buffer that a link lacks, for a plan's searches to begin from.
func withUsualFigures(link Link, buffer Buffer, t *traffic.Traffic) Link {
	if !link.Rate.Above(0) {
		link.Rate, link.RateOrigin = maybe.Of(max(ruleOfThumb*t.Mean(), 1)), ruleOfThumbOrigin
	}
	// A polled queue of known rate has a better assumption for its buffer.
	if !link.Buffer.Above(0) && (len(t.Polls.Intervals) == 0 || link.RateOrigin == ruleOfThumbOrigin) {
		link.Buffer = maybe.Of(max(cmp.Or(buffer, usualBuffer).InBytes(link.Rate.Or(0), t.Packet), t.LeastBuffer()))
	}
	return link
}

// alignments is how many ways two traces are laid against each other.
const alignments = 4

// Admit answers whether the further traffic, in slots of the same length, fits
// on the snapshot's link beside the snapshot's own. The shorter of the two is
// repeated, and the worst of several alignments counts.
func (e *Evaluator) Admit(snapshot *Snapshot, further *Arrivals, options Options) (*Admission, error) {
	own := &snapshot.Arrivals
	switch {
	case len(own.Bytes) == 0 || own.Departures:
		return nil, fmt.Errorf("admission %w", methods.ErrNeedsPackets)
	case further.Slot != own.Slot:
		return nil, fmt.Errorf("the two traces have slots of %s and %s: pass the longer as --slot", units.Seconds(own.Slot), units.Seconds(further.Slot))
	case further.Packets < traffic.LeastPackets || further.Seen() < traffic.LeastSeconds:
		return nil, fmt.Errorf("the further trace is too short to judge: it takes %d packets and %s", traffic.LeastPackets, units.Seconds(traffic.LeastSeconds))
	}
	growth := cmp.Or(max(options.Growth, 0), 1)
	options.Growth = 1

	n := max(len(own.Bytes), len(further.Bytes))
	both := *snapshot
	both.Polls = Polls{}
	both.Arrivals = Arrivals{
		Slot: own.Slot, Bytes: make([]float32, n), LargestFrame: max(own.LargestFrame, further.LargestFrame),
		Packets: float64(n) * (growth*own.Packets/float64(len(own.Bytes)) + further.Packets/float64(len(further.Bytes))),
	}
	admission := &Admission{Fits: true, AddedRate: further.Total() / further.Seen()}
	for alignment := range alignments {
		shift := len(further.Bytes) / alignments * alignment
		for i := range n {
			both.Arrivals.Bytes[i] = float32(growth)*own.Bytes[i%len(own.Bytes)] + further.Bytes[(i+shift)%len(further.Bytes)]
		}
		p, err := e.startPlan(&both, options)
		if err != nil {
			return nil, err
		}
		if !p.hasRate || p.buffer == (Buffer{}) {
			return nil, errors.New("admission needs the link: pass --rate and --buffer")
		}
		together, required := p.Choice(p.Link), p.RateFor(p.buffer)
		admission.Fits = admission.Fits && together.Meets
		if alignment == 0 || required.Rate.Or(math.Inf(1)) > admission.Required.Rate.Or(math.Inf(1)) {
			admission.Together, admission.Required = together, required
		}
	}
	return admission, nil
}
