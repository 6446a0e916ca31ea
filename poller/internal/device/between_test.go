package device

import (
	"context"
	"math"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

// narrowPort serves wan with no counters but those of 32 bits.
func narrowPort(t *testing.T, megabits uint32, traffic snmptest.Traffic) *rig {
	r := newRig(t)
	r.agent.AddSwitchPort(1, "wan", traffic)
	r.agent.Set("1.3.6.1.2.1.31.1.1.1.15.1", snmptest.Gauge(megabits))
	r.device.Version = "1"
	return r
}

func TestWrapsBetweenSlowPollsAreCounted(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	const rate = 1.2e9 // so 2^32 bytes take 3.6 s
	r := narrowPort(t, 10_000, snmptest.Steady(rate))
	r.device.PollInterval = 5 * time.Minute
	r.watch(wan)
	r.poller.poll()
	r.poller.waitUntil(t.Context(), clock.Now()+4*time.Second)
	got := polltest.Only(t, r.poller.poll()[0])
	if ratio := got.Delta.SentBytes.Or(0) / got.Delta.Elapsed.Seconds() / rate; !(math.Abs(ratio-1) < 0.2) || polltest.HasNote(got, report.DeviceLimit, "32 bits") {
		t.Errorf("got %.2f of the rate: %+v", ratio, got)
	}
}

func TestACounterThatWrapsTooFastIsNotBelieved(t *testing.T) {
	var r *rig
	r = narrowPort(t, 100_000, func(time.Duration) snmptest.QueueState { return snmptest.QueueState{Sent: r.sent.Load()} })
	r.device.PollInterval = time.Minute
	r.watch(wan)
	r.poller.poll()
	for bytes, believed := range map[uint64]bool{1e6: true, 5e9: false} {
		r.sent.Add(bytes)
		got := polltest.Only(t, r.poller.poll()[0])
		if got.Delta.SentBytes.Known() != believed || !polltest.HasNote(got, report.DeviceLimit, "can wrap unseen in 344 ms") {
			t.Errorf("after %d bytes: %+v", bytes, got)
		}
	}
}

func TestPollsFollowACacheThatIsShorterThanTheyAre(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	const rate, deltas = 10e6, 5
	r := newRig(t)
	r.agent.AddSwitchPort(1, "wan", snmptest.Steady(rate))
	r.agent.AddSwitchPort(2, "lan", snmptest.Steady(2*rate))
	r.agent.SetFaults(snmptest.Faults{Cache: time.Second})
	r.device.PollInterval = 1500 * time.Millisecond
	results, _ := polltest.Stream(t, func(ctx context.Context, emit func(poll.Result)) {
		Poll(ctx, r.device, queuesOf(config.SNMP{Interface: "*"}), builtinProfiles(t), emit)
	})
	var ratios []float64
	sound := 0
	polltest.Await(t, results, func(result poll.Result) bool {
		if d := result.Readings[0].Delta; d.Elapsed > 0 {
			ratios = append(ratios, d.SentBytes.NaN()/d.Elapsed.Seconds()/rate)
			if math.Abs(ratios[len(ratios)-1]-1) < 0.12 {
				sound++
			}
		}
		return len(ratios) == deltas
	})
	// The first poll's value is of any age, and a stall of this machine spoils a pair.
	if sound < deltas-2 {
		t.Errorf("the rates are %.2f of the true one", ratios)
	}
}

func TestALiveDeviceIsSeldomWatched(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.agent.AddSwitchPort(1, "wan", snmptest.Steady(1e8))
	r.device.PollInterval = time.Second
	r.watch(wan)
	r.poller.poll()
	watching := 0
	for range liveRest {
		before := r.agent.Requests()
		r.poller.align(t.Context())
		watching += r.agent.Requests() - before
		time.Sleep(time.Millisecond)
		r.poller.poll()
	}
	if watching != 2*promptRun {
		t.Errorf("%d requests between %d polls, want %d", watching, liveRest, 2*promptRun)
	}
}
