package discipline

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/infer"
	"github.com/losscast/losscast/model/internal/sched"
	"github.com/losscast/losscast/model/internal/traffic"
)

// Polled is the response to traffic that is known only from the queue's polls. It
// keeps working memory, so its Response is valid until the next call of Infer.
type Polled struct {
	inferrer infer.Inferrer
	result   infer.Result
	level    float64 // the window's mean traffic over that of all the polls used
	measured report.Link
	queue    sched.Queue
}

const (
	// leastPolls is the fewest intervals that say anything of the traffic's shape, and
	// with fewer than enoughPolls in the window, earlier ones are added.
	leastPolls, enoughPolls = 2, 30
	// manyDepths are enough evidence of that shape by themselves.
	manyDepths = 100
)

// Infer works out the traffic behind the polls of a link as it was measured, or says why it cannot.
func (d *Polled) Infer(t *traffic.Traffic, link report.Link) *report.Note {
	polls := t.Polls
	if len(polls.Intervals) == 0 && len(polls.Depths) >= enoughPolls {
		return report.Notef(report.LoadUnknown, "the queue's depth means nothing without its mean traffic: name a counter in `offered_bytes` or `sent_bytes`")
	}
	if len(polls.Intervals) > 0 && len(polls.Intervals) < enoughPolls {
		polls.Intervals = slices.Concat(polls.Earlier, polls.Intervals)
	}
	for len(polls.Intervals) == 1 && len(polls.Depths) >= manyDepths {
		polls.Intervals = halved(polls.Intervals)
	}
	if len(polls.Intervals) > 0 && t.Mean() == 0 {
		return report.Notef(report.NoTraffic, "the queue's counters show no traffic")
	}
	if len(polls.Intervals) < leastPolls {
		return report.Notef(report.WarmingUp, "the queue's counters have too few readings to predict from: %d of %d", len(polls.Intervals), leastPolls)
	}
	d.measured = link
	q := d.queueOf(t, link)
	measured := infer.Link{Rate: q.rate(LinkOf(link)), Buffer: q.space(LinkOf(link)), Burst: link.Burst}
	if link.BufferOrigin == report.AssumedOrigin {
		measured.Buffer = 0
	}
	var loss infer.LossFunc
	if q.AQM != (report.AQM{}) {
		measured.Reaction = q.AQM.Interval
		loss = func(s *infer.Sample, buffer float64) float64 {
			tally := q.replay(s, measured.Rate, buffer, 1, 1, nil)
			return tally.Lost / s.Offered
		}
	}
	var reason *report.Note
	d.result, reason = d.inferrer.Infer(&polls, measured, loss)
	if i := slices.IndexFunc(d.result.Notes, func(n report.Note) bool { return n.Code == report.Unexplained }); i >= 0 && d.result.Mean > measured.Rate {
		return &d.result.Notes[i] // the counters contradict the rate itself
	}
	d.level = 1
	if len(polls.Earlier) > 0 && len(t.Polls.Intervals) < enoughPolls && !d.result.Trickle {
		d.level = t.Mean() / t.Growth / t.Room / d.result.Mean
	}
	return reason
}

func halved(intervals []window.Interval) (halves []window.Interval) {
	for _, i := range intervals {
		half := window.Interval{Seconds: i.Seconds / 2, Bytes: i.Bytes / 2, Packets: i.Packets.Times(0.5), Dropped: i.Dropped.Times(0.5), Drops: i.Drops.Times(0.5)}
		halves = append(halves, half, half)
	}
	return halves
}

// AssumedBuffer returns the buffer that the inference took for a link that has none.
func (d *Polled) AssumedBuffer() float64 { return d.result.Central.Buffer }

// A polledQueue is a link as one queue, in the bytes that its counters count.
type polledQueue struct {
	leaf
	memory   *sched.Queue
	perByte  float64 // of the link's rate, that the traffic can use
	mostRoom float64 // the share of the link's buffer that it can use
}

// queueOf takes a port with classes for its busiest one, behind the rate at which the first fills.
func (d *Polled) queueOf(t *traffic.Traffic, link report.Link) polledQueue {
	lay := layOut(t, link)
	q := polledQueue{leaf: lay.leaves[0], memory: &d.queue, perByte: 1 / t.Room / max(lay.shaped, 0.01)}
	for _, leaf := range lay.leaves[:lay.predicted] {
		for _, node := range leaf.path[1:] {
			q.perByte = min(q.perByte, cmp.Or(node.Ceil, math.Inf(1))/cmp.Or(lay.root.Ceil, link.Rate.Or(1))/leaf.share/t.Room)
		}
		if leaf.share > q.share {
			q.leaf = leaf
		}
	}
	q.mostRoom = min((q.limit/t.Room+link.Burst)/link.Buffer.Or(1), 1)
	q.buffer /= t.Room
	return q
}

func (q *polledQueue) rate(l Link) float64  { return l.Rate * q.perByte * quicker(l.Ease("")) }
func (q *polledQueue) space(l Link) float64 { return l.Buffer * q.mostRoom * l.Ease("") }

// replay runs a sample through the queue. It adds the waits, in slots, to delays if that is set.
func (q *polledQueue) replay(s *infer.Sample, rate, buffer, growth, ease float64, delays []float64) (total sched.Tally) {
	shaper, queue := &sched.Shaper{Ceil: rate * s.Slot}, q.memory
	queue.Offered, queue.Growth, queue.Limit, queue.AQM, queue.Shapers = s.Bytes, growth, s.Queue(rate, buffer).Buffer, q.aqm(s.Slot, ease), []*sched.Shaper{shaper}
	queue.Delays = nil
	if delays != nil {
		queue.Delays = make([]float64, len(delays))
	}
	tree := sched.Tree{Queues: []*sched.Queue{queue}, Shapers: queue.Shapers}
	tree.Start()
	for i, weight := range s.Weights {
		tree.Run((i + 1) * infer.StretchSlots)
		total, queue.Tally = total.Plus(queue.Tally, weight), sched.Tally{}
		if delays != nil {
			floats.AddScaled(delays, weight, queue.Delays)
			clear(queue.Delays)
		}
	}
	return total
}

// Serve returns the response of a link to the traffic that Infer found.
func (d *Polled) Serve(t *traffic.Traffic, described report.Link) Response {
	q, result := d.queueOf(t, described), d.result
	assumed := described.BufferOrigin == report.AssumedOrigin
	respond := func(account *infer.Traffic) Response {
		a := polledAccount{q, account, t, d.level * t.Growth, 1}
		if assumed {
			a.roomier = account.Buffer / result.Central.Buffer
		}
		return Response{Mean: t.Mean(), Terms: []Term{a.loss}, Delay: a.delay, Predict: a.predict, Managed: q.AQM != (report.AQM{})}
	}
	r := respond(result.Central)
	r.Basis = map[bool]string{true: "depth", false: "counters"}[result.FromDepth]
	r.Unfitted = new(respond(result.Unfitted))
	r.Ends = func(l Link, figure func(Response) float64) (low, high float64) {
		whatIf := t.Growth != 1 || l.Rate != d.measured.Rate.Or(0) || !assumed && l.Buffer != d.measured.Buffer.Or(0)
		low, _, high = result.Interval(whatIf, func(account *infer.Traffic) float64 { return figure(respond(account)) })
		return low, high
	}
	if !result.Trickle {
		r.Signals = func(l Link) map[string]float64 {
			p := r.Predict(l, Outlook{})
			return map[string]float64{"": p.Loss.Or(0) + p.Marks.Or(0)}
		}
	}
	if assumed {
		r.LeastBuffer = result.Bursty.Buffer
	}
	// Whether the drops can be explained is for the next stage to say, which has more to fit.
	r.Notes = slices.DeleteFunc(slices.Clone(result.Notes), func(n report.Note) bool { return n.Code == report.Unexplained })
	r.Notes.Add(report.WeakEvidence, "the bursts inside each poll are inferred, not seen; the intervals would narrow with %s", strings.Join(remedies(t, assumed), ", or "))
	return r
}

// remedies lists the further evidence that is to be had, the easiest first.
func remedies(t *traffic.Traffic, assumed bool) (list []string) {
	if period := t.Summary.Duration.Or(0) / float64(len(t.Polls.Intervals)); period > 2 {
		list = append(list, "polls less than "+units.Seconds(math.Round(period))+" apart (`poll_interval`)")
	}
	if assumed {
		list = append(list, "the `buffer`'s true size")
	}
	if !t.Polls.Loss.Known() {
		list = append(list, "a counter of drops at a known rate")
	}
	return append(list, "a capture of the arrivals, as from a mirror port")
}

// A polledAccount is the queue under one account of its traffic.
type polledAccount struct {
	polledQueue
	account *infer.Traffic
	traffic *traffic.Traffic
	growth  float64
	roomier float64 // than the central account's assumed buffer
}

func (a polledAccount) tally(l Link, growth float64, delays []float64) (sched.Tally, *infer.Sample) {
	rate, buffer := a.rate(l), a.space(l)*a.roomier
	s := a.account.On(rate, buffer)
	return a.replay(s, rate, buffer, growth*a.growth, l.Ease(""), delays), s
}

func (a polledAccount) loss(l Link, growth float64) float64 {
	if a.AQM == (report.AQM{}) {
		return a.account.TailDrop(a.rate(l), a.space(l)*a.roomier, growth*a.growth)
	}
	tally, _ := a.tally(l, growth, nil)
	return max(min(tally.Lost/max(tally.Arrived, 1), 1), a.account.Overload(a.rate(l), growth*a.growth))
}

func (a polledAccount) predict(l Link, _ Outlook) report.Prediction {
	p := report.Prediction{Loss: maybe.Of(a.loss(l, 1))}
	if a.AQM.ECN {
		tally, _ := a.tally(l, 1, nil)
		p.Marks = maybe.Of(tally.Marked / max(tally.Arrived, 1))
	}
	if a.FlowQueues {
		p.SparseDelay = sparseDelay(min(a.traffic.Mean()/l.Rate, 1), afterBursts(a.Discipline, a.polls), turnOf(a.Discipline, a.polls, a.buffer), a.rate(l))
	}
	return p
}

func (a polledAccount) delay(l Link) report.Distribution {
	tally, s := a.tally(l, 1, nil)
	shares := make([]float64, delayBins)
	a.memory.DelayBin = max(tally.Longest, 1e-3) / (delayBins - 1)
	a.tally(l, 1, shares)
	shares[0] += math.SmallestNonzeroFloat32 // for a sample that sent nothing
	// A token bucket's credit delays nobody, so it is taken off as from a FIFO's depths.
	rate := a.rate(l)
	common := fifoDelay(shares, a.memory.DelayBin*s.Slot*rate, Link{Rate: rate, Buffer: a.space(l) * a.roomier, Burst: l.Burst}, s.Packet)
	return apart(common, flowsOf(a.Discipline, a.polls))
}
