// Package kernel polls this host's qdiscs.
package kernel

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/kernel/qdisc"
	"github.com/losscast/losscast/poller/internal/names"
	"github.com/losscast/losscast/poller/internal/poll"
)

// The process's kernel pollers wake together and share one dump of the qdiscs.
var (
	thisHost    qdisc.Host
	kernelPolls poll.Timetable
)

// linkHeaders is more than any link adds to a packet of its MTU.
const linkHeaders = 64

// Poll reads the qdisc of queue.Interface, or that of queue.Handle on it,
// at once and then about every queue.PollInterval, until ctx ends.
func Poll(ctx context.Context, queue config.Queue, emit func(poll.Result)) {
	p := kernelPoller{queue: queue, reader: thisHost.NewReader(queue.Interface)}
	defer p.reader.Close()
	for due := clock.Now(); clock.Sleep(ctx, due-clock.Now()); due = kernelPolls.Next(queue.PollInterval) {
		readings, err := p.poll(due)
		emit(poll.Result{Queue: queue.Name, Readings: readings, Err: err})
	}
}

type kernelPoller struct {
	queue  config.Queue
	reader *qdisc.Reader
	known  map[string]*kernelQueue // those of the last poll, by name
}

func (p *kernelPoller) poll(due time.Duration) ([]poll.Reading, error) {
	known := p.known
	p.known = nil
	link, tree, err := p.reader.Read(due)
	if err != nil {
		return nil, err
	}
	queues, err := tree.Select(p.queue.Handle, link)
	err = cmp.Or(err, poll.CheckMembers(len(queues)))
	if err != nil {
		return nil, err
	}
	p.known = make(map[string]*kernelQueue, len(queues))
	readings := make([]poll.Reading, len(queues))
	for i, queue := range queues {
		state := known[queue.Name]
		if state == nil || state.identity != queue.Identity {
			state = &kernelQueue{identity: queue.Identity, meter: counter.Meter{Interval: p.queue.PollInterval, Uncached: true}}
		}
		p.known[queue.Name], readings[i] = state, state.read(queue, link, tree.At)
		if names.IsPattern(p.queue.Handle) {
			readings[i].Member = queue.Name
		}
	}
	return readings, nil
}

// kernelQueue is what is kept of a queue from one poll to the next.
type kernelQueue struct {
	identity uint64
	meter    counter.Meter
	last     qdisc.Stats

	packetSize      float64 // on the wire, lately
	queued, buffers float64 // fading sums of the backlog in bytes and in the kernel's buffers
}

func (k *kernelQueue) read(queue qdisc.Queue, link qdisc.Link, at time.Duration) poll.Reading {
	reading := poll.Reading{
		Rate: maybe.Positive(queue.Rate), Limit: queue.Limit, Burst: queue.Burst, Notes: queue.Notes, Discipline: queue.Discipline,
		Origins: poll.Origins{Rate: queue.RateOrigin, Limit: queue.LimitOrigin},
	}
	if !queue.Holds {
		return reading
	}
	stats := queue.Stats
	reading.HasDepth, reading.Depth.Bytes = true, maybe.Of(float64(stats.Backlog))
	reading.Origins.Depth = queue.Origin
	reading.Origins.Offered = queue.Origin + " sent + dropped + growth of the backlog"
	reading.Origins.Drops = queue.Origin + poll.EstimatedBytes

	if stats.Length > 0 {
		k.queued, k.buffers = 0.9*k.queued+float64(stats.Backlog), 0.9*k.buffers+float64(stats.Length)
	}
	step := k.meter.Read(counter.Sample{At: at, Terms: []counter.Term{
		{Kind: counter.SentBytes, Known: true, Value: stats.Bytes},
		// Before Linux 5.5 there is no wider count.
		{Kind: counter.SentPackets, Known: true, Value: stats.Packets, Wraps: stats.Packets <= math.MaxUint32},
		{Kind: counter.DroppedPackets, Known: true, Value: uint64(stats.Drops), Wraps: true},
	}})
	if step.Elapsed > 0 {
		reading.Delta = k.delta(step, stats, link)
	}
	k.last = stats
	return reading
}

func (k *kernelQueue) delta(step counter.Step, stats qdisc.Stats, link qdisc.Link) poll.Delta {
	sent, packets := step.Moved[counter.SentBytes].Or(0), step.Moved[counter.SentPackets].Or(0)
	if packets > 0 {
		k.packetSize = sent / packets
	}
	// A drop is one of the kernel's buffers, which with GSO holds many packets.
	// The backlog, counted both ways, shows how large those are.
	bufferSize := maybe.Of(k.queued / k.buffers).Or(0)
	packetSize := cmp.Or(k.packetSize, min(bufferSize, float64(link.MTU)), float64(link.MTU))
	if bufferSize <= float64(link.MTU+linkHeaders) {
		bufferSize = packetSize
	}
	drops := step.Moved[counter.DroppedPackets].Or(0)
	segments := bufferSize / packetSize
	growth := float64(stats.Backlog) - float64(k.last.Backlog)
	longer := float64(stats.Length) - float64(k.last.Length)
	return poll.Delta{
		Elapsed:   step.Elapsed,
		SentBytes: maybe.Of(sent), SentPackets: maybe.Of(packets),
		DroppedBytes: maybe.Of(drops * bufferSize), DroppedPackets: maybe.Of(drops * segments),
		OfferedBytes:   maybe.Of(max(0, sent+drops*bufferSize+growth)),
		OfferedPackets: maybe.Of(max(0, packets+(drops+longer)*segments)),
	}
}
