package packaging_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// install builds the package with the given version, and installs it with every file.
func (s sandbox) install(version string) {
	s.t.Helper()
	dir := s.t.TempDir()
	run(s.t, "../scripts/build-deb", binary(s.t), version, dir)
	s.dpkgInstall(dir)
}

// dpkgInstall installs the one package in dir. A question about a changed file gets no answer, and is a failure.
func (s sandbox) dpkgInstall(dir string) {
	s.t.Helper()
	s.bring(only(s.t, dir+"/*.deb"))
	s.expect("dpkg --refuse-confold,confnew,confdef --path-include='*' --no-triggers --install /tmp/*.deb >/tmp/log 2>&1 || cat /tmp/log; rm /tmp/*.deb", "")
}

func only(t *testing.T, pattern string) string {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if len(paths) != 1 {
		t.Fatalf("%s matches %q (%v), want one file", pattern, paths, err)
	}
	return paths[0]
}

const (
	permissions = "stat -c '%a %U %G' /etc/losscast /etc/losscast/losscast.yml"
	private     = "750 root losscast\n640 root losscast"
)

func TestPackageInstallsRunsUpgradesAndPurges(t *testing.T) {
	testenv.NeedTools(t, "nfpm", "dpkg", "unshare", "nsenter", "setpriv", "systemd-analyze")
	router := testnet.NewRouter(t)
	box := newSandbox(t, router.Middle)
	box.expect("dpkg --purge losscast >/dev/null 2>&1", "") // in case this machine has it

	box.install("1.0")
	box.expect(permissions, private)
	box.expect("systemctl is-enabled losscast", "enabled")
	box.expect("systemd-analyze verify --man=no --recursive-errors=no losscast.service", "")
	box.expect("ls /usr/share/losscast", "dashboard.json\nlosscast.rules.yml")
	box.expect(`zgrep -c 'fBcheck\\-config' /usr/share/man/man1/losscast.1.gz`, "1")
	box.expect(`bash -c '. /usr/share/bash-completion/completions/losscast
		COMP_WORDS=(losscast ana) COMP_CWORD=1; _losscast_bash_autocomplete; echo $COMPREPLY'`, "analyze")

	agent := box.startUnit()
	await(t, router.Middle, `losscast_source_up{queue="lan",.*} 1`, `losscast_source_up{queue="wan",.*} 1`)
	stop(t, agent)
	box.expect("ls /var/lib/losscast", "history.db")

	box.expect("echo 'window: 1m' >>/etc/losscast/losscast.yml; systemctl -q disable losscast", "")
	box.install("1.1")
	box.expect("tail -n 1 /etc/losscast/losscast.yml", "window: 1m")
	box.expect(permissions, private)
	box.expect("systemctl is-enabled losscast || true", "disabled")

	box.expect("systemctl -q enable losscast; dpkg --no-triggers --purge losscast >/dev/null", "")
	box.expect("find /etc /usr/bin /lib/systemd /usr/lib/sysusers.d /usr/share /var/lib/systemd /var/lib/dpkg -name '*losscast*'; test ! -e /var/lib/losscast", "")
}

// The program runs from the package alone: the sandbox hides the checkout.
func TestUpgradeFromTheReleaseKeepsItsConfigurationWorking(t *testing.T) {
	testenv.NeedTools(t, "nfpm", "dpkg", "dpkg-deb", "unshare", "nsenter", "setpriv")
	router := testnet.NewRouter(t)
	box := newSandbox(t, router.Middle)
	box.expect("dpkg --purge losscast >/dev/null 2>&1", "")

	// Git does not keep these modes.
	tree, dir := filepath.Join(t.TempDir(), "released"), t.TempDir()
	run(t, "cp", "-r", "testdata/released", tree)
	run(t, "chmod", "-R", "u=rwX,go=rX,a-s", tree)
	run(t, "chmod", "-R", "o=", tree+"/etc/losscast")
	run(t, "dpkg-deb", "--root-owner-group", "--build", tree, dir)
	box.dpkgInstall(dir)

	// Both files are edited, so a change to either in a later package would stop the upgrade with a question.
	box.expect(`printf 'window: 5s\ninterval: 500ms\nqueues: [{name: uplink, interface: wan}]\n' >>/etc/losscast/losscast.yml
		sed -i 's/^ARGS=.*/ARGS="--log.format=json"/' /etc/default/losscast`, "")
	box.install("1.0")
	box.expect("dpkg-query --show --showformat='${Version} ${db:Status-Status}' losscast", "1.0 installed")
	box.expect(permissions, private)
	box.expect("systemctl is-enabled losscast", "enabled")

	agent := box.startUnit()
	awaitLoss(t, router, "uplink")
	stop(t, agent)
	if !strings.Contains(agent.Output(), `"msg":"starting"`) {
		t.Error("the flags of /etc/default/losscast were lost")
	}
	box.expect("ls /var/lib/losscast", "history.db")
}
