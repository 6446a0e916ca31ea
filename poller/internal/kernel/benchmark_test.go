package kernel

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/testnet"
	"github.com/losscast/losscast/poller/internal/poll"
	"github.com/losscast/losscast/poller/internal/poll/polltest"
)

// BenchmarkKernelPolling reads the tbf of each of 64 interfaces ten times a second.
func BenchmarkKernelPolling(b *testing.B) {
	const interfaces = 64
	ns := testnet.NewNamespace(b)
	for i := range interfaces {
		ns.Run(fmt.Sprintf("ip link add wan%d up type ifb", i))
		ns.Run(fmt.Sprintf("tc qdisc add dev wan%d root %s", i, testnet.Qdisc))
	}
	// The pollers share one socket, which this reader opens in the namespace and keeps open.
	holder := thisHost.NewReader("wan0")
	defer holder.Close()
	if err := ns.Do(func() error { _, _, err := holder.Read(0); return err }); err != nil {
		b.Fatal(err)
	}
	polltest.Measure(b, 10*interfaces, func(ctx context.Context, pollers *sync.WaitGroup, emit func(poll.Result)) {
		for i := range interfaces {
			pollers.Go(func() {
				Poll(ctx, config.Queue{Interface: fmt.Sprint("wan", i), PollInterval: 100 * time.Millisecond}, emit)
			})
		}
	})
}
