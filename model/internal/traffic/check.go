package traffic

import (
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/scales"
)

// The least that a prediction from packets rests on.
const (
	LeastPackets = 100
	LeastSeconds = 1.0
	LeastDrains  = 2 // the window, in times that a full buffer takes to drain
	// ampleDrains is enough of those even in less than LeastSeconds, as on a fast link.
	ampleDrains = 100
	// mostMissed is the share of packets that a capture may drop. It drops them
	// in the bursts, which is where the queue would have.
	mostMissed = 0.001
)

// CheckLink says why a link allows no prediction, or returns nil.
func (t *Traffic) CheckLink(link report.Link) *report.Note {
	switch {
	case !link.Rate.Above(0):
		return report.Notef(report.RateUnknown, "the link's rate is not known: set `rate` for this queue, or pass --rate")
	case !link.Buffer.Above(0):
		return report.Notef(report.BufferUnknown, "the queue's buffer is not known: set `buffer` for this queue, or pass --buffer")
	case link.Buffer.Below(t.LeastBuffer()):
		return report.Notef(report.BufferTooSmall, "the buffer, %s, is smaller than a packet of %s, which it would always drop: check the buffer's unit",
			link.Buffer.Format(units.Size), units.Size(t.LeastBuffer()))
	}
	return nil
}

// CheckSlots says why the capture allows no prediction for a buffer that drains
// in the given seconds, or else what caveats the prediction has.
func (t *Traffic) CheckSlots(drain float64) (caveats report.Notes, reason *report.Note) {
	needed := max(min(LeastSeconds, ampleDrains*drain), LeastDrains*drain, scales.MinSamples*t.Slot)
	missed := t.Missed / (t.Missed + t.Packets)
	switch {
	case t.Seen() < needed:
		return nil, report.Notef(report.WarmingUp, "%s of traffic is too short to predict from: this queue needs %s", units.Seconds(t.Seen()), units.Seconds(needed))
	case missed > mostMissed:
		return nil, report.Notef(report.CaptureDrops, "the capture itself missed %s of the packets, and more than %s hides bursts: narrow its filter, or count with eBPF",
			units.Percent(missed), units.Percent(mostMissed))
	case t.Packets < LeastPackets || t.Sum == 0:
		return nil, report.Notef(report.NoTraffic, "%.0f packets in %s are too few to predict from: it takes %d", t.Packets, units.Seconds(t.Seen()), LeastPackets)
	case missed > 0:
		caveats.Add(report.CaptureDrops, "the capture itself missed %s of the packets, so the loss may read low", units.Percent(missed))
	}
	if t.CoarseFor(drain) {
		caveats.Add(report.SlotCoarse, "the buffer drains in %s, so slots of %s hide bursts that fill it and the loss may read low: use a slot of %s or less",
			units.Seconds(drain), units.Seconds(t.Slot), units.Seconds(drain/window.SlotsPerDrain))
	}
	return caveats, nil
}

// CoarseFor reports whether the slots hide bursts that fill a buffer which drains
// in the given seconds. The thousandth forgives rounding.
func (t *Traffic) CoarseFor(drain float64) bool { return t.Slot*window.SlotsPerDrain > drain*1.001 }
