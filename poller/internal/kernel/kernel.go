// Package kernel polls this host's qdiscs.
package kernel

import (
	"cmp"
	"context"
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
	known  map[accountKey]*account // those of the last poll
	spare  map[accountKey]*account // the memory for those of the next
}

type accountKey struct{ queue, class string }

func (p *kernelPoller) poll(due time.Duration) ([]poll.Reading, error) {
	known := p.known
	p.known = nil
	link, tree, err := p.reader.Read(due)
	if err != nil {
		return nil, err
	}
	queues, err := tree.Select(p.queue.Handle, link)
	if err := cmp.Or(err, poll.CheckMembers(len(queues))); err != nil {
		return nil, err
	}
	p.known, p.spare = p.spare, known
	if p.known == nil {
		p.known = map[accountKey]*account{}
	}
	clear(p.known)
	read := func(key accountKey, counters qdisc.Counters) poll.Reading {
		a := known[key]
		if a == nil || a.identity != counters.Identity {
			a = &account{identity: counters.Identity, meter: counter.Meter{Interval: p.queue.PollInterval, Uncached: true}}
		}
		p.known[key] = a
		return a.read(counters, float64(link.MTU), tree.At)
	}
	readings := make([]poll.Reading, len(queues))
	for i, queue := range queues {
		r := &readings[i]
		if queue.Holds {
			*r = read(accountKey{queue: queue.Name}, queue.Counters)
			r.Origins = poll.Origins{Depth: queue.Origin, Offered: queue.Origin + " sent + dropped + growth of the backlog", Drops: queue.Origin + poll.EstimatedBytes}
		}
		for _, class := range queue.Classes {
			reading := read(accountKey{queue.Name, class.Name}, class)
			reading.Member = class.Name
			r.Classes = append(r.Classes, reading)
		}
		r.Rate, r.Framing, r.SizeTable, r.Limit, r.Burst = maybe.Positive(queue.Rate), queue.Framing, queue.SizeTable, queue.Limit, queue.Burst
		r.Discipline, r.Notes, r.Origins.Rate, r.Origins.Limit = queue.Discipline, queue.Notes, queue.RateOrigin, queue.LimitOrigin
		if names.IsPattern(p.queue.Handle) {
			r.Member = queue.Name
		}
	}
	return readings, nil
}
