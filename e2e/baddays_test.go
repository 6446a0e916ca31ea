package e2e

import (
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const bothMethods = `
window: 1m
interval: 200ms
queues:
  - interface: wan
  - {name: sniffed, rate: 20Mbit, buffer: 63kB, capture: [{interface: lan}]}
`

// busyRouter returns a router that carries light traffic until the test ends.
func busyRouter(t *testing.T) *testnet.Router {
	t.Parallel()
	router := testnet.NewRouter(t)
	routerSender(t, router).background()
	return router
}

func TestInterfaceIsAbsentFlapsAndVanishes(t *testing.T) {
	router := busyRouter(t)
	router.Middle.Run("ip link delete wan")
	a := startAgent(t, router.Middle, bothMethods)
	if r := a.awaitReason("wan", report.SourceDown); !strings.Contains(r.Verdict, "wan") {
		t.Errorf("the reason does not name the interface: %s", r.Verdict)
	}
	a.awaitPrediction("sniffed")

	for range 2 {
		router.ConnectWAN()
		a.awaitPrediction("wan")

		router.Middle.Run("ip link set lan down")
		a.awaitSample(`losscast_source_up{queue="sniffed",source="capture:lan:in"}`, 0)
		router.Middle.Run("ip link set lan up")
		a.await("sniffed", "a gap", func(r *report.Report) bool { return r.Valid() && r.Traffic.Gaps.NaN() > 0 })

		router.Middle.Run("ip link delete wan")
		a.awaitReason("wan", report.SourceDown)
	}
}

// checkUndisturbed fails if the background traffic looks thinner or burstier than it is.
func checkUndisturbed(t *testing.T, r *report.Report) {
	t.Helper()
	within(t, r.Queue+" mean rate", r.Traffic.MeanRate.NaN(), 0.2*testnet.Rate, 1.4)
	if peak := r.Traffic.PeakRate.NaN() * r.Traffic.Slot.NaN(); !(peak < 0.1*testnet.Rate) {
		t.Errorf("%s has a slot of %g bytes, which is half a second of its traffic", r.Queue, peak)
	}
}

func TestStoppedForTenSeconds(t *testing.T) {
	a := startAgent(t, busyRouter(t).Middle, bothMethods)
	a.awaitWhole("wan")
	a.Signal(syscall.SIGSTOP)
	time.Sleep(10 * time.Second)
	a.Signal(syscall.SIGCONT)
	for _, queue := range []string{"wan", "sniffed"} {
		r := a.awaitWhole(queue)
		within(t, queue+" gap", r.Traffic.Gaps.NaN(), 10, 1.25)
		checkUndisturbed(t, r)
	}
}

func TestPanicLeavesOtherQueuesRunning(t *testing.T) {
	config := writeFile(t, "losscast.yml", bothMethods+"  - {name: doomed, interface: lan, loss_target: 0.111}\n")
	a := startCommand(t, busyRouter(t).Middle, faultyBinary(t), "run", "--config.file", config)
	a.awaitReason("doomed", report.InternalError)
	a.awaitWhole("wan")
	if panics, _ := sample(a.scrape(), "losscast_evaluation_panics_total"); panics < 2 || !strings.Contains(a.Output(), "panic=planted") {
		t.Errorf("%g panics are counted, and the log is:\n%s", panics, a.Output())
	}
}

func TestStuckLoopStopsTheWatchdog(t *testing.T) {
	router, socket := busyRouter(t), filepath.Join(t.TempDir(), "notify")
	systemd := must(net.ListenPacket("unixgram", socket))(t)
	defer systemd.Close()
	hears := func(message string, limit time.Duration) bool {
		check(t, systemd.SetReadDeadline(time.Now().Add(limit)))
		for buffer := make([]byte, 256); ; {
			n, _, err := systemd.ReadFrom(buffer)
			if err != nil || strings.HasPrefix(string(buffer[:n]), message) {
				return err == nil
			}
		}
	}

	config := writeFile(t, "losscast.yml", bothMethods)
	a := startCommand(t, router.Middle, "env", "NOTIFY_SOCKET="+socket, "WATCHDOG_USEC=1000000", faultyBinary(t), "run", "--config.file", config)
	if a.config = config; !hears("READY=1", patience) || !hears("WATCHDOG=1", patience) {
		t.Fatal("a healthy agent does not notify")
	}
	a.reload(bothMethods + "  - {name: stuck, interface: lan, loss_target: 0.222}\n")
	if !hears("RELOADING=1", patience) || !hears("READY=1", patience) {
		t.Fatal("the reload was not announced")
	}
	for deadline := time.Now().Add(patience); hears("WATCHDOG=1", 2*time.Second); {
		if time.Now().After(deadline) {
			t.Fatal("the pings go on")
		}
	}
	if _, err := a.get("/-/healthy"); err == nil {
		t.Error("a stuck agent calls itself healthy")
	}
	a.awaitReason("stuck", report.Stale)
	a.awaitPrediction("wan")
	a.Signal(syscall.SIGTERM)
	check(t, a.Wait(2*time.Second))
}

func TestPortIsTaken(t *testing.T) {
	t.Parallel()
	ns := testnet.NewNamespace(t)
	startAgent(t, ns, "interface: lo")
	second := ns.Start(plainBinary(t), "run")
	if err := second.Wait(patience); err == nil || !strings.Contains(second.Output(), "--web.listen-address") {
		t.Errorf("%v:\n%s", err, second.Output())
	}
}

func TestSlowClientsAndADeadDeviceDoNotHoldUpTheExit(t *testing.T) {
	router := busyRouter(t)
	var silent net.PacketConn
	check(t, router.Middle.Do(func() (err error) { silent, err = net.ListenPacket("udp4", snmptest.SnmpdAddress); return err }))
	defer silent.Close()
	a := startAgent(t, router.Middle, bothMethods+`  - {name: far, snmp: {device: dead, interface: eth0}}
devices: [{name: dead, address: 127.0.0.1, community: public, timeout: 2s}]`)
	stall := func() net.Conn {
		conn := must(router.Middle.Dial(t.Context(), "tcp", agentAddress))(t)
		t.Cleanup(func() { _ = conn.Close() })
		must(io.WriteString(conn, "GET /metrics HTTP/1.1\r\nHost: router\r\n"))(t)
		return conn
	}

	conn := stall()
	a.awaitPrediction("wan")
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	if _, err := io.ReadAll(conn); err != nil {
		t.Errorf("the agent does not hang up on a request that never ends: %v", err)
	}

	stall()
	a.Signal(syscall.SIGTERM)
	if err := a.Wait(2 * time.Second); err != nil {
		t.Errorf("two seconds after SIGTERM: %v", err)
	}
}

func TestReloadsAndScrapesTogether(t *testing.T) {
	a := startAgent(t, busyRouter(t).Middle, bothMethods)
	before := a.awaitWhole("wan")

	var scrapers sync.WaitGroup
	for _, path := range []string{"/metrics", "/metrics", "/api/v1/queues", "/"} {
		scrapers.Go(func() {
			for range 40 {
				if _, err := a.get(path); err != nil {
					t.Error(err)
				}
				time.Sleep(50 * time.Millisecond)
			}
		})
	}
	for i := range 20 {
		a.reload(bothMethods + fmt.Sprintf("  - {name: extra%d, interface: lan}\n", i))
		time.Sleep(100 * time.Millisecond)
	}
	scrapers.Wait()

	a.reload(strings.Replace(bothMethods, "rate: 20Mbit", "rate: 30Mbit", 1) + "loss_target: 1%\n")
	a.await("sniffed", "its new rate", func(r *report.Report) bool { return r.Link.Rate.NaN() == 30e6/8 })
	after := a.awaitPrediction("wan")
	if after.Traffic.Duration.NaN() < before.Traffic.Duration.NaN()+2 || after.Target.Loss != 0.01 || strings.Contains(a.scrape(), "extra") {
		t.Errorf("the window went from %v to %v s, under the target %g", before.Traffic.Duration, after.Traffic.Duration, after.Target.Loss)
	}

	a.reload("windwo: 1m\n")
	a.awaitSample("losscast_config_last_reload_successful", 0)
	if a.awaitPrediction("wan"); !strings.Contains(a.Output(), "losscast.yml:1") {
		t.Errorf("the log does not say where the mistake is:\n%s", a.Output())
	}
	a.reload(bothMethods)
	a.awaitSample("losscast_config_last_reload_successful", 1)
}

func TestNoConfiguration(t *testing.T) {
	a := startCommand(t, busyRouter(t).Middle, plainBinary(t), "run")
	a.awaitPrediction("wan")
	r := a.await("lan", "V(t)", func(r *report.Report) bool { return len(r.Variance) > 0 })
	if r.Valid() || !strings.Contains(r.Verdict, "`rate`") || !strings.Contains(a.scrape(), `losscast_traffic_variance_bytes_squared{method="direct",queue="lan"`) {
		t.Errorf("an interface with no known rate says %q", r.Verdict)
	}
}

var asNobody = []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}

func TestWithoutRightsRunNamesTheFix(t *testing.T) {
	t.Parallel()
	testenv.NeedTools(t, "setpriv")
	process := testnet.NewRouter(t).Middle.Start(append(asNobody, plainBinary(t), "run")...)
	if err := process.Wait(patience); err == nil || !strings.Contains(process.Output(), "losscast: ") || !strings.Contains(process.Output(), "setcap") {
		t.Errorf("%v:\n%s", err, process.Output())
	}
}

func TestDemoNeedsNoRights(t *testing.T) {
	t.Parallel()
	testenv.NeedTools(t, "setpriv")
	a := startCommand(t, testnet.NewNamespace(t), append(asNobody, plainBinary(t), "demo")...)
	if r := a.awaitPrediction("demo-backbone"); r.Traffic.Duration.NaN() < 59 || r.Prediction.Headroom.NaN() < 1.25 {
		t.Errorf("the first report covers %v s, and says %q", r.Traffic.Duration, r.Verdict)
	}
	if r := a.awaitPrediction("demo-drifting"); r.Prediction.Loss.NaN() > r.Target.Loss {
		t.Errorf("the drifting link begins with %q", r.Verdict)
	}
	if r := a.awaitPrediction("demo-office"); len(r.Culprits) == 0 || r.Culprits[0].Source != "192.0.2.7" || r.Senders[0].Source != "192.0.2.10" {
		t.Errorf("the office says %q, with the senders %+v", r.Verdict, r.Senders)
	}
	if r := a.awaitPrediction("demo-cake"); r.State != report.Saturated || !r.Observed.Saturation.Below(0.8) {
		t.Errorf("the cake link is full for %v of the time, and says %q", r.Observed.Saturation, r.Verdict)
	}
	if r := a.awaitPrediction("demo-classes"); len(r.Classes) != 3 || r.Classes[0].State != report.Losing || r.Classes[1].State == report.Losing {
		t.Errorf("the class tree says %q, with %+v", r.Verdict, r.Classes)
	}
	if page := must(a.get("/"))(t); !strings.Contains(page, "generated") {
		t.Error("the page does not say that the traffic is generated")
	}
	a.await("demo-drifting", "loss", func(r *report.Report) bool { return r.Prediction.Loss.NaN() > r.Target.Loss })
}
