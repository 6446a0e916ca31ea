package poller

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/snmptest"
	"github.com/losscast/losscast/internal/testnet"
)

const benchmarkLength = 20 * time.Second

func cpuTime(b *testing.B) time.Duration {
	var usage unix.Rusage
	if err := unix.Getrusage(unix.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func peakMegabytes(b *testing.B) float64 {
	status, err := os.ReadFile("/proc/self/status")
	if err != nil {
		b.Fatal(err)
	}
	var kibibytes float64
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	if _, err := fmt.Sscan(peak, &kibibytes); err != nil {
		b.Fatal(err)
	}
	return kibibytes * 1024 / 1e6
}

// measure runs the pollers that start launches, and returns the cost of the whole process.
func measure(b *testing.B, wantPerSecond float64, start func(context.Context, *sync.WaitGroup, func(Result))) (percent, megabytes float64) {
	var readings atomic.Int64
	before := cpuTime(b)
	for b.Loop() {
		ctx, cancel := context.WithTimeout(b.Context(), benchmarkLength)
		var pollers sync.WaitGroup
		start(ctx, &pollers, func(result Result) {
			if result.Err != nil {
				b.Error(result.Err)
			} else if result.Readings[0].Depth.Bytes.Known() {
				readings.Add(1)
			}
		})
		pollers.Wait()
		cancel()
	}
	percent, megabytes = 100*(cpuTime(b)-before).Seconds()/b.Elapsed().Seconds(), peakMegabytes(b)
	perSecond := float64(readings.Load()) / b.Elapsed().Seconds()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(percent, "%core")
	b.ReportMetric(megabytes, "MB")
	b.ReportMetric(perSecond, "readings/s")
	if perSecond < 0.95*wantPerSecond {
		b.Errorf("%.0f readings a second, want %.0f", perSecond, wantPerSecond)
	}
	return percent, megabytes
}

// BenchmarkTargetPolling polls 500 queues on 50 devices once a second, from the first lookup on.
func BenchmarkTargetPolling(b *testing.B) {
	settings, err := config.Parse("fleet", []byte(snmptest.StartFleet(b, 50, 10).Config()))
	if err != nil {
		b.Fatal(err)
	}
	profiles := builtinProfiles(b)
	percent, megabytes := measure(b, 500, func(ctx context.Context, pollers *sync.WaitGroup, emit func(Result)) {
		for _, device := range settings.Devices {
			queues := slices.DeleteFunc(slices.Clone(settings.Queues), func(q config.Queue) bool { return q.SNMP.Device != device.Name })
			pollers.Go(func() { PollDevice(ctx, device, queues, profiles, emit) })
		}
	})
	if percent > 25 || megabytes > 150 {
		b.Errorf("%.1f%% of a core and %.0f MB; the target is 25%% and 150 MB", percent, megabytes)
	}
}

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
	measure(b, 10*interfaces, func(ctx context.Context, pollers *sync.WaitGroup, emit func(Result)) {
		for i := range interfaces {
			pollers.Go(func() {
				PollKernel(ctx, config.Queue{Interface: fmt.Sprint("wan", i), PollInterval: 100 * time.Millisecond}, emit)
			})
		}
	})
}
