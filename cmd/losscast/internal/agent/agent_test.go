package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/poller"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// steadyCapture has seen 1000 bytes in every millisecond of the last five seconds.
func steadyCapture(ctx context.Context, spec capture.Spec, sink capture.Sink) {
	if spec.Interface == "forbidden" {
		sink.Changed(capture.State{Err: capture.ErrPermission})
		return
	}
	sink.Changed(capture.State{Method: config.Pcap})
	for next := int64((clock.Now() - 5*time.Second) / spec.Slot); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		n := int64(clock.Now()/spec.Slot) - next
		sink.Count(capture.Batch{First: next, Bytes: slices.Repeat([]uint64{uint64(spec.Slot.Microseconds())}, int(n)), Packets: uint64(n)})
		next += n
	}
}

func prepare(text string) (*Setup, error) {
	settings, err := config.Parse("test.yml", []byte("window: 10s\ninterval: 100ms\n"+text))
	if err != nil {
		return nil, err
	}
	return Prepare(settings)
}

func newTestAgent(t *testing.T, text string) (*Agent, *Setup) {
	t.Helper()
	setup, err := prepare(text)
	if err != nil {
		t.Fatal(err)
	}
	return New(Options{Log: slog.New(slog.NewTextHandler(t.Output(), nil)), Capture: steadyCapture, Evaluate: (*model.Evaluator).Evaluate, StuckAfter: time.Minute}), setup
}

func start(t *testing.T, text string) *Agent {
	t.Helper()
	a, setup := newTestAgent(t, text)
	a.Log = slog.New(slog.DiscardHandler) // an evaluation may outlive the test
	done := make(chan error)
	go func() { done <- a.Run(t.Context(), setup) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return a
}

func await(t *testing.T, a *Agent, queue string, test func(*report.Report) bool) (found *report.Report) {
	t.Helper()
	testenv.Eventually(t, 30*time.Second, func() error {
		var verdicts []string
		for _, found = range a.Reports() {
			if verdicts = append(verdicts, found.Queue+": "+found.Verdict); found.Queue == queue && test(found) {
				return nil
			}
		}
		return fmt.Errorf("waiting for %s among %q", queue, verdicts)
	})
	return found
}

func because(code report.Code) func(*report.Report) bool {
	return func(r *report.Report) bool { return !r.Valid() && r.Reason.Code == code }
}

func near(got, want float64) bool { return math.Abs(got/want-1) < 0.1 }

func TestCapturesAddUp(t *testing.T) {
	a := start(t, `queues: [{name: q, rate: 3MB/s, buffer: 50kB, capture: [{interface: a}, {interface: b}]}]`)
	r := await(t, a, "q", (*report.Report).Valid)
	if !near(r.Traffic.MeanRate.NaN(), 2e6) || !near(r.Prediction.Headroom.NaN(), 1.5) || len(r.Sources) != 2 {
		t.Errorf("mean %v, headroom %v, sources %+v", r.Traffic.MeanRate, r.Prediction.Headroom, r.Sources)
	}

	whatIf, err := a.Explore(t.Context(), "q", report.Scenario{Growth: 3, Detail: true})
	if err != nil || !near(whatIf.Prediction.Loss.NaN(), 0.5) || len(whatIf.Detail.LossByBuffer) == 0 {
		t.Errorf("with three times the traffic: %v, %+v", err, whatIf)
	}
	if _, err := a.Window("other"); !errors.Is(err, report.ErrNoQueue) {
		t.Errorf("a queue that does not exist: %v", err)
	}
}

func TestRunGivesUpWithoutRights(t *testing.T) {
	a, setup := newTestAgent(t, `queues: [{name: q, capture: [{interface: forbidden}]}]`)
	if err := a.Run(t.Context(), setup); !errors.Is(err, capture.ErrPermission) {
		t.Errorf("Run returned %v", err)
	}
}

func TestSameSourceTwiceGetsTwoNames(t *testing.T) {
	s := spec{Queue: config.Queue{Captures: []config.Capture{
		{Interface: "a", Direction: config.In, Filter: "udp"}, {Interface: "a", Direction: config.In, Filter: "tcp"},
	}}}
	if first, second := s.captureName(0), s.captureName(1); first != "capture:a:in" || second != "capture:a:in:2" {
		t.Errorf("%q and %q", first, second)
	}
}

func deviceYAML(name string, mock *snmptest.Agent) string {
	return fmt.Sprintf("  - {name: %s, address: %q, community: %s, poll_interval: 20ms, timeout: 200ms}\n", name, mock.Address(), snmptest.Community)
}

func newRouter(t *testing.T, ports ...string) *snmptest.Agent {
	mock := snmptest.NewAgent(t)
	for i, port := range ports {
		mock.AddPort(uint32(i+1), port)
		mock.AddQueue(uint32(i+1), 0, snmptest.Steady(snmptest.PortSpeed/2))
	}
	return mock
}

func TestPatternBesideADeadDevice(t *testing.T) {
	healthy, dead := newRouter(t, "ge-1", "ge-2", "xe-1"), newRouter(t, "ge-1")
	dead.SetFaults(snmptest.Faults{Silent: true})
	a := start(t, "devices:\n"+deviceYAML("healthy", healthy)+deviceYAML("dead", dead)+`queues:
  - {name: core, snmp: {device: healthy, interface: "ge-*"}}
  - {name: far, snmp: {device: dead, interface: "ge-*"}}`)

	r := await(t, a, "core/ge-2/0", (*report.Report).Valid)
	if r.Link.Rate.NaN() != snmptest.PortSpeed || r.Link.Buffer.NaN() != snmptest.QueueLimit || r.Link.RateOrigin != "ifHighSpeed" ||
		!near(r.Traffic.MeanRate.NaN(), snmptest.PortSpeed/2) || !near(r.Observed.Loss.NaN(), 1e-3) {
		t.Errorf("link %+v, mean %v, observed %+v", r.Link, r.Traffic.MeanRate, r.Observed)
	}
	await(t, a, "far", because(report.SourceDown))
	if _, err := a.Window("far"); !errors.Is(err, report.ErrNoWindow) {
		t.Errorf("the window of a dead device: %v", err)
	}
	if n := len(a.Reports()); n != 3 {
		t.Errorf("%d queues, want two members and one placeholder", n)
	}

	dead.SetFaults(snmptest.Faults{})
	await(t, a, "far/ge-1/0", func(r *report.Report) bool { return r.Traffic.MeanRate.Known() })
	if slices.ContainsFunc(a.Reports(), func(r *report.Report) bool { return r.Queue == "far" }) {
		t.Error("the placeholder outlives the outage")
	}
}

func TestCountersAloneAndWithAMirrorPort(t *testing.T) {
	mock := snmptest.NewAgent(t)
	for oid, perSecond := range map[string]float64{"1.3.6.1.4.1.99.1": 1e6, "1.3.6.1.4.1.99.2": 1e4} {
		mock.SetFunc(oid, func(uptime time.Duration) snmptest.Value {
			return snmptest.Counter64(uint64(uptime.Seconds() * perSecond))
		})
	}
	const queue = "rate: 16Mbit, buffer: 50kB, snmp: {device: switch, offered_bytes: {oid: 1.3.6.1.4.1.99.1}, dropped_bytes: {oid: 1.3.6.1.4.1.99.2}}"
	a := start(t, "devices:\n"+deviceYAML("switch", mock)+"queues:\n  - {name: alone, "+queue+"}\n  - {name: paired, capture: [{interface: mirror}], "+queue+"}")

	r := await(t, a, "alone", func(r *report.Report) bool { return r.State == report.Losing && len(r.Variance) > 2 })
	if !near(r.Traffic.MeanRate.NaN(), 1e6) || !near(r.Observed.Loss.NaN(), 0.01) || r.Variance[0].Scale < 0.016 {
		t.Errorf("mean %v, observed %v, V(t) from %g s", r.Traffic.MeanRate, r.Observed.Loss, r.Variance[0].Scale)
	}
	await(t, a, "paired", func(r *report.Report) bool {
		// Steady traffic at half the rate cannot lose that much.
		return because(report.Unexplained)(r) && r.State == report.Losing && near(r.Observed.Loss.NaN(), 0.01) && r.Models[report.Unfitted].Loss == maybe.Of(0)
	})

	// The capture needs nothing from the device, so it predicts on without it.
	mock.SetFaults(snmptest.Faults{Silent: true})
	await(t, a, "alone", because(report.SourceDown))
	await(t, a, "paired", func(r *report.Report) bool { return r.Valid() && !r.Observed.Loss.Known() && !r.Sources[1].Up })
}

func TestReloadKeepsPolledWindows(t *testing.T) {
	first := "devices:\n" + deviceYAML("r", newRouter(t, "ge-1", "ge-2")) + "queues:\n  - {name: kept, snmp: {device: r, interface: ge-1}}\n"
	a := start(t, first)
	before := await(t, a, "kept", func(r *report.Report) bool { return r.Observed.DepthSamples > 60 })

	a.Reload(t.Context(), func() (*Setup, error) { return prepare(first + "  - {name: new, snmp: {device: r, interface: ge-2}}") })
	added := await(t, a, "new", func(r *report.Report) bool { return r.Observed.DepthSamples > 5 })
	await(t, a, "kept", func(r *report.Report) bool {
		if r.Observed.DepthSamples < before.Observed.DepthSamples {
			t.Fatalf("the window fell to %d samples", r.Observed.DepthSamples)
		}
		return r.At.After(added.At)
	})

	a.Reload(t.Context(), func() (*Setup, error) { return prepare("queues: 3") })
	if !a.Status().ReloadFailed || len(a.Reports()) != 2 {
		t.Errorf("after a bad file: %+v", a.Status())
	}
}

func TestEgressCaptureIsWarnedOf(t *testing.T) {
	_, setup := newTestAgent(t, `queues: [{name: q, capture: [{interface: a, direction: out}, {interface: b, direction: out, method: ebpf}, {interface: c}]}]`)
	if warnings := setup.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], "leave a ") {
		t.Errorf("%q", warnings)
	}
}

func TestTheSlotIsRefinedWhenAPollShowsASmallBuffer(t *testing.T) {
	a, setup := newTestAgent(t, "interface: wan")
	g := newGroup(a, setup.specOf(setup.Queues[0]), setup.Queues[0])
	for _, step := range []struct {
		buffer float64 // at 10 MB/s
		want   time.Duration
	}{{100_000, time.Millisecond}, {20_000, 250 * time.Microsecond}, {5_000, 62500 * time.Nanosecond}, {100_000, 0}} {
		g.polled(poller.Result{Readings: []poller.Reading{{Rate: maybe.Of(1e7), Limit: units.Buffer{Bytes: step.buffer}}}})
		var got counting
		select {
		case got = <-g.restarts:
		default:
		}
		if got.slot != step.want {
			t.Errorf("with a buffer of %g B the captures restart with a slot of %v, want %v", step.buffer, got.slot, step.want)
		}
	}
}

func TestABadReloadJustAfterAGoodOneStaysFailed(t *testing.T) {
	const text = "queues: [{name: q, rate: 16Mbit, buffer: 50kB, capture: [{interface: a}]}]"
	a := start(t, text)
	for range 20 {
		a.Reload(t.Context(), func() (*Setup, error) { return prepare(text) })
		a.Reload(t.Context(), func() (*Setup, error) { return prepare("nonsense") })
		time.Sleep(time.Millisecond)
		if !a.Status().ReloadFailed {
			t.Fatal("the good reload has hidden the bad one")
		}
	}
}

func TestAPanickedOrStaleReportKeepsItsTargetAndSources(t *testing.T) {
	a, setup := newTestAgent(t, "queues: [{name: q, rate: 16Mbit, buffer: 50kB, loss_target: 1%, capture: [{interface: a}]}]")
	a.Evaluate = func(*model.Evaluator, *model.Snapshot, model.Options) *model.Report { panic("planted") }
	a.apply(t.Context(), setup, true)
	defer a.current.Load().stop()
	q := a.current.Load().queues()[0]
	var panicked *report.Report
	testenv.Eventually(t, 30*time.Second, func() error {
		if panicked = a.evaluate(q, nil, new(model.Snapshot), model.Options{}); panicked.Reason.Code != report.InternalError {
			return errors.New(panicked.Verdict)
		}
		return nil
	})
	q.latest.Store(&published{report: panicked, at: clock.Now() - time.Hour})
	for want, r := range map[report.Code]*report.Report{report.InternalError: panicked, report.Stale: a.Reports()[0]} {
		if r.Reason.Code != want || r.Target.Loss != 0.01 || len(r.Sources) != 1 || !r.Sources[0].Up || r.State != report.Unknown {
			t.Errorf("%s: got %+v", want, r)
		}
	}
}
