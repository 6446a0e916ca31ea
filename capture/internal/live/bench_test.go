package live

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// cpuTime returns the user and system time of all a process's threads.
func cpuTime(b *testing.B, process *testnet.Process) time.Duration {
	const cpuClockSched = 2 // the clock that clock_getcpuclockid(3) gives
	var used unix.Timespec
	if err := unix.ClockGettime(int32(^process.Cmd.Process.Pid<<3|cpuClockSched), &used); err != nil {
		b.Fatal(err)
	}
	return time.Duration(used.Nano())
}

// fastestFlood sends single frames into lan, where they end, as fast as the kernel can make them.
func fastestFlood(b *testing.B, size int) (*testnet.Router, testnet.Flood) {
	testenv.NeedTools(b, "ethtool")
	router := quietRouter(b)
	router.Client.Run("ethtool -K eth0 tx-udp-segmentation off")
	return router, testnet.Flood{
		From: router.Client, To: router.Middle, Address: "192.0.2.1", Frame: size, Segments: min(64, 64000/size), Duration: time.Second,
	}
}

// cost is what a capturing process spent on floods.
type cost struct {
	cpu           time.Duration
	sent, dropped int
}

func (c *cost) spend(b *testing.B, process *testnet.Process, flood testnet.Flood) {
	before := cpuTime(b, process)
	c.sent += sendFlood(b, flood)
	c.cpu += cpuTime(b, process) - before
}

func (c *cost) report(b *testing.B, prefix string) {
	b.ReportMetric(float64(c.cpu)/float64(c.sent-c.dropped), prefix+"cpu-ns/packet")
	b.ReportMetric(float64(c.dropped), prefix+"drops")
}

// The target is no more CPU a packet than tcpdump, and no more drops. They take turns at the same flood.
func BenchmarkTargetLivePcap(b *testing.B) {
	testenv.NeedTools(b, "tcpdump")
	if err := CheckFilter("ip"); err != nil {
		testenv.Skip(b, err.Error())
	}
	for _, size := range []int{64, 1514} {
		b.Run(strconv.Itoa(size)+"B", func(b *testing.B) {
			router, flood := fastestFlood(b, size)
			var ours, peer cost
			rounds := 5 * b.N
			for range rounds {
				c, process := startProcess(b, router.Middle, nil, liveSpec(config.Pcap, "lan", config.In))
				c.settle()
				ours.spend(b, process, flood)
				ours.dropped += int(c.settle().Missed)
				c.stop()
				runTcpdump(b, router.Middle, flood, &peer)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(ours.sent/rounds), "packets/s")
			b.ReportMetric(float64(peer.sent/rounds), "tcpdump-packets/s")
			ours.report(b, "")
			peer.report(b, "tcpdump-")
		})
	}
}

func runTcpdump(b *testing.B, ns *testnet.Namespace, flood testnet.Flood, c *cost) {
	// Without -Z, Debian's tcpdump would give /dev/null to its own user.
	process := ns.Start("tcpdump", "-Z", "root", "-i", "lan", "-s", "64", "-w", "/dev/null")
	testenv.Eventually(b, patience, func() error {
		if !strings.Contains(process.Output(), "listening on") {
			return errors.New("tcpdump has not started")
		}
		return nil
	})
	c.spend(b, process, flood)
	err := process.Stop()
	match := regexp.MustCompile(`(\d+) packets? dropped by kernel`).FindStringSubmatch(process.Output())
	if err != nil || match == nil {
		b.Fatalf("tcpdump gave no count of drops: %v", err)
	}
	dropped, _ := strconv.Atoi(match[1])
	c.dropped += dropped
}

// What flows cost a capture's process under a flood that passes NAT. The runs take turns.
func BenchmarkFlowsUnderAFlood(b *testing.B) {
	for _, method := range []config.Method{config.EBPF, config.Pcap} {
		b.Run(string(method), func(b *testing.B) {
			router, flood := fastestFlood(b, 64)
			router.Masquerade()
			flood.Duration = 2 * time.Second
			var costs [2]cost
			rounds := 3 * b.N
			for range rounds {
				plain := liveSpec(method, "lan", config.In)
				for i, spec := range []Spec{plain, withFlows(plain)} {
					c, process := startProcess(b, router.Middle, nil, spec)
					c.settle()
					costs[i].spend(b, process, flood)
					costs[i].dropped += int(c.settle().Missed)
					c.stop()
				}
			}
			seconds := float64(rounds) * flood.Duration.Seconds()
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(costs[1].sent)/seconds, "packets/s")
			b.ReportMetric(100*costs[0].cpu.Seconds()/seconds, "plain-%core")
			b.ReportMetric(100*costs[1].cpu.Seconds()/seconds, "%core")
			costs[0].report(b, "plain-")
			costs[1].report(b, "")
		})
	}
}

// The cost in user space of 64 eBPF counters with every slot in use, and the time that it takes to stop them.
func BenchmarkSixtyFourCounters(b *testing.B) {
	router := quietRouter(b)
	flood := upstream(router, 0, 64)
	flood.Duration, flood.Rate = 5*time.Second*time.Duration(b.N), 2000
	specs := slices.Repeat([]Spec{liveSpec(config.EBPF, "lan", config.In), liveSpec(config.EBPF, "wan", config.Out)}, 32)
	c, process := startProcess(b, router.Middle, nil, specs[0])
	c.settle()
	withOne := residentBytes(b, process)
	c.stop()

	c, process = startProcess(b, router.Middle, nil, specs...)
	testenv.Eventually(b, patience, func() error {
		if descriptors(b, process, "bpf_link") < len(specs) {
			return errors.New("not all counters are attached")
		}
		return nil
	})
	c.settle()
	var ours cost
	ours.spend(b, process, flood)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*ours.cpu.Seconds()/flood.Duration.Seconds(), "%core")
	b.ReportMetric((residentBytes(b, process)-withOne)/63/1e3, "kB/counter")
	begun := time.Now()
	c.stop()
	b.ReportMetric(time.Since(begun).Seconds(), "stop-s")
}

func descriptors(b *testing.B, process *testnet.Process, kind string) (count int) {
	paths, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", process.Cmd.Process.Pid))
	if err != nil {
		b.Fatal(err)
	}
	for _, path := range paths {
		if target, _ := os.Readlink(path); strings.HasSuffix(target, kind) {
			count++
		}
	}
	return count
}

func residentBytes(b *testing.B, process *testnet.Process) float64 {
	var size, resident int
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", process.Cmd.Process.Pid))
	if err == nil {
		_, err = fmt.Sscan(string(text), &size, &resident)
	}
	if err != nil {
		b.Fatal(err)
	}
	return float64(resident * os.Getpagesize())
}
