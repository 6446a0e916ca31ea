package counter

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/maybe"
)

const start = 1000 * time.Second

func sentBytes(at time.Duration, value uint64, wraps bool) Sample {
	return Sample{At: start + at, Terms: []Term{{Kind: SentBytes, Known: true, Value: value, Wraps: wraps}}}
}

func TestSubtraction(t *testing.T) {
	const none = -1
	tests := []struct {
		name   string
		wraps  bool
		speed  float64
		values []uint64
		want   []float64 // for each value but the first
	}{
		{"32-bit wrap", true, 125e6, []uint64{1<<32 - 15e6, 1<<32 - 5e6, 5e6, 15e6}, []float64{10e6, 10e6, 10e6}},
		{"32-bit reset that the link could have carried", true, 1250e6, []uint64{3.99e9, 4e9, 5e6, 15e6}, []float64{10e6, none, 10e6}},
		{"64-bit reset", false, 125e6, []uint64{1<<32 - 15e6, 1<<32 - 5e6, 5e6, 15e6}, []float64{10e6, none, 10e6}},
		{"above 2^53", false, 0, []uint64{1<<62 + 1, 1<<62 + 2, 1<<62 + 5}, []float64{1, 3}},
		{"failover and back", false, 125e6, []uint64{0, 1e6, 9e10, 9e10 + 1e6, 4e6, 9e10 + 3e6}, []float64{1e6, none, 1e6, none, none}},
		{"jump on a link of unknown speed", false, 0, []uint64{0, 1e6, 1e15, 1e15 + 1e6}, []float64{1e6, none, 1e6}},
		{"understated speed", false, 50e6 / 8, []uint64{0, 1e8, 2e8, 3e8}, []float64{none, 1e8, 1e8}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			meter := Meter{Interval: time.Second, Uncached: true}
			for i, value := range test.values {
				sample := sentBytes(time.Duration(i)*time.Second, value, test.wraps)
				sample.Speed = test.speed
				step, want := meter.Read(sample), float64(none)
				if i > 0 {
					want = test.want[i-1]
				}
				if got := step.Moved[SentBytes].Or(none); got != want || step.Broke != (i > 0 && want == none) || (step.Elapsed == 0) != (want == none) {
					t.Errorf("value %d: got %+v, want %v", i, step, want)
				}
			}
		})
	}
}

func TestAPauseIsAGapButASlowDeviceIsNot(t *testing.T) {
	meter := Meter{Interval: 100 * time.Millisecond, Uncached: true}
	for i, poll := range []struct{ at, want time.Duration }{{0, 0}, {100, 100}, {10_100, 0}, {10_200, 100}, {15_200, 0}, {20_200, 5000}, {25_200, 5000}} {
		if got := meter.Read(sentBytes(poll.at*time.Millisecond, uint64(i), false)).Elapsed; got != poll.want*time.Millisecond {
			t.Errorf("at %d ms: elapsed %v, want %d ms", poll.at, got, poll.want)
		}
	}
}

// device is a queue whose counter and depth are refreshed on timers of their own.
type device struct {
	counterCache, depthCache time.Duration
	sent                     func(time.Duration) uint64
	depth                    func(time.Duration) float64
}

type poll struct {
	Step
	at    time.Duration
	depth float64
}

func (d device) watch(seed uint64, interval, length time.Duration) (polls []poll) {
	random := rand.New(rand.NewPCG(seed, 1))
	meter := Meter{Interval: interval}
	for at := time.Minute + time.Duration(random.Int64N(int64(time.Minute))); at < length; at += interval*3/4 + time.Duration(random.Int64N(int64(interval/2))) {
		sample := sentBytes(at, d.sent(at.Truncate(d.counterCache)), false)
		sample.Depth = maybe.Of(d.depth(at.Truncate(d.depthCache)))
		polls = append(polls, poll{meter.Read(sample), at, sample.Depth.NaN()})
	}
	return polls
}

const rate = 1e6

func steady(at time.Duration) uint64 { return uint64(at.Seconds() * rate) }

func noise(at time.Duration) float64 { return rand.New(rand.NewPCG(uint64(at), 2)).Float64() }

func TestACachedValueCountsOnce(t *testing.T) {
	for _, cache := range []time.Duration{2 * time.Second, 3 * time.Second, 10 * time.Second, 50 * time.Second, time.Minute} {
		for seed := range uint64(12) {
			var samples, steps, squares float64
			seen := map[float64]bool{}
			for _, p := range (device{cache, cache, steady, noise}).watch(seed, time.Second, 2*time.Minute+100*cache) {
				if seen[p.depth] = true; p.FreshDepth {
					samples++
				}
				if p.Elapsed == 0 {
					continue
				}
				ratio := p.Moved[SentBytes].NaN() / p.Elapsed.Seconds() / rate
				if steps, squares = steps+1, squares+(ratio-1)*(ratio-1); !(ratio > 0.5 && ratio < 2) {
					t.Fatalf("cache %v, seed %d: at %v the rate is %.2f of the true one", cache, seed, p.at, ratio)
				}
			}
			if int(samples) != len(seen) || int(steps) != len(seen)-2 {
				t.Errorf("cache %v: %v samples and %v steps from %d refreshes", cache, samples, steps, len(seen))
			}
			// The polls' own times would err by 0.42 intervals.
			if spread := math.Sqrt(squares/steps) * cache.Seconds(); spread > 0.15 {
				t.Errorf("cache %v: Elapsed errs by %.2f intervals", cache, spread)
			}
		}
	}
}

func TestAnIdleQueueGivesZeros(t *testing.T) {
	idle := device{sent: func(time.Duration) uint64 { return 42 }, depth: func(time.Duration) float64 { return 0 }}
	polls := idle.watch(1, time.Second, 10*time.Minute)
	var counted time.Duration
	for _, p := range polls {
		if counted += p.Elapsed; p.Elapsed > 0 && (p.Moved[SentBytes] != maybe.Of(0) || !p.FreshDepth) {
			t.Fatalf("got %+v", p)
		}
	}
	if watched := polls[len(polls)-1].at - polls[0].at; counted < watched-72*time.Second || counted > watched {
		t.Errorf("%v of %v was counted as idle", counted, watched)
	}
}

// onOff is busy for the first part of each period.
func onOff(on, period time.Duration) (func(time.Duration) uint64, func(time.Duration) float64) {
	sent := func(at time.Duration) uint64 { return steady(at/period*on + min(at%period, on)) }
	return sent, func(at time.Duration) float64 {
		if at%period < on {
			return 1 + noise(at)
		}
		return 0
	}
}

func TestIdleAndBusyTimeWeighAlike(t *testing.T) {
	tests := []struct {
		name                                       string
		counterCache, depthCache, interval, period time.Duration
	}{
		{"live, with short bursts", 0, 0, 50 * time.Millisecond, 410 * time.Millisecond},
		{"live, with long bursts", 0, 0, time.Second, 21 * time.Second},
		{"cached", 5 * time.Second, 5 * time.Second, time.Second, 10 * time.Minute},
		{"cached counter beside a live depth", 3 * time.Second, 0, 100 * time.Millisecond, 410 * time.Millisecond},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			sent, depth := onOff(test.period/4, test.period)
			var samples, busy, bytes, seconds float64
			for _, p := range (device{test.counterCache, test.depthCache, sent, depth}).watch(1, test.interval, 20_000*test.interval) {
				if p.FreshDepth {
					samples, busy = samples+1, busy+min(p.depth, 1)
				}
				bytes, seconds = bytes+p.Moved[SentBytes].Or(0), seconds+p.Elapsed.Seconds()
				if p.Moved[SentBytes].Or(0) > 1.5*rate*p.Elapsed.Seconds() {
					t.Fatalf("a spike: %+v", p)
				}
			}
			if math.Abs(busy/samples-0.25) > 0.02 || math.Abs(bytes/seconds/rate-0.25) > 0.02 {
				t.Errorf("busy in %.3f of the samples and %.3f of the time, want 0.25", busy/samples, bytes/seconds/rate)
			}
		})
	}
}

func TestACacheThatIsTurnedOnIsLearnt(t *testing.T) {
	sent := func(at time.Duration) uint64 {
		if at > 10*time.Minute {
			at = at.Truncate(10 * time.Second)
		}
		return steady(at)
	}
	for _, p := range (device{sent: sent, depth: noise}).watch(1, time.Second, time.Hour) {
		if p.at > 21*time.Minute && p.Elapsed > 0 && math.Abs(p.Moved[SentBytes].NaN()/p.Elapsed.Seconds()/rate-1) > 0.15 {
			t.Fatalf("got %+v", p)
		}
	}
}

func TestSlowPollsOf32BitCountersAreExact(t *testing.T) {
	const speed, glances = 125e6, 17 * time.Second
	for _, interval := range []time.Duration{time.Second, 10 * time.Second, time.Minute, 5 * time.Minute} {
		for _, withPackets := range []bool{true, false} {
			sent := func(at time.Duration) uint64 { return 4.25e9 + 90*steady(at) }
			sample := func(at time.Duration) Sample {
				s := sentBytes(at, uint64(uint32(sent(at))), true)
				s.Speed, s.Fresh, s.Terms = speed, true, append(s.Terms, Term{Kind: SentPackets, Known: withPackets, Value: sent(at) / 1000, Wraps: true})
				return s
			}
			meter := Meter{Interval: interval}
			meter.Read(sample(0))
			for at := interval; at < 40*interval; at += interval {
				for glance := at - interval + glances; glance < at; glance += glances {
					meter.Glance(sample(glance).Terms)
				}
				step := meter.Read(sample(at))
				// With nothing else to go by, the first fall may have been a reset.
				if at == interval && !withPackets && step.Broke {
					continue
				}
				if step.Moved[SentBytes] != maybe.Of(float64(sent(at)-sent(at-interval))) || step.Elapsed != interval {
					t.Fatalf("every %v, with packets %v: at %v got %+v", interval, withPackets, at, step)
				}
			}
		}
	}
}

func TestAResetOfBytesAndPacketsIsNoWrap(t *testing.T) {
	meter := Meter{Interval: time.Minute, Uncached: true}
	for i, bytes := range []uint64{3e9, 3.1e9, 1e6} {
		sample := sentBytes(time.Duration(i)*time.Minute, bytes, true)
		sample.Terms = append(sample.Terms, Term{Kind: SentPackets, Known: true, Value: bytes / 1000, Wraps: true})
		if step := meter.Read(sample); step.Broke != (i == 2) {
			t.Errorf("value %d: got %+v", i, step)
		}
	}
}

func TestALiveCounterIsExactOnceItIsKnownForOne(t *testing.T) {
	steps := 0
	for _, p := range (device{sent: steady, depth: noise}).watch(1, 10*time.Second, 10*time.Minute)[liveRun:] {
		if steps++; math.Abs(p.Moved[SentBytes].Or(0)/p.Elapsed.Seconds()/rate-1) > 1e-6 || p.Elapsed == 0 {
			t.Errorf("step %d: got %+v", steps, p)
		}
	}
}
