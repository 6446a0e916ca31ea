package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/search"
)

// ruleOfThumb is the customary rate, as a multiple of the mean traffic.
const ruleOfThumb = 1.5

// usualBuffers are the buffers, in seconds, that a plan lists a rate for.
var usualBuffers = []float64{0.005, 0.020, 0.050, 0.250}

// planner searches for links under both the loss and the delay target.
type planner struct {
	*evaluation
	predictor predictor
	// The link that is being planned from; either may be unset.
	rate   float64
	buffer units.Buffer
}

// Plan returns the rates and buffers that meet the snapshot's targets. It needs
// neither a rate nor a buffer; of the options it reads only the what-if.
func (e *Evaluator) Plan(snapshot *window.Snapshot, options Options) (*report.Plan, error) {
	p, err := e.newPlanner(snapshot, options)
	if err != nil {
		return nil, err
	}
	plan := &report.Plan{Target: snapshot.Target, Growth: p.options.Growth, MeanRate: p.mean}
	plan.Notes = slices.DeleteFunc(p.report.Notes, func(n report.Note) bool { return n.Code == report.NotGaussian && p.hasPackets() })
	if p.buffer != (units.Buffer{}) {
		plan.RateForBuffer = new(p.rateFor(p.buffer))
	}
	if p.rate > 0 {
		plan.BufferForRate = new(p.bufferFor(p.rate))
	}
	if plan.RateForBuffer != nil && plan.BufferForRate != nil {
		plan.Current = new(p.judge(p.link))
	}
	plan.RuleOfThumb = p.judge(p.linkAt(ruleOfThumb*p.mean, p.bufferOrUsual()))
	for _, seconds := range usualBuffers {
		plan.Alternatives = append(plan.Alternatives, p.rateFor(units.Buffer{Seconds: seconds}))
	}
	return plan, nil
}

func (e *Evaluator) newPlanner(snapshot *window.Snapshot, options Options) (*planner, error) {
	p := &planner{evaluation: e.begin(snapshot, options), buffer: options.Buffer}
	if p.rate = p.link.rate; p.buffer == (units.Buffer{}) {
		p.buffer.Bytes = p.link.buffer
	}
	// Where the link is not known, the searches start from the rule of thumb.
	if p.rate == 0 {
		p.link.rate = max(ruleOfThumb*maybe.Of(p.mean).Or(0), 1)
	}
	if p.link.buffer == 0 {
		p.link = p.linkAt(p.link.rate, p.bufferOrUsual())
	}
	var ok bool
	if p.predictor, ok = p.choosePredictor(); !ok {
		return nil, errors.New(p.report.Reason.Text)
	}
	if p.predictor.delay == nil {
		return nil, fmt.Errorf("the queue is overloaded, so its depth says nothing of its bursts: it needs more than %s, and a capture to say how much", units.Rate(p.mean))
	}
	return p, nil
}

func (p *planner) bufferOrUsual() units.Buffer {
	if p.buffer == (units.Buffer{}) {
		return units.Buffer{Seconds: 0.050}
	}
	return p.buffer
}

// linkAt returns the link with this rate. A buffer given as a time grows with it.
func (p *planner) linkAt(rate float64, buffer units.Buffer) link {
	return link{rate, max(buffer.InBytes(rate, p.packet), p.leastBuffer())}
}

func (p *planner) delayAt(l link) float64 { return quantile(p.predictor.delay(l), 0.99) }

func (p *planner) judge(l link) report.Choice {
	loss, delay := p.predictor.loss(l), p.delayAt(l)
	return report.Choice{
		Rate: maybe.Of(l.rate), Buffer: maybe.Of(l.buffer), Loss: maybe.Of(loss), DelayP99: maybe.Of(delay),
		Meets: loss <= p.report.Target.Loss && !(delay > p.report.Target.Delay.NaN()),
	}
}

func (p *planner) rateFor(buffer units.Buffer) report.Choice {
	rate, ok := p.requiredRate(p.predictor, func(rate float64) float64 { return p.linkAt(rate, buffer).buffer }).Get()
	if budget, set := p.report.Target.Delay.Get(); set && ok {
		rate, ok = search.Least(func(rate float64) float64 { return p.delayAt(p.linkAt(rate, buffer)) }, budget, rate, rate, p.mean*widest)
	}
	if !ok {
		return report.Choice{Remark: "no rate meets the target"}
	}
	choice := p.judge(p.linkAt(rate, buffer))
	if p.hasPackets() && p.arrivals.Slot*window.SlotsPerDrain > choice.Buffer.NaN()/rate*1.001 {
		choice.Remark = "the slot is coarse for this buffer, so the rate may read low"
	}
	return choice
}

func (p *planner) bufferFor(rate float64) report.Choice {
	buffer, ok := p.requiredBuffer(p.predictor, rate).Get()
	if !ok {
		return report.Choice{Rate: maybe.Of(rate), Remark: "no sensible buffer meets the loss target at this rate"}
	}
	choice := p.judge(link{rate, buffer})
	if !choice.Meets {
		choice.Remark = "the least buffer that meets the loss target breaks the delay target"
	}
	return choice
}

// alignments is how many ways two traces are laid against each other.
const alignments = 4

// Admit answers whether the further traffic, in slots of the same length, fits
// on the snapshot's link beside the snapshot's own. The shorter of the two is
// repeated, and the worst of several alignments counts.
func (e *Evaluator) Admit(snapshot *window.Snapshot, further *window.Arrivals, options Options) (*report.Admission, error) {
	own := &snapshot.Arrivals
	switch {
	case len(own.Bytes) == 0 || own.Departures:
		return nil, fmt.Errorf("admission %w", errNeedsPackets)
	case further.Slot != own.Slot:
		return nil, fmt.Errorf("the two traces have slots of %s and %s: pass the longer as --slot", units.Seconds(own.Slot), units.Seconds(further.Slot))
	case further.Packets < leastPackets || further.Seen() < leastSeconds:
		return nil, fmt.Errorf("the further trace is too short to judge: it takes %d packets and %s", leastPackets, units.Seconds(leastSeconds))
	}
	growth := max(options.Growth, 0)
	if options.Growth = 1; growth == 0 {
		growth = 1
	}

	n := max(len(own.Bytes), len(further.Bytes))
	both := *snapshot
	both.Polls = window.Polls{}
	both.Arrivals = window.Arrivals{
		Slot: own.Slot, Bytes: make([]float32, n), LargestFrame: max(own.LargestFrame, further.LargestFrame),
		Packets: float64(n) * (growth*own.Packets/float64(len(own.Bytes)) + further.Packets/float64(len(further.Bytes))),
	}
	admission := &report.Admission{Fits: true, AddedRate: further.Total() / further.Seen()}
	for alignment := range alignments {
		shift := len(further.Bytes) / alignments * alignment
		for i := range n {
			both.Arrivals.Bytes[i] = float32(growth)*own.Bytes[i%len(own.Bytes)] + further.Bytes[(i+shift)%len(further.Bytes)]
		}
		p, err := e.newPlanner(&both, options)
		if err != nil {
			return nil, err
		}
		if p.rate == 0 || p.buffer == (units.Buffer{}) {
			return nil, errors.New("admission needs the link: pass --rate and --buffer")
		}
		together, required := p.judge(p.link), p.rateFor(p.buffer)
		admission.Fits = admission.Fits && together.Meets
		if alignment == 0 || !(required.Rate.NaN() <= admission.Required.Rate.NaN()) {
			admission.Together, admission.Required = together, required
		}
	}
	return admission, nil
}
