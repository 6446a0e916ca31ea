package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func BenchmarkTargetAgentCPUByPacketRate(b *testing.B) {
	testenv.NeedTools(b, "ethtool")
	const window, measured = 30 * time.Second, 40 * time.Second
	var shares []float64
	for name, flood := range []testnet.Flood{{Rate: 1000}, {Segments: 64}} {
		router := testnet.NewRouter(b)
		router.Client.Run("ethtool -K eth0 tx-udp-segmentation off")
		router.Middle.Run("tc qdisc change dev wan root tbf rate 2gbit burst 1mb limit 4mb")
		a := startAgent(b, router.Middle, fmt.Sprintf("interface: wan\nwindow: %v", window))
		flood.From, flood.To, flood.Address, flood.Frame, flood.Duration = router.Client, router.Server, testnet.ServerAddress, 64, window
		must(flood.Send())(b)

		share := a.coreShare()
		flood.Duration = measured
		frames := must(flood.Send())(b)
		shares = append(shares, share())
		if r := a.awaitPrediction("wan"); r.Sources[0].Method != "ebpf" {
			b.Fatalf("counted with %+v", r.Sources[0])
		}
		check(b, a.Stop())
		b.ReportMetric(float64(frames)/measured.Seconds(), []string{"low", "high"}[name]+"-packets/s")
		b.ReportMetric(shares[name], []string{"low", "high"}[name]+"-%core")
	}
	b.ReportMetric(shares[1]/shares[0], "high/low")
}

// busyQueues returns an agent that watches n shaped ports, each about 60% loaded and losing a little.
func busyQueues(b *testing.B, n int) *agent {
	router, far := testnet.NewNamespace(b), testnet.NewNamespace(b)
	config := "queues:\n"
	for i := range n {
		port := fmt.Sprint("wan", i)
		testnet.Connect(testnet.End{Namespace: router, Name: port, Address: fmt.Sprintf("198.18.%d.1/24", i)},
			testnet.End{Namespace: far, Name: port, Address: fmt.Sprintf("198.18.%d.2/24", i)})
		router.Run("tc qdisc add dev " + port + " root " + testnet.Qdisc)
		newSender(b, router, far, fmt.Sprintf("198.18.%d.2", i)).keepUp(0.6, 8)
		config += "  - interface: " + port + "\n"
	}
	return startAgent(b, router, config)
}

// BenchmarkTargetSteadyState measures three agents at the defaults, side by
// side, for a minute after their windows have filled.
func BenchmarkTargetSteadyState(b *testing.B) {
	polling := startOnLoopback(b, snmptest.StartFleet(b, 50, 10).Config())
	agents := []struct {
		*agent
		queues int
		share  func() float64
	}{{busyQueues(b, 1), 1, nil}, {busyQueues(b, 64), 64, nil}, {polling, 500, nil}}

	all := []*agent{agents[0].agent, agents[1].agent, polling}
	scrapeFor(5*time.Minute, all...)
	for i := range agents {
		agents[i].share = agents[i].coreShare()
	}
	scrapeFor(time.Minute, all...)

	for _, a := range agents {
		name := fmt.Sprint(a.queues, "-queues-")
		b.ReportMetric(a.share(), name+"%core")
		b.ReportMetric(a.peakMegabytes(), name+"MB")
		if valid := strings.Count(a.scrape(), "\nlosscast_predicted_loss_ratio{"); valid != a.queues {
			b.Errorf("%d of %d queues have a prediction", valid, a.queues)
		}
	}

	// A scrape is timed by the clock, so the other two agents must not compete for the cores.
	check(b, errors.Join(agents[0].Stop(), agents[2].Stop()))
	var scrapes []float64
	for range 15 {
		time.Sleep(2 * time.Second)
		start := time.Now()
		agents[1].scrape()
		scrapes = append(scrapes, time.Since(start).Seconds()*1000)
	}
	slices.Sort(scrapes)
	b.ReportMetric(scrapes[len(scrapes)/2], "64-queues-scrape-ms")
	b.ReportMetric(scrapes[len(scrapes)-1], "64-queues-slowest-scrape-ms")
}

// BenchmarkTargetSwitchPorts measures an agent that predicts 5,000 ports from their
// counters, for a minute after each port has as many polls as it will ever keep.
func BenchmarkTargetSwitchPorts(b *testing.B) {
	const switches, portsEach = 100, 50
	a := startOnLoopback(b, snmptest.StartSwitches(b, switches, portsEach).Config())
	scrapeFor(10*time.Minute, a)
	share := a.coreShare()
	scrapeFor(time.Minute, a)
	b.ReportMetric(share(), "%core")
	b.ReportMetric(a.peakMegabytes(), "MB")
	if valid := strings.Count(a.scrape(), "\nlosscast_predicted_loss_ratio{"); valid != switches*portsEach {
		b.Errorf("%d of %d ports have a prediction", valid, switches*portsEach)
	}
}

func scrapeFor(duration time.Duration, agents ...*agent) {
	const interval = 15 * time.Second
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for range duration / interval {
		<-ticker.C
		for _, a := range agents {
			a.scrape()
		}
	}
}
