package agent

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/poller"
)

func TestPollsAgeOutAndStayBounded(t *testing.T) {
	p := polls{window: time.Minute}
	for now := time.Duration(0); now < 10*time.Minute; now += 10 * time.Millisecond {
		dropped := 0.0
		if now < 8*time.Minute {
			dropped = 1
		}
		p.add(now, poller.Reading{
			Depth: poller.Depth{Bytes: maybe.Of(1)},
			Delta: poller.Delta{Elapsed: 10 * time.Millisecond, OfferedBytes: maybe.Of(500), OfferedPackets: maybe.Of(2), DroppedPackets: maybe.Of(dropped)},
		})
	}
	var out window.Polls
	p.readCounters(&out)
	if len(p.depths) != 6001 || len(out.Intervals) > mostMoves+20 || out.Loss != maybe.Of(0) || out.PacketSize != maybe.Of(250) {
		t.Errorf("%d depths, %d intervals, loss %v, packets of %v", len(p.depths), len(out.Intervals), out.Loss, out.PacketSize)
	}
}

func TestLossIsUnknownWithoutADropCounterOrTraffic(t *testing.T) {
	for _, delta := range []poller.Delta{
		{Elapsed: time.Second, SentBytes: maybe.Of(100)},
		{Elapsed: time.Second, OfferedBytes: maybe.Of(0), DroppedBytes: maybe.Of(0)},
	} {
		p := polls{window: time.Minute}
		p.add(time.Hour, poller.Reading{Delta: delta})
		var out window.Polls
		if p.readCounters(&out); out.Loss.Known() || len(out.Intervals) != 1 {
			t.Errorf("%+v gives %+v", delta, out)
		}
	}
}

func TestDepthUnits(t *testing.T) {
	p := polls{window: time.Minute}
	for _, depth := range []poller.Depth{{Bytes: maybe.Of(7)}, {}, {Packets: maybe.Of(3)}, {Share: maybe.Of(0.25)}} {
		p.add(0, poller.Reading{Depth: depth})
	}
	if got := p.readDepths(nil, 500, maybe.Of(8000)); !slices.Equal(got, []float64{7, 1500, 2000}) {
		t.Errorf("with a limit: %v", got)
	}
	if got := p.readDepths(nil, 500, maybe.Float{}); !slices.Equal(got, []float64{7, 1500}) {
		t.Errorf("without one: %v", got)
	}
	if p.add(0, poller.Reading{Rate: maybe.Of(1e6)}); len(p.depths) != 0 {
		t.Error("depths outlive a change of rate")
	}
}

func TestOneLostPollIsNoOutage(t *testing.T) {
	p, lost := polls{window: time.Minute}, poller.Reading{Err: errors.New("timeout")}
	var down []bool
	for _, reading := range []poller.Reading{lost, {}, lost, {}, lost, lost, {}} {
		p.add(0, reading)
		down = append(down, p.down())
	}
	if want := []bool{true, false, false, false, false, true, false}; !slices.Equal(down, want) {
		t.Errorf("down: %v, want %v", down, want)
	}
}

func TestReviewMarksThePredictionOfOneWindowAgo(t *testing.T) {
	var v reviewer
	review := func(second int, predicted float64, observed maybe.Float) report.Review {
		r := &report.Report{
			Target: report.Target{Loss: 1e-4}, Observed: report.Observed{Loss: observed},
			Prediction: report.Prediction{Loss: maybe.Of(predicted), Replayed: maybe.Of(0)},
		}
		return v.review(r, time.Duration(second)*time.Second, time.Minute)
	}
	marked := func(predicted, actual, err float64) report.Review {
		return report.Review{Predicted: maybe.Of(predicted), Actual: maybe.Of(actual), Error: maybe.Of(err)}
	}
	got := []report.Review{
		review(0, 1e-3, maybe.Of(0)),
		review(30, 1e-7, maybe.Of(0)),
		review(60, 0.5, maybe.Of(0.1)),
		review(90, 0.5, maybe.Float{}),
		review(600, 0.5, maybe.Of(0.1)),
	}
	want := []report.Review{{}, {}, marked(1e-3, 0.1, -2), marked(1e-7, 0, 0), {}}
	if diff := cmp.Diff(want, got, cmp.Comparer(func(a, b maybe.Float) bool { return a == b || near(a.NaN(), b.NaN()) })); diff != "" {
		t.Error(diff)
	}
}
