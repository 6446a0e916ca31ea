// Package notify tells systemd how the service is doing. Outside systemd it does nothing.
package notify

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/losscast/losscast/internal/clock"
)

// patience is how long readiness waits for slow sources, so that a dead device
// cannot fail the unit's start.
const patience = 10 * time.Second

func send(state string) {
	// A notification that is lost shows as the timeout that it would have prevented.
	_, _ = daemon.SdNotify(false, state)
}

// WatchdogOr returns the unit's watchdog time, or fallback if it has none.
func WatchdogOr(fallback time.Duration) time.Duration {
	if limit, err := daemon.SdWatchdogEnabled(false); err == nil && limit > 0 {
		return limit
	}
	return fallback
}

// Systemd announces readiness, then feeds the watchdog whenever healthy says so,
// until ctx ends.
func Systemd(ctx context.Context, ready, healthy func() bool) {
	defer send(daemon.SdNotifyStopping)
	for start := time.Now(); !ready() && time.Since(start) < patience; {
		if !clock.Sleep(ctx, 20*time.Millisecond) {
			return
		}
	}
	send(daemon.SdNotifyReady)

	limit := WatchdogOr(0)
	if limit == 0 {
		<-ctx.Done()
	}
	for clock.Sleep(ctx, limit/4) {
		if healthy() {
			send(daemon.SdNotifyWatchdog)
		}
	}
}

// Reloading tells systemd that a reload lasts as long as the call.
func Reloading(reload func()) {
	send(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec())
	defer send(daemon.SdNotifyReady)
	reload()
}
