package packaging_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/guest"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

const (
	// The guest has no network device, so its own namespace serves as the router's.
	makePort = `ip link add wan up type veth peer name far netns far
		ip address add 192.0.2.1/24 dev wan; ip -n far address add 192.0.2.2/24 dev far; ip -n far link set far up
		tc qdisc add dev wan root tbf rate 10mbit burst 3000 limit 50000`
	startShaper = "tc qdisc add dev wan handle ffff: ingress"
	// Bash sends a datagram for each write to such a path.
	traffic = "for _ in {1..120}; do printf %1000s >/dev/udp/192.0.2.2/9; done"
)

// An emulated CPU on a busy host is slow.
const patience = 90 * time.Second

func TestServiceUnderSystemd(t *testing.T) {
	buildPackage := func() []string {
		testenv.NeedTools(t, "nfpm", "dpkg", "systemctl")
		dir := t.TempDir()
		run(t, "../scripts/build-deb", binary(t), "1.0", dir)
		return []string{filepath.Join(dir, "losscast_1.0_amd64.deb")}
	}
	guest.Inside(t, guest.Options{Systemd: true, Files: buildPackage}, func() {
		shell := func(script string) string { return run(t, "bash", "-ec", script) }
		property := func(name string) string { return run(t, "systemctl", "show", "losscast", "--value", "-p", name) }
		configure := func(text string) {
			if err := os.WriteFile("/etc/losscast/losscast.yml", []byte("interval: 1s\n"+text), 0o640); err != nil {
				t.Fatal(err)
			}
		}
		t.Cleanup(func() {
			if t.Failed() {
				t.Log(shell("journalctl -n 60 --no-pager"))
			}
		})
		counts := func(queue string) {
			t.Helper()
			awaitService(t, fmt.Sprintf(`losscast_source_up{queue=%q,source="capture:wan:out"} 1`, queue))
			testenv.Eventually(t, patience, func() error {
				shell(traffic)
				time.Sleep(time.Second)
				return exports(http.DefaultClient, fmt.Sprintf(`losscast_prediction_valid{queue=%q} 1`, queue),
					fmt.Sprintf(`losscast_capture_bytes_total{queue=%q,.*} [1-9].*`, queue))
			})
		}

		shell("ip link set lo up; ip netns add far; " + makePort)
		// Reading the host's list of packages would take most of the test, so dpkg starts without one.
		shell("mount -t tmpfs tmpfs /var/lib/dpkg; dpkg --force-depends,confnew --install " + guest.Dir + "/*.deb")
		awaitService(t, `losscast_source_up{queue="wan",source="capture:wan:out"} 1`)
		pid := property("MainPID")
		if user := shell("stat -c %U /proc/" + pid); user != "losscast" {
			t.Errorf("the service runs as %s", user)
		}
		shell(startShaper)

		configure("queues: [{name: renamed, interface: wan}, {name: sniffed, capture: {interface: wan, filter: udp}}]")
		shell("systemctl reload losscast")
		counts("renamed")
		awaitService(t, `losscast_source_up{queue="sniffed",.*} 1`)

		configure("interfaec: wan")
		if exec.Command("systemctl", "reload", "losscast").Run() == nil {
			t.Error("the reload of a bad file succeeded")
		}
		awaitService(t, `losscast_config_last_reload_successful 0`, `losscast_source_up{queue="renamed",.*} 1`)

		shell("ip link delete wan")
		awaitService(t, `losscast_source_up{queue="renamed",source="capture:wan:out"} 0`)
		shell(makePort)
		counts("renamed")
		shell(startShaper)
		if now := property("MainPID"); now != pid {
			t.Errorf("process %s gave way to %s without a restart", pid, now)
		}

		configure("interface: wan")
		shell("systemctl restart losscast")
		awaitService(t, `losscast_source_up{queue="wan",source="capture:wan:out"} 1`)
		shell("systemctl kill --signal=KILL losscast")
		testenv.Eventually(t, patience, func() error {
			time.Sleep(2 * time.Second)
			if restarts := property("NRestarts"); restarts != "1" {
				return fmt.Errorf("%s restarts after a kill", restarts)
			}
			return nil
		})
		counts("wan")
		if log := shell("journalctl -u losscast -o cat"); strings.Contains(log, "fallback") || !strings.Contains(log, "method=ebpf") {
			t.Error("the unit does not let the agent count arrivals")
		}

		awaitService(t, `losscast_storage_bytes [1-9].*`, `losscast_storage_problem{problem="read_only"} 0`, `losscast_storage_problem{problem="failed"} 0`)

		shell("systemctl stop losscast; test -s /var/lib/losscast/history.db")
		if state, qdiscs := property("ActiveState"), shell("tc qdisc show dev wan"); state != "inactive" || !strings.Contains(qdiscs, "qdisc ingress") {
			t.Errorf("after a stop the service is %s, and wan has:\n%s", state, qdiscs)
		}
	})
}

func awaitService(t *testing.T, patterns ...string) {
	t.Helper()
	testenv.Eventually(t, patience, func() error { return exports(http.DefaultClient, patterns...) })
}
