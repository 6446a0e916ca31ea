package packaging_test

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// sandbox is a throwaway copy of this machine, without the checkout, in a network namespace.
type sandbox struct {
	t   *testing.T
	pid int
}

func newSandbox(t *testing.T, ns *testnet.Namespace) sandbox {
	holder := ns.Start("unshare", "--mount", "testdata/sandbox", t.TempDir(), testenv.Root())
	testenv.Eventually(t, 30*time.Second, func() error {
		if holder.Output() != "ready\n" {
			return errors.New("the sandbox is not ready")
		}
		return nil
	})
	return sandbox{t, holder.Cmd.Process.Pid}
}

func (s sandbox) command(args ...string) []string {
	return append([]string{"nsenter", "--target", strconv.Itoa(s.pid), "--mount", "--net", "--root", "--wd"}, args...)
}

// expect runs a shell script inside, which must succeed and print want.
func (s sandbox) expect(script, want string) {
	s.t.Helper()
	if got := run(s.t, s.command("sh", "-ec", script)...); got != want {
		s.t.Errorf("%s\n got %q\nwant %q", script, got, want)
	}
}

// bring copies files into the sandbox's /tmp.
func (s sandbox) bring(paths ...string) {
	s.t.Helper()
	run(s.t, slices.Concat([]string{"cp", "-t", fmt.Sprintf("/proc/%d/root/tmp", s.pid)}, paths)...)
}

func (s sandbox) start(args ...string) *testnet.Process {
	line := s.command(args...)
	return testnet.Start(s.t, exec.Command(line[0], line[1:]...))
}

// startUnit runs the unit's own command line, with its user and capabilities, on the installed files.
func (s sandbox) startUnit() *testnet.Process {
	s.t.Helper()
	s.expect("install -d -o losscast /var/lib/losscast", "") // as StateDirectory does
	script := setting(s.t, "Environment") + "; . /etc/default/losscast; exec " + setting(s.t, "ExecStart")
	user := as(setting(s.t, "User"), strings.Fields(setting(s.t, "AmbientCapabilities")))
	return s.start(append(user, "sh", "-c", script)...)
}

// awaitLoss offers the router's wan port 24 Mbit/s, where it has 20, until the agent says that the queue is losing.
func awaitLoss(t *testing.T, router *testnet.Router, queue string) {
	t.Helper()
	flood := testnet.Flood{From: router.Client, To: router.Server, Address: testnet.ServerAddress, Frame: 1200, Rate: 2500, Duration: time.Second}
	client := router.Middle.HTTPClient()
	testenv.Eventually(t, 60*time.Second, func() error {
		if _, err := flood.Send(); err != nil {
			t.Fatal(err)
		}
		return exports(client, fmt.Sprintf(`losscast_predicted_loss_ratio{queue=%q} 0\.[0-2]\d+`, queue),
			fmt.Sprintf(`losscast_state{queue=%q,state="losing"} 1`, queue))
	})
}

func stop(t *testing.T, agent *testnet.Process) {
	t.Helper()
	if err := agent.Stop(); err != nil {
		t.Errorf("the agent ended with %v", err)
	}
}
