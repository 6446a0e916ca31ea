package history

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"
)

// BenchmarkTargetHistoryOf5000Queues passes four days of hours, and reads every queue back.
func BenchmarkTargetHistoryOf5000Queues(b *testing.B) {
	var queues []string
	for i := range 5000 {
		queues = append(queues, fmt.Sprint("switch/port", i))
	}
	for name, dir := range map[string]string{"memory": "", "disk": b.TempDir()} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, dir)
			for range 12 {
				r.pass(8, time.Hour, queues...)
				r.Flush()
			}
			r.pass(1, window, queues...)
			began := time.Now()
			r.Flush()
			b.ReportMetric(time.Since(began).Seconds(), "s/write")
			for _, queue := range queues {
				if n := len(r.Points(queue)); n < 40 {
					b.Fatalf("%s has %d points", queue, n)
				}
			}
			runtime.GC()
			var heap runtime.MemStats
			runtime.ReadMemStats(&heap)
			b.ReportMetric(float64(heap.HeapAlloc)/1e6, "MB-heap")

			status, err := os.ReadFile("/proc/self/status")
			check(b, err)
			_, text, _ := strings.Cut(string(status), "RssFile:")
			var kibibytes float64
			_, err = fmt.Sscan(text, &kibibytes)
			check(b, err)
			b.ReportMetric(kibibytes*1024/1e6, "MB-mapped")
		})
	}
}
