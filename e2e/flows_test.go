package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// The window holds all of the first sending, and ends within the second, which stores a point of history.
const withFlows = `
window: 14s
interval: 500ms
queues:
  - {interface: wan, flows: true}
  - {name: masked, interface: wan, flows: true, flows_mask: "24,48"}
  - name: sniffed
    rate: 20Mbit
    buffer: 63kB
    burst: 15kB
    flows: true
    capture: [{interface: lan, direction: in}]
`

// senderAt returns a sender with an address of its own on the client.
func senderAt(t *testing.T, router *testnet.Router, address string) *sender {
	router.Client.Run("ip address add " + address + "/24 dev eth0")
	// A connected socket keeps the source that the route had then.
	router.Client.Run("ip route replace default via 192.0.2.1 src " + address)
	return routerSender(t, router)
}

// A train is bursts of one size, one every so many steps.
type train struct {
	*sender
	frames, every, first int
}

// sendTrains sends for 8 s or so. It never catches up after a delay, which would make a burst of steady traffic.
func sendTrains(trains ...train) {
	const steps, step = 2000, 4 * time.Millisecond
	done := make(chan struct{})
	go func() {
		defer close(done)
		// A burst that another process interrupts loses less. The thread ends with the goroutine.
		runtime.LockOSThread()
		_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), -20)
		for i := range steps {
			for _, train := range trains {
				if i%train.every == train.first {
					train.burst(train.frames)
				}
			}
			pause := unix.NsecToTimespec(step.Nanoseconds())
			for cutShort := true; cutShort; {
				cutShort = unix.Nanosleep(&pause, &pause) != nil
			}
		}
	}()
	<-done
}

func TestTheCulpritBehindNATIsNamedAndPacingItSavesWhatWasSaid(t *testing.T) {
	const burstyAddress, lesserAddress = "192.0.2.7", "192.0.2.9"
	router := testnet.NewRouter(t)
	router.SilenceARP()
	router.Masquerade()
	// The queue holds 52 frames. The lesser sender's bursts overflow it too, so pacing cannot end all loss.
	steady := train{sender: routerSender(t, router), frames: 5, every: 1}
	bursty := train{sender: senderAt(t, router, burstyAddress), frames: 125, every: 250, first: 50}
	lesser := train{sender: senderAt(t, router, lesserAddress), frames: 75, every: 250, first: 175}
	dir := t.TempDir()
	a := startAgent(t, router.Middle, withFlows, "--storage.path", dir, "--log.level=debug")

	kernelLoss := measureLoss(router)
	sendTrains(steady, bursty, lesser)
	delivered := time.Now().Add(time.Second)
	before := kernelLoss()
	promised := map[string]float64{}
	for queue, source := range map[string]string{"wan": burstyAddress, "sniffed": burstyAddress, "masked": "192.0.2.0/24"} {
		r := a.await(queue, "the last packets", func(r *report.Report) bool { return r.Valid() && r.At.After(delivered) })
		t.Logf("%s: %s", queue, r.Verdict)
		if len(r.Culprits) == 0 || r.Culprits[0].Source != source || len(r.Senders) == 0 {
			t.Fatalf("%s has the culprits %+v, want %s first", queue, r.Culprits, source)
		}
		within(t, queue+" loss", r.Prediction.Loss.NaN(), before, 1.25)
		if queue == "masked" {
			continue
		}
		if r.Senders[0].Source != testnet.ClientAddress {
			t.Errorf("%s has the senders %+v, want the steady one first", queue, r.Senders)
		}
		within(t, queue+" culprit's share", r.Culprits[0].Ratio, 125.0/(125+75+5*250), 1.15)
		promised[queue] = r.Culprits[0].LossIfPaced.NaN()
	}
	private := map[string]string{
		"the metrics":               a.scrape(),
		"the window":                must(a.get("/api/v1/window?name=wan"))(t),
		"the masked queue's report": must(a.get("/api/v1/queue?name=masked"))(t),
	}

	bursty.frames, bursty.every, bursty.first = 1, 2, 0
	kernelLoss = measureLoss(router)
	sendTrains(steady, bursty, lesser)
	after := kernelLoss()
	if after > before/2 {
		t.Errorf("pacing took the kernel's loss only from %.4f to %.4f", before, after)
	}
	for queue, loss := range promised {
		within(t, queue+" loss if paced", loss, after, 1.25)
	}

	a.history(1)
	check(t, a.Stop())
	private["the log"], private["the store"] = a.Output(), string(must(os.ReadFile(filepath.Join(dir, "history.db")))(t))
	for place, content := range private {
		if !strings.Contains(content, "wan") && !strings.Contains(content, `"arrivals"`) {
			t.Errorf("%s: the queue is not there, so this proves nothing", place)
		}
		for _, address := range []string{burstyAddress, lesserAddress, testnet.ClientAddress, testnet.WANAddress, testnet.ServerAddress} {
			if strings.Contains(content, address) || strings.Contains(content, string(netip.MustParseAddr(address).AsSlice())) {
				t.Errorf("%s is in %s", address, place)
			}
		}
	}
}

// The target is 4 MB a queue, with its reservoir full. Resident memory would count the
// kernel's ring twice, since it is mapped twice, so this adds the maps to the process's own.
func BenchmarkTargetFlowsMemory(b *testing.B) {
	const queues = 16
	router := testnet.NewRouter(b)
	router.Masquerade()
	used := map[bool]float64{}
	for _, flows := range []bool{false, true} {
		config := "window: 16s\ninterval: 4s\nqueues:\n"
		for i := range queues {
			config += fmt.Sprintf("  - {name: q%d, interface: wan, flows: %t}\n", i, flows)
		}
		a := startAgent(b, router.Middle, config)
		flood := testnet.Flood{From: router.Client, To: router.Server, Address: testnet.ServerAddress, Frame: 100, Rate: 15_000, Duration: 25 * time.Second}
		must(flood.Send())(b)
		process := fmt.Sprint("/proc/", a.Cmd.Process.Pid)
		used[flows] = 1024 * field(process+"/status", "RssAnon:")
		for _, descriptor := range must(filepath.Glob(process + "/fdinfo/*"))(b) {
			used[flows] += field(descriptor, "memlock:")
		}
		check(b, a.Stop())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric((used[true]-used[false])/queues/1e6, "MB/queue")
}

// field returns the number after a name in a file of /proc, or 0 if there is none.
func field(path, name string) (value float64) {
	text, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(text), name)
	_, _ = fmt.Sscan(rest, &value)
	return value
}
