package systemd_test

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

// install builds the package with the given version, and installs it with every file.
func (s sandbox) install(version string) {
	s.t.Helper()
	dir := s.t.TempDir()
	run(s.t, "../scripts/build-deb", binary(s.t), version, dir)
	run(s.t, "cp", "-r", dir+"/.", fmt.Sprintf("/proc/%d/root/tmp", s.pid))
	s.expect("dpkg --path-include='*' --no-triggers --install /tmp/losscast_"+version+"_*.deb >/tmp/log 2>&1 || cat /tmp/log", "")
}

func TestPackageInstallsRunsUpgradesAndPurges(t *testing.T) {
	testenv.NeedTools(t, "nfpm", "dpkg", "unshare", "nsenter", "setpriv", "systemd-analyze")
	router := testnet.NewRouter(t)
	box := newSandbox(t, router.Middle)
	box.expect("dpkg --purge losscast >/dev/null 2>&1", "") // in case this machine has it
	const permissions = "stat -c '%a %U %G' /etc/losscast /etc/losscast/losscast.yml"
	const private = "750 root losscast\n640 root losscast"

	box.install("1.0")
	box.expect(permissions, private)
	box.expect("systemctl is-enabled losscast", "enabled")
	box.expect("systemd-analyze verify --man=no --recursive-errors=no losscast.service", "")
	box.expect("ls /usr/share/losscast", "dashboard.json\nlosscast.rules.yml")
	box.expect(`zgrep -c 'fBcheck\\-config' /usr/share/man/man1/losscast.1.gz`, "1")
	box.expect(`bash -c '. /usr/share/bash-completion/completions/losscast
		COMP_WORDS=(losscast ana) COMP_CWORD=1; _losscast_bash_autocomplete; echo $COMPREPLY'`, "analyze")

	box.expect("install -d -o losscast /var/lib/losscast", "") // as StateDirectory does

	// The unit's own command line, user and capabilities, on the packaged configuration.
	script := setting(t, "Environment") + "; . /etc/default/losscast; exec " + setting(t, "ExecStart")
	user := as(setting(t, "User"), strings.Fields(setting(t, "AmbientCapabilities")))
	line := box.command(slices.Concat(user, []string{"sh", "-c", script})...)
	agent := testnet.Start(t, exec.Command(line[0], line[1:]...))
	await(t, router.Middle, `losscast_source_up{queue="lan",.*} 1`, `losscast_source_up{queue="wan",.*} 1`)
	if err := agent.Stop(); err != nil {
		t.Error(err)
	}

	box.expect("ls /var/lib/losscast", "history.db")

	box.expect("echo 'window: 1m' >>/etc/losscast/losscast.yml; systemctl -q disable losscast", "")
	box.install("1.1")
	box.expect("tail -n 1 /etc/losscast/losscast.yml", "window: 1m")
	box.expect(permissions, private)
	box.expect("systemctl is-enabled losscast || true", "disabled")

	box.expect("systemctl -q enable losscast; dpkg --no-triggers --purge losscast >/dev/null", "")
	box.expect("find /etc /usr/bin /lib/systemd /usr/lib/sysusers.d /usr/share /var/lib/systemd /var/lib/dpkg -name '*losscast*'; test ! -e /var/lib/losscast", "")
}
