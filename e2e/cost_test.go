package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

// These benchmarks measure the built agent at its defaults, once its windows have filled.
const (
	filling   = 5*time.Minute + 30*time.Second
	measuring = time.Minute
)

// releasedCommit is the first release, which the agent's cost is held against.
const releasedCommit = "56dd099"

// buildReleased builds that commit from the history. It returns "" if the clone lacks it.
func buildReleased(b *testing.B) string {
	dir := b.TempDir()
	if out, err := exec.Command("git", "-C", testenv.Root(), "archive", "-o", filepath.Join(dir, "source.tar"), releasedCommit).CombinedOutput(); err != nil {
		b.Logf("skipping the comparison with %s, which a shallow clone lacks until `git fetch --unshallow`: %v: %s", releasedCommit, err, out)
		return ""
	}
	for _, args := range [][]string{{"tar", "xf", "source.tar"}, {"go", "build", "-buildvcs=false", "-o", "released", "./cmd/losscast"}} {
		command := exec.Command(args[0], args[1:]...)
		command.Dir = dir
		if out, err := command.CombinedOutput(); err != nil {
			b.Fatalf("building %s: %v\n%s", releasedCommit, err, out)
		}
	}
	return filepath.Join(dir, "released")
}

// A subject is an agent whose cost is measured.
type subject struct {
	*agent
	name        string
	predictions int // that it must have by the end

	share, megabytes float64 // the percent of a core, and the peak resident size
}

// measure scrapes the subjects as Prometheus would, and reports what each costs in the second stretch of time.
func measure(b *testing.B, wait, duration time.Duration, subjects ...*subject) {
	const interval = 15 * time.Second
	scrapeFor := func(duration time.Duration) {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for range duration / interval {
			<-ticker.C
			for _, s := range subjects {
				s.compressedScrape()
			}
		}
	}
	scrapeFor(wait)
	var shares []func() float64
	for _, s := range subjects {
		shares = append(shares, s.coreShare())
	}
	scrapeFor(duration)
	for i, s := range subjects {
		s.share, s.megabytes = shares[i](), s.peakMegabytes()
		b.ReportMetric(s.share, s.name+"-%core")
		b.ReportMetric(s.megabytes, s.name+"-MB")
	}
	for _, s := range subjects {
		if valid := strings.Count(s.scrape(), "\nlosscast_predicted_loss_ratio{"); valid != s.predictions {
			b.Errorf("%s has %d predictions, want %d, with %.1f%% of a core", s.name, valid, s.predictions, s.share)
		}
	}
}

// compressedScrape returns the milliseconds until the last byte of a scrape has come. It does not unpack it.
func (a *agent) compressedScrape() float64 {
	request := must(http.NewRequest(http.MethodGet, agentURL+"/metrics", nil))(a.tb)
	request.Header.Set("Accept-Encoding", "gzip")
	start := time.Now()
	response, err := a.client.Do(request)
	check(a.tb, err)
	defer response.Body.Close()
	must(io.Copy(io.Discard, response.Body))(a.tb)
	if response.StatusCode != http.StatusOK || response.Header.Get("Content-Encoding") != "gzip" {
		a.tb.Fatalf("the scrape gave %s with %v", response.Status, response.Header)
	}
	return time.Since(start).Seconds() * 1000
}

// BenchmarkTargetSteadyState measures several agents side by side. The released one watches the same 64 ports.
func BenchmarkTargetSteadyState(b *testing.B) {
	released, many := buildReleased(b), newPorts(b, 64).carry(b, busy)
	one := &subject{agent: newPorts(b, 1).carry(b, busy).watch(b), name: "1-queue", predictions: 1}
	polling := &subject{agent: startOnLoopback(b, snmptest.StartFleet(b, 50, 10).Config()), name: "500-snmp-queues", predictions: 500}
	rivals := []*subject{{agent: many.watch(b), name: "64-queues", predictions: 64}}
	if released != "" {
		rivals = append(rivals, &subject{agent: startBeside(b, many.Namespace, released, many.config, 10095), name: "64-queues-released", predictions: 64})
	}
	measure(b, filling, measuring, append(rivals, one, polling)...)

	// A scrape is timed by the clock, so the other agents must not compete for the cores.
	check(b, errors.Join(one.Stop(), polling.Stop()))
	const rounds = 15
	scrapes := make([][]float64, len(rivals))
	for range rounds {
		for i, s := range rivals {
			time.Sleep(time.Second)
			scrapes[i] = append(scrapes[i], s.compressedScrape())
		}
	}
	for i, s := range rivals {
		slices.Sort(scrapes[i])
		b.ReportMetric(scrapes[i][rounds/2], s.name+"-scrape-ms")
		b.ReportMetric(scrapes[i][rounds-1], s.name+"-slowest-scrape-ms")
	}
	if released != "" {
		b.ReportMetric(rivals[0].share/rivals[1].share, "CPU/released")
		b.ReportMetric(scrapes[0][rounds/2]/scrapes[1][rounds/2], "scrape/released")
	}
}

// BenchmarkTargetTenTimesTheQueues measures 500 busy queues beside 50.
func BenchmarkTargetTenTimesTheQueues(b *testing.B) {
	// Frame by frame, the sender would need more cores than the agent. Twelve fit the tbf's bucket.
	offloaded := busy
	offloaded.segments = 12
	var subjects []*subject
	for _, count := range []int{50, 500} {
		subjects = append(subjects, &subject{agent: newPorts(b, count).carry(b, offloaded).watch(b), name: fmt.Sprint(count, "-queues"), predictions: count})
	}
	measure(b, filling, measuring, subjects...)
	b.ReportMetric(subjects[1].share/subjects[0].share, "times-the-CPU")
	b.ReportMetric(subjects[1].megabytes/subjects[0].megabytes, "times-the-memory")
}

// BenchmarkTargetAfterTenMinutes holds the two measures that take so long, and lets them share the wait.
func BenchmarkTargetAfterTenMinutes(b *testing.B) {
	const switches, portsEach = 100, 50
	polling := startOnLoopback(b, snmptest.StartSwitches(b, switches, portsEach).Config())
	// By then each port has as many polls as it will ever keep.
	settled := time.Now().Add(10 * time.Minute)

	// An idle queue is modelled once a window, so it is measured for a whole one.
	b.Run("IdleQueues", func(b *testing.B) {
		subjects := []*subject{
			{agent: newPorts(b, 64).carry(b, busy).watch(b), name: "busy", predictions: 64},
			{agent: newPorts(b, 64).carry(b, trickle).watch(b), name: "trickle", predictions: 64},
			{agent: newPorts(b, 64).watch(b), name: "silent"},
			// It shows what the process costs, however few its queues.
			{agent: newPorts(b, 1).watch(b), name: "1-silent"},
		}
		measure(b, filling, 5*time.Minute, subjects...)
		busyShare, fixed := subjects[0].share, subjects[3].share
		for _, idle := range subjects[1:3] {
			b.ReportMetric(idle.share/busyShare, idle.name+"/busy")
			b.ReportMetric((idle.share-fixed)/(busyShare-fixed), idle.name+"/busy-beyond-the-process")
		}
	})
	b.Run("SwitchPorts", func(b *testing.B) {
		measure(b, time.Until(settled), measuring, &subject{agent: polling, name: "5000-ports", predictions: switches * portsEach})
	})
}
