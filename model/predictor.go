package model

import (
	"errors"
	"fmt"
	"math"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/inversion"
	"github.com/losscast/losscast/model/internal/scales"
)

// A predictor answers for the window's traffic on any link.
type predictor struct {
	// The loss is the largest of the terms. They come cheapest first, so that a
	// search can settle one at a time.
	terms []term
	// delay is nil when only a lower limit of the loss is known.
	delay func(link) report.Distribution
	// describe fills in the prediction for the evaluation's own link.
	describe func(*report.Prediction)
}

// A term is a loss of growth times the traffic on a link. It never rises with
// rate or buffer, and never falls with growth.
type term func(l link, growth float64) float64

func (p predictor) loss(l link) float64 {
	var loss float64
	for _, term := range p.terms {
		loss = max(loss, term(l, 1))
	}
	return loss
}

// overload is what a link must lose in the long run, whatever its buffer.
func (ev *evaluation) overload(l link, growth float64) float64 {
	return max(0, 1-l.rate/(growth*ev.mean))
}

// The least that a prediction from packets rests on.
const (
	leastPackets = 100
	leastSeconds = 1.0
	leastDrains  = 2 // the window, in times that a full buffer takes to drain
	// mostMissed is the share of packets that a capture may drop. It drops them
	// in the bursts, which is where the queue would have.
	mostMissed = 0.001
)

// choosePredictor returns the best predictor that the window allows. Where there
// is none, it puts the reason in the report.
func (ev *evaluation) choosePredictor() (predictor, bool) {
	var p predictor
	reason := ev.checkLink()
	if reason == nil {
		p, reason = ev.chooseByData()
	}
	if ev.report.Reason = reason; reason != nil {
		return predictor{}, false
	}
	if ev.mean >= ev.link.rate {
		ev.note(report.Overloaded, "the mean traffic, %s, is at or above the link's rate: no buffer can hold the excess", units.Rate(ev.mean))
	}
	return p, true
}

func (ev *evaluation) chooseByData() (predictor, *report.Note) {
	polls := &ev.snapshot.Polls
	switch {
	case ev.arrivals.Departures:
		departures := because(report.DeparturesOnly, "the capture sees packets after the queue has shaped and dropped them, so it cannot show loss: "+
			"capture on the ingress side (direction: in), or count ahead of the queue (method: ebpf)")
		p, reason := ev.fromDepth()
		if reason != nil {
			return p, departures
		}
		ev.report.Notes = append(ev.report.Notes, *departures)
		return p, nil
	case ev.arrivals.Slot > 0:
		if reason := ev.checkArrivals(); reason != nil {
			return predictor{}, reason
		}
		return ev.fromPackets(), nil
	case polls.HasDepth:
		return ev.fromDepth()
	}
	return predictor{}, because(report.CountersOnly, "the device reports counters but no queue depth, which cannot show bursts: add a capture from a mirror port")
}

func (ev *evaluation) checkLink() *report.Note {
	switch {
	case ev.link.rate == 0:
		return because(report.RateUnknown, "the link's rate is not known: set `rate` for this queue, or pass --rate")
	case ev.link.buffer == 0:
		return because(report.BufferUnknown, "the queue's buffer is not known: set `buffer` for this queue, or pass --buffer")
	case ev.link.buffer < ev.leastBuffer():
		return because(report.BufferTooSmall, "the buffer, %s, is smaller than a packet of %s, which it would always drop: check the buffer's unit",
			units.Size(ev.link.buffer), units.Size(ev.leastBuffer()))
	}
	return nil
}

// leastBuffer is the smallest buffer that the models can speak of: one large packet.
func (ev *evaluation) leastBuffer() float64 { return max(ev.arrivals.LargestFrame, ev.packet) }

func (ev *evaluation) checkArrivals() *report.Note {
	a, drain := &ev.arrivals, ev.link.buffer/ev.link.rate
	needed := max(leastSeconds, leastDrains*drain, scales.MinSamples*a.Slot)
	missed := a.Missed / (a.Missed + a.Packets)
	switch {
	case a.Seen() < needed:
		return because(report.WarmingUp, "%s of traffic is too short to predict from: this queue needs %s", units.Seconds(a.Seen()), units.Seconds(needed))
	case missed > mostMissed:
		return because(report.CaptureDrops, "the capture itself missed %s of the packets, and more than %s hides bursts: narrow its filter, or count with eBPF",
			units.Percent(missed), units.Percent(mostMissed))
	case a.Packets < leastPackets || ev.total == 0:
		return because(report.NoTraffic, "%.0f packets in %s are too few to predict from: it takes %d", a.Packets, units.Seconds(a.Seen()), leastPackets)
	}
	if missed > 0 {
		ev.note(report.CaptureDrops, "the capture itself missed %s of the packets, so the loss may read low", units.Percent(missed))
	}
	if a.Slot*window.SlotsPerDrain > drain*1.001 {
		ev.note(report.SlotCoarse, "the buffer drains in %s, so slots of %s hide bursts that fill it and the loss may read low: use a slot of %s or less",
			units.Seconds(drain), units.Seconds(a.Slot), units.Seconds(drain/window.SlotsPerDrain))
	}
	return nil
}

// checkDepth says why the polled depths give no V(t), if they do not.
func (ev *evaluation) checkDepth() *report.Note {
	polls, err := &ev.snapshot.Polls, ev.inversionErr
	switch {
	case len(polls.Depths) < inversion.MinSamples:
		return because(report.WarmingUp, "%d samples of the queue's depth are too few: it takes %d in one window", len(polls.Depths), inversion.MinSamples)
	case math.IsNaN(ev.mean):
		return because(report.LoadUnknown, "the queue's depth means nothing without its mean traffic: name a counter in `offered_bytes` or `sent_bytes`")
	case ev.mean == 0:
		return because(report.NoTraffic, "the queue's counters show no traffic")
	case errors.Is(err, inversion.ErrNeverBusy):
		return because(report.NeverBusy, "the queue was seldom or never seen busy in %d samples, which bursts can slip between: poll more often, or add a capture", len(polls.Depths))
	case err != nil:
		return because(report.Overloaded, "%v", err)
	}
	return nil
}

func because(code report.Code, format string, args ...any) *report.Note {
	return &report.Note{Code: code, Text: fmt.Sprintf(format, args...)}
}

func (ev *evaluation) note(code report.Code, format string, args ...any) {
	ev.report.Notes = append(ev.report.Notes, *because(code, format, args...))
}
