package e2e

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// writeCapture writes bursty UDP at about 130 Mbit/s, with 64 bytes of each packet: 5 million take five minutes.
func writeCapture(b *testing.B, packets int) string {
	path := filepath.Join(b.TempDir(), "traffic.pcap")
	file := must(os.Create(path))(b)
	out, order := bufio.NewWriterSize(file, 1<<20), binary.LittleEndian
	check(b, binary.Write(out, order, [6]uint32{0xa1b2c3d4, 2 | 4<<16, 0, 0, 64, 1}))

	var record [16 + 64]byte
	copy(record[16+12:], []byte{8, 0, 0x45, 0, 0, 0, 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2, 0x30, 0x39, 0, 9})
	random, now, gap := rand.New(rand.NewPCG(1, 0)), 0.0, 60.0
	for range packets {
		if random.IntN(200) == 0 {
			gap = 20 + 40*random.ExpFloat64()
		}
		now += gap * random.ExpFloat64()
		size := []uint16{64, 576, 1514, 1514, 1200}[random.IntN(5)]
		for i, field := range [4]uint32{1_700_000_000 + uint32(now/1e6), uint32(uint64(now) % 1e6), 64, uint32(size)} {
			order.PutUint32(record[4*i:], field)
		}
		binary.BigEndian.PutUint16(record[16+16:], size-14)
		binary.BigEndian.PutUint16(record[16+38:], size-34)
		_, _ = out.Write(record[:]) // Flush reports it
	}
	check(b, errors.Join(out.Flush(), file.Sync(), file.Close()))
	return path
}

// timed returns the median seconds of several runs of a command, and its peak megabytes.
func timed(b *testing.B, runs int, args ...string) (seconds, peak float64) {
	var times []float64
	for range runs {
		command, start := exec.Command(args[0], args[1:]...), time.Now()
		if out, err := command.CombinedOutput(); err != nil || strings.Contains(string(out), "no prediction") {
			b.Fatalf("%v: %v\n%s", args, err, out)
		}
		times = append(times, time.Since(start).Seconds())
		peak = max(peak, float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6)
	}
	slices.Sort(times)
	return times[runs/2], peak
}

func BenchmarkTargetAnalyze(b *testing.B) {
	testenv.NeedTools(b, "capinfos", "editcap", "tshark")
	analyze := func(path string) (seconds, peak float64) {
		return timed(b, 9, plainBinary(b), "analyze", path, "--rate=250Mbit", "--buffer=10ms")
	}
	small := writeCapture(b, 5_000_000)
	seconds, peak := analyze(small)
	capinfos, _ := timed(b, 9, "capinfos", "-c", "-d", small)
	converted := small + "ng"
	timed(b, 1, "editcap", "-F", "pcapng", small, converted)
	syscall.Sync()
	ngSeconds, _ := analyze(converted)
	ngCapinfos, _ := timed(b, 9, "capinfos", "-c", "-d", converted)
	const part = 200_000
	tshark, _ := timed(b, 1, "tshark", "-r", writeCapture(b, part), "-q", "-z", "io,stat,0.01")
	largeSeconds, largePeak := analyze(writeCapture(b, 50_000_000))

	b.ReportMetric(seconds, "5M-s")
	b.ReportMetric(peak, "5M-MB")
	b.ReportMetric(capinfos, "5M-capinfos-s")
	b.ReportMetric(capinfos/seconds, "5M-times-as-fast")
	b.ReportMetric(ngSeconds, "5M-pcapng-s")
	b.ReportMetric(ngCapinfos, "5M-pcapng-capinfos-s")
	b.ReportMetric(ngCapinfos/ngSeconds, "5M-pcapng-times-as-fast")
	b.ReportMetric(tshark, "200k-tshark-s")
	b.ReportMetric(largeSeconds, "50M-s")
	b.ReportMetric(largePeak, "50M-MB")
	b.ReportMetric(largeSeconds/seconds, "50M-times-as-long")
}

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
