package agent

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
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
	p.readCounters(&out, 0, 10*time.Minute-10*time.Millisecond)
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
		if p.readCounters(&out, 0, time.Hour); out.Loss.Known() || len(out.Intervals) != 1 {
			t.Errorf("%+v gives %+v", delta, out)
		}
	}
}

func TestDepthUnits(t *testing.T) {
	p := polls{window: time.Minute}
	for _, depth := range []poller.Depth{{Bytes: maybe.Of(7)}, {}, {Packets: maybe.Of(3)}, {Share: maybe.Of(0.25)}} {
		p.add(0, poller.Reading{Depth: depth})
	}
	read := func(now time.Duration, limit maybe.Float) (out window.Polls) {
		p.readDepths(&out, now, scaleOf(500, limit))
		return out
	}
	if got := read(0, maybe.Of(8000)); !slices.Equal(got.Depths, []float64{7, 1500, 2000}) || got.Observed().Depth != maybe.Of(2000) {
		t.Errorf("with a limit: %+v", got)
	}
	if got := read(0, maybe.Float{}); !slices.Equal(got.Depths, []float64{7, 1500}) {
		t.Errorf("without one: %v", got.Depths)
	}
	if got := read(50*time.Second, maybe.Of(8000)); got.Observed().Depth.Known() {
		t.Errorf("an old depth passes for the present one: %v", got.Observed().Depth)
	}
}

func TestHistoryOutlivesARetunedRateAndKeepsEachRate(t *testing.T) {
	p := polls{window: time.Minute}
	for i, rate := range []float64{1000, 1000, 1001} {
		p.add(time.Duration(i+1)*time.Second, poller.Reading{
			Rate: maybe.Of(rate), Limit: units.Buffer{Bytes: rate},
			Delta: poller.Delta{Elapsed: time.Second, OfferedBytes: maybe.Of(100), DroppedBytes: maybe.Of(float64(30 * (1 - i/2)))},
		})
	}
	var out window.Polls
	if p.readCounters(&out, 0, 3*time.Second); out.Loss != maybe.Of(0.2) || out.Intervals[1].Rate != maybe.Of(1000) || out.Intervals[2].Rate != maybe.Of(1001) {
		t.Errorf("got %+v", out)
	}
}

func TestSlowPollsReachBackBeyondTheWindow(t *testing.T) {
	p := polls{window: time.Minute, interval: 5 * time.Minute}
	for i := range 100 {
		p.add(time.Duration(i+1)*p.interval, poller.Reading{Delta: poller.Delta{Elapsed: p.interval, OfferedBytes: maybe.Of(100), DroppedBytes: maybe.Of(float64(i / 99))}})
	}
	var out window.Polls
	if p.readCounters(&out, 0, 100*p.interval+4*time.Minute); len(out.Intervals) != 1 || len(out.Earlier) != leastMoves-1 || out.Loss != maybe.Of(0.01) {
		t.Errorf("%d intervals, %d earlier, loss %v", len(out.Intervals), len(out.Earlier), out.Loss)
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
