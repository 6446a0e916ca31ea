package device

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

// BenchmarkTargetPolling polls 500 queues on 50 devices once a second, from the first lookup on.
func BenchmarkTargetPolling(b *testing.B) {
	settings, err := config.Parse("fleet", []byte(snmptest.StartFleet(b, 50, 10).Config()))
	if err != nil {
		b.Fatal(err)
	}
	profiles := builtinProfiles(b)
	percent, megabytes := polltest.Measure(b, 500, func(ctx context.Context, pollers *sync.WaitGroup, emit func(poll.Result)) {
		for _, device := range settings.Devices {
			queues := slices.DeleteFunc(slices.Clone(settings.Queues), func(q config.Queue) bool { return q.SNMP.Device != device.Name })
			pollers.Go(func() { Poll(ctx, device, queues, profiles, emit) })
		}
	})
	if percent > 25 || megabytes > 150 {
		b.Errorf("%.1f%% of a core and %.0f MB; the target is 25%% and 150 MB", percent, megabytes)
	}
}

// BenchmarkSwitchPolling polls 5,000 ports of 100 switches every 10 s, from the first lookup on.
func BenchmarkSwitchPolling(b *testing.B) {
	settings, err := config.Parse("fleet", []byte(snmptest.StartSwitches(b, 100, 50).Config()))
	if err != nil {
		b.Fatal(err)
	}
	profiles := builtinProfiles(b)
	var readings atomic.Int64
	percent, megabytes := polltest.Measure(b, 0, func(ctx context.Context, pollers *sync.WaitGroup, _ func(poll.Result)) {
		for i, device := range settings.Devices {
			pollers.Go(func() {
				Poll(ctx, device, settings.Queues[i:i+1], profiles, func(result poll.Result) {
					if result.Err != nil || len(result.Readings) != 50 {
						b.Errorf("%d readings, %v", len(result.Readings), result.Err)
					}
					readings.Add(int64(len(result.Readings)))
				})
			})
		}
	})
	b.ReportMetric(float64(readings.Load())/b.Elapsed().Seconds(), "readings/s")
	if percent > 10 || megabytes > 100 {
		b.Errorf("%.1f%% of a core and %.0f MB; the target is 10%% and 100 MB", percent, megabytes)
	}
}
