package reconcile

import (
	"cmp"
	"math"
	"slices"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/discipline"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/stats"
	"github.com/losscast/losscast/model/internal/traffic"
)

// An Adaptation says that the traffic takes whatever rate there is, as bulk TCP does.
type Adaptation struct {
	// Saturation is the share of the time for which it kept the link full. It is 0
	// for other traffic, and unknown without counters.
	Saturation maybe.Float
	// Classes is nil unless some traffic adapts. It holds the counters of each class
	// that does, and Whole says that no other class loses or marks anything.
	Classes map[string]discipline.Measured
	Whole   bool
	Link    report.Link // as it was measured
}

const (
	// These are the shares of its rate that a link carries while it is kept full. A FIFO's
	// backlog bridges TCP's pauses, so a FIFO with less is merely busy.
	fullUnderAQM, fullFIFO = 0.9, 0.97
	// bulkSeconds is how long a link must stay full for a transfer to count as one that wants more.
	bulkSeconds = 5
	// mostlyResponsive is the share of the bytes from which TCP and QUIC make the traffic what it is.
	mostlyResponsive = 0.6
	// TCP on a very slow link loses a quarter of its bytes, and no more.
	mostAdaptiveLoss = 0.35
	// longestHeld is the seconds of backlog up to which AQM is doing its work, beside a packet for each flow.
	longestHeld = 0.1
)

// Adapts tells a link that is kept full by traffic that answers to loss from one that is flooded.
func Adapts(t *traffic.Traffic, link report.Link) Adaptation {
	a := Adaptation{Link: link}
	if len(t.Polls.Intervals) == 0 || !t.Polls.Loss.Known() {
		return a
	}
	var seconds, fullSeconds, signalledSeconds, signals, signalsWhenFull, run, longestRun float64
	for _, interval := range t.Polls.Intervals {
		signalled := interval.Drops.Or(0) + interval.Marks.Or(0)
		seconds, signals = seconds+interval.Seconds, signals+signalled
		if isFull(t, interval, link) {
			fullSeconds, signalsWhenFull = fullSeconds+interval.Seconds, signalsWhenFull+signalled
			run += interval.Seconds
			longestRun = max(longestRun, run)
			continue
		}
		run = 0
		if signalled > 0 {
			signalledSeconds += interval.Seconds
		}
	}
	a.Saturation = maybe.Of(0)
	managed := slices.ContainsFunc(link.Discipline.Leaves(), func(d *report.Discipline) bool { return d.AQM != (report.AQM{}) })
	// Under AQM even a short transfer, or one in a class that is held below the link's rate, meets its drops.
	sustained := longestRun >= bulkSeconds && signalsWhenFull >= 0.8*signals
	bulk := sustained || managed && signals > 0
	// With nothing known of the packets, a standing queue at full load that AQM holds is the only sign.
	unseen := len(t.Bytes) == 0 && managed && sustained
	if !bulk || !t.Responsive.Above(mostlyResponsive) && !unseen && !keepsPace(t, link) {
		return a
	}
	a.Whole = true
	for _, leaf := range link.Discipline.Leaves() {
		if polls := t.Polls.Classes[leaf.Name]; polls != nil {
			a.weigh(t, leaf.Name, leaf, polls)
		}
	}
	if t.Polls.Classes == nil {
		a.weigh(t, "", cmp.Or(link.Discipline, &report.Discipline{}).Leaves()[0], &t.Polls)
	}
	if a.Classes != nil {
		a.Saturation = maybe.Of((fullSeconds + signalledSeconds) / seconds)
	}
	return a
}

func isFull(t *traffic.Traffic, i window.Interval, link report.Link) bool {
	full := fullFIFO
	if link.Discipline.Managed() {
		full = fullUnderAQM
	}
	return i.Bytes*t.Room >= full*cmp.Or(i.Rate, link.Rate).Or(0)*i.Seconds
}

// weigh adds a class if its losses, or its share of a full link, are those of traffic that adapts.
func (a *Adaptation) weigh(t *traffic.Traffic, name string, leaf *report.Discipline, p *window.Polls) {
	var bytes, dropped, seconds float64 // in the intervals with drops
	for _, interval := range p.Intervals {
		if interval.Drops.Above(0) {
			bytes, dropped, seconds = bytes+interval.Bytes, dropped+interval.Dropped.Or(0), seconds+interval.Seconds
		}
	}
	if !p.Loss.Above(0) && !p.Marks.Above(0) && p.Offered() < t.Polls.Offered()/2 {
		return
	}
	held := dropped <= mostAdaptiveLoss*bytes
	managed := leaf.AQM != (report.AQM{})
	if standing := slices.DeleteFunc(slices.Clone(p.Depths), func(depth float64) bool { return depth == 0 }); managed && len(standing) > 0 {
		slices.Sort(standing)
		rate := maybe.Positive((bytes - dropped) / seconds).Or(a.Link.Rate.Or(0))
		packets := 3 * p.Flows.Or(1) * cmp.Or(p.BufferSize, p.PacketSize).Or(t.Packet)
		held = held && standing[len(standing)/2] <= packets+max(longestHeld, leaf.AQM.Interval)*max(rate, a.Link.Rate.Or(0)/4)
	}
	if !held {
		a.Whole = false
		return
	}
	if a.Classes == nil {
		a.Classes = map[string]discipline.Measured{}
	}
	a.Classes[name] = discipline.Measured{Polls: p, Leaf: leaf, Overflows: p.Overflowed.Above(p.Loss.Or(0) / 10)}
}

// keepsPace looks for the mark of feedback in the longest time for which the link was
// full, whatever the protocol. Such traffic strays from the rate over a round trip, as
// a steady flood does not, and then comes back to it, as a random flood does not.
func keepsPace(t *traffic.Traffic, link report.Link) bool {
	const (
		instant, roundTrip, second = 0.004, 0.064, 1.024
		leastSeconds               = 8
		strays, returns            = 1.5, 1.7 // ratios of deviations; independent packets give 4 and 4
	)
	var from, to, begin int
	for i, span := range t.Spans {
		if !isFull(t, span.Interval, link) {
			begin = i + 1
		} else if span.To-t.Spans[begin].From > to-from {
			// The first and the last interval may be full only in part.
			from, to = t.Spans[begin].To, span.From
		}
	}
	if float64(to-from)*t.Slot < leastSeconds {
		return false
	}
	deviation := func(seconds float64) float64 {
		var sums []float64
		for _, bytes := range scales.Sum(nil, t.Bytes[from:to], max(int(seconds/t.Slot+0.5), 1)) {
			sums = append(sums, float64(bytes))
		}
		return math.Sqrt(stats.Variance(sums))
	}
	middle := deviation(roundTrip)
	return middle > strays*deviation(instant) && middle > t.Packet && deviation(second) < returns*middle
}
