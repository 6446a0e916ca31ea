package e2e

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// This test compares with the kernel's timers, so it does not run in parallel.
func TestWhatIfFromBytesAndDropsAlone(t *testing.T) {
	const slower = 0.8 * testnet.Rate
	router := testnet.NewRouter(t)
	snmptest.StartSnmpd(t, router.Middle, "wan")
	a := startAgent(t, router.Middle, fmt.Sprintf(`
interval: 250ms
devices: [{name: router, address: "%s", community: %s, poll_interval: 500ms}]
queues:
  - name: polled
    rate: 20Mbit
    buffer: 63kB
    burst: 15kB
    snmp: {device: router, sent_bytes: {oid: %s}, sent_packets: {oid: %s}, dropped_packets: {oid: %s}}
`, snmptest.SnmpdAddress, snmptest.Community, snmptest.SentOID, snmptest.PacketsOID, snmptest.DropsOID))
	s := routerSender(t, router)
	send := func() (loss float64) {
		kernelLoss := measureLoss(router)
		s.bursts(3, 0.7, 8, 10*time.Second)
		return kernelLoss()
	}

	before := send()
	var whatIf report.Report
	check(t, json.Unmarshal([]byte(must(a.get(fmt.Sprintf("/api/v1/queue?name=polled&rate=%.0fbit", slower*8)))(t)), &whatIf))
	if p := whatIf.Prediction; p.Basis != "counters" || !p.LossLow.Below(p.LossHigh.NaN()) {
		t.Fatalf("the what-if says %q, with %+v", whatIf.Verdict, p)
	}
	a.awaitPrediction("polled")
	path := runJSON[report.Path](t, router.Middle, "path", agentURL, agentURL, "--deadline=20ms")
	within(t, "the loss of two such hops", path.Loss.NaN(), 2*before, 1.5)
	if !path.Delay.P99.Above(0) {
		t.Errorf("the path has no delay: %+v", path)
	}

	router.Middle.Run(fmt.Sprintf("tc qdisc change dev wan root tbf rate %.0fbit burst 15000 limit 48000", slower*8))
	after := send()
	if after < 2*before {
		t.Errorf("the loss went from %.4g to %.4g, so repeating the counter would pass", before, after)
	}
	within(t, "loss at 0.8 times the rate", whatIf.Prediction.Loss.NaN(), after, 2)
}

func TestDiscoverEndsInPredictions(t *testing.T) {
	t.Parallel()
	// The devices are watched side by side, since each takes a dozen seconds of waiting.
	var devices sync.WaitGroup
	defer devices.Wait()
	for _, name := range snmptest.Recordings {
		devices.Go(func() { t.Run(name, func(t *testing.T) { expectDiscoverToEndInPredictions(t, name) }) })
	}
}

func expectDiscoverToEndInPredictions(t *testing.T, name string) {
	device := snmptest.ServeRecording(t, name, 0.5, 1e-3)
	out := must(exec.Command(plainBinary(t), "discover", device.Address(), "--poll-interval=100ms", "--format=json",
		"--community-file", writeFile(t, "community", snmptest.Community)).Output())(t)
	var found struct {
		Configuration string
		Summary       struct {
			FromDepth    []string `json:"predicted_from_depth"`
			FromCounters []string `json:"predicted_from_counters"`
			Still        []string
		}
	}
	check(t, json.Unmarshal(out, &found))
	promised := slices.DeleteFunc(slices.Concat(found.Summary.FromDepth, found.Summary.FromCounters), func(queue string) bool {
		return slices.Contains(found.Summary.Still, queue)
	})
	if len(promised) == 0 {
		t.Fatalf("no busy queue will be predicted:\n%s", out)
	}

	a := startOnLoopback(t, found.Configuration)
	testenv.Eventually(t, patience, func() error {
		scrape := a.scrape()
		for _, queue := range promised {
			if _, ok := sample(scrape, fmt.Sprintf("losscast_predicted_loss_ratio{queue=%q}", queue)); !ok {
				return fmt.Errorf("%s has no prediction: %s", queue, a.await(queue, "a report", func(*report.Report) bool { return true }).Verdict)
			}
		}
		return nil
	})
	t.Logf("%d busy queues are predicted", len(promised))
}
