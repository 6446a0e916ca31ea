package agent

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/poller"
)

// An idleRig is one queue whose capture, poller and intervals the test drives by hand.
type idleRig struct {
	agent      *Agent
	generation *generation
	queue      *queue
	reading    poller.Reading
	next       int64 // slot
	modelled   int
}

// newIdleRig fills a window with so many packets in each batch.
func newIdleRig(t *testing.T, packets int) *idleRig {
	a, setup := newTestAgent(t, "interface: wan")
	setup.Window = time.Minute
	g := newGroup(a, setup.specOf(setup.Queues[0]), setup.Queues[0])
	g.ring = window.NewRing(setup.Window, time.Millisecond, 1)
	r := &idleRig{agent: a, generation: &generation{Setup: setup}, queue: g.members[""], reading: poller.Reading{Rate: maybe.Of(2.5e6), Limit: units.Buffer{Bytes: 60_000}}}
	a.Evaluate = func(e *model.Evaluator, s *window.Snapshot, o model.Options) *report.Report {
		r.modelled++
		return e.Evaluate(s, o)
	}
	sink{g, 0}.Changed(capture.State{Method: "ebpf"})
	for range 250 {
		r.send(packets)
	}
	r.queue.future.windowEnds = clock.Now() + time.Hour
	r.update() // which still sees the bursts of the whole window as new
	r.modelled = 0
	return r
}

// send hands over a quarter of a second with one burst.
func (r *idleRig) send(packets int) {
	slots := make([]uint64, 250)
	slots[100] = uint64(1000 * packets)
	sink{r.queue.group, 0}.Count(capture.Batch{First: r.next, Bytes: slots, Packets: uint64(packets), Largest: 1000})
	r.next += int64(len(slots))
}

func (r *idleRig) update() *report.Report {
	r.queue.group.polled(poller.Result{Readings: []poller.Reading{r.reading}})
	r.agent.update(&worker{}, r.generation, r.queue)
	return r.queue.latest.Load().report
}

func TestIdleQueueRepeatsWhatTheModelWouldSay(t *testing.T) {
	for _, packets := range []int{0, 1} {
		rig := newIdleRig(t, packets)
		rig.send(packets)
		repeated := *rig.update()
		if rig.modelled > 0 {
			t.Errorf("with %d packets a batch, the queue was modelled again", packets)
		}
		rig.queue.lull.Store(nil)
		fresh := *rig.update()
		repeated.At = fresh.At
		if rig.modelled != 1 || fresh.Valid() != (packets > 0) || !reflect.DeepEqual(repeated, fresh) {
			t.Errorf("with %d packets a batch:\n%+v\nwas repeated, but the model says\n%+v", packets, repeated, fresh)
		}
	}
}

func TestAnyChangeEndsALullAtOnce(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*idleRig)
		want   report.State
	}{
		"a burst that overflows": {func(r *idleRig) { r.send(70) }, report.Losing},
		"a burst that fits":      {func(r *idleRig) { r.send(20) }, report.OK},
		"a drop in the counters": {func(r *idleRig) {
			r.reading.Delta = poller.Delta{Elapsed: time.Second, OfferedBytes: maybe.Of(4000), DroppedBytes: maybe.Of(1000)}
		}, report.Losing},
		"more traffic": {func(r *idleRig) {
			for range 40 {
				r.send(3)
			}
		}, report.OK},
		"a slower link":     {func(r *idleRig) { r.reading.Rate = maybe.Of(4100) }, report.AtRisk},
		"a gap":             {func(r *idleRig) { r.next += 1000; r.send(1) }, report.OK},
		"a reload":          {func(r *idleRig) { r.generation.Setup = new(*r.generation.Setup) }, report.OK},
		"the window's end":  {func(r *idleRig) { r.queue.future.windowEnds = clock.Now() }, report.OK},
		"a capture is down": {func(r *idleRig) { sink{r.queue.group, 0}.Changed(capture.State{Err: errors.New("down")}) }, report.Unknown},
	} {
		rig := newIdleRig(t, 1)
		c.change(rig)
		if r := rig.update(); r.State != c.want || rig.modelled == 0 && r.Valid() {
			t.Errorf("after %s, the queue was modelled %d times and is %s: %s", name, rig.modelled, r.State, r.Verdict)
		}
	}
}
