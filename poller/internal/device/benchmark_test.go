package device

import (
	"context"
	"slices"
	"sync"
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
