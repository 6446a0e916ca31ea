package polltest

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/poller/internal/poll"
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

// Measure runs the pollers that start launches, and returns the cost of the whole process.
func Measure(b *testing.B, wantPerSecond float64, start func(context.Context, *sync.WaitGroup, func(poll.Result))) (percent, megabytes float64) {
	var readings atomic.Int64
	before := cpuTime(b)
	for b.Loop() {
		ctx, cancel := context.WithTimeout(b.Context(), benchmarkLength)
		var pollers sync.WaitGroup
		start(ctx, &pollers, func(result poll.Result) {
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
