//go:build dist

package packaging_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// dist holds what `make dist` has built. `make test-dist` runs the tests of it.
const dist = "../dist"

func needAMD64(t *testing.T) {
	t.Helper()
	if run(t, "uname", "-m") != "x86_64" {
		testenv.Skip(t, "needs an x86-64 machine")
	}
}

func TestDistCloneRuns(t *testing.T) {
	testenv.NeedTools(t, "git", "make")
	router := testnet.NewRouter(t)
	clone := filepath.Join(t.TempDir(), "clone")
	run(t, "git", "clone", "--quiet", "file://"+testenv.Root(), clone)
	// The router's namespace has no way out, so anything that is missing is fetched here.
	run(t, "make", "-C", clone)

	agent := router.Middle.Start("make", "-C", clone, "run")
	awaitLoss(t, router, "wan")
	_ = agent.Stop() // make passes the signal on, and dies of it
	if changes := run(t, "git", "-C", clone, "status", "--porcelain"); changes != "" {
		t.Errorf("the run left this in the clone:\n%s", changes)
	}
}

func TestDistRPMInstallsRunsUpgradesAndGoes(t *testing.T) {
	needAMD64(t)
	testenv.NeedTools(t, "nfpm", "rpm", "unshare", "nsenter", "setpriv", "systemd-analyze")
	router := testnet.NewRouter(t)
	box := newSandbox(t, router.Middle)
	box.expect("dpkg --purge losscast >/dev/null 2>&1", "") // in case this machine has it
	// This machine's systemd is not in rpm's database.
	const rpm = "rpm --quiet --dbpath /tmp/rpmdb --nodeps "

	box.bring(only(t, dist+"/*.x86_64.rpm"))
	box.expect(rpm+"--install /tmp/*.rpm >/tmp/log 2>&1 || cat /tmp/log; rm /tmp/*.rpm", "")
	box.expect(permissions, private)
	box.expect("systemctl is-enabled losscast", "enabled")
	box.expect("systemd-analyze verify --man=no --recursive-errors=no losscast.service", "")
	box.expect(`printf 'window: 5s\ninterval: 500ms\n' >>/etc/losscast/losscast.yml`, "")

	dir, program := t.TempDir(), dist+"/linux-amd64/losscast"
	run(t, "../scripts/build-rpm", program, "1000-rc1", dir, "x86_64", program)
	box.bring(only(t, dir+"/*.rpm"))
	box.expect(rpm+"--upgrade /tmp/*.rpm >/tmp/log 2>&1 || cat /tmp/log; rpm --dbpath /tmp/rpmdb --query losscast", "losscast-1000~rc1-1.x86_64")
	box.expect("tail -n 1 /etc/losscast/losscast.yml", "interval: 500ms")
	box.expect("systemctl is-enabled losscast", "enabled")

	agent := box.startUnit()
	awaitLoss(t, router, "wan")
	stop(t, agent)

	box.expect(rpm+"--erase losscast >/tmp/log 2>&1 || cat /tmp/log", "")
	box.expect("find /etc /usr/bin /usr/lib/systemd /usr/lib/sysusers.d /usr/share -name '*losscast*'", "/etc/losscast\n/etc/losscast/losscast.yml.rpmsave")
}

// unpack is a script that prints the file $3 from the archive $2 in the ipk $1, with the tar that OpenWrt has.
const unpack = `busybox tar -xzOf "$1" "./$2.tar.gz" | busybox tar -xzO "$3"`

func TestDistIPKsHoldTheirOwnBinaryAndItsSize(t *testing.T) {
	testenv.NeedTools(t, "busybox")
	for name, arch := range map[string]string{
		"x86_64": "amd64", "aarch64_cortex-a53": "arm64", "arm_cortex-a7_neon-vfpv4": "armv7", "mips_24kc": "mips", "mipsel_24kc": "mipsle",
	} {
		ipk, program := only(t, dist+"/*_"+name+".ipk"), dist+"/linux-"+arch+"/losscast"
		run(t, "sh", "-ec", unpack+` | cmp - "$4"`, "sh", ipk, "data", "./usr/bin/losscast", program)

		control := map[string]string{}
		for line := range strings.Lines(run(t, "sh", "-ec", unpack, "sh", ipk, "control", "./control")) {
			key, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
			control[key] = value
		}
		info, err := os.Stat(program)
		if err != nil {
			t.Fatal(err)
		}
		// opkg compares this many bytes with the free flash.
		size, _ := strconv.ParseInt(control["Installed-Size"], 10, 64)
		if control["Architecture"] != name || size < info.Size() || size > info.Size()+100_000 {
			t.Errorf("%s has a binary of %d bytes, and says %v", name, info.Size(), control)
		}
	}
}

func TestDistOpenWrtServiceRunsAndSparesTheFlash(t *testing.T) {
	needAMD64(t)
	testenv.NeedTools(t, "busybox", "unshare", "nsenter")
	router := testnet.NewRouter(t)
	box := newSandbox(t, router.Middle)
	box.bring(only(t, dist+"/*_x86_64.ipk"), "testdata/rc.common")
	box.expect(`cd /tmp; mkdir data control; busybox tar -xzf *.ipk; busybox tar -xzf data.tar.gz -C data; busybox tar -xzf control.tar.gz -C control
		cp -r data/etc data/usr /; busybox ash -n control/postinst; busybox ash -n control/prerm
		stat -c '%a %n' $(cat control/conffiles); touch /tmp/installed`, "600 /etc/config/losscast\n600 /etc/losscast/losscast.yml")
	const service = "busybox ash /tmp/rc.common /etc/init.d/losscast "

	agent := box.start("sh", "-c", "exec "+service+"start")
	await(t, router.Middle, `losscast_source_up{queue="lan",.*} 1`, `losscast_source_up{queue="wan",.*} 1`)

	box.expect(`printf 'window: 5s\ninterval: 500ms\nqueues: [{name: uplink, interface: wan}]\n' >/etc/losscast/losscast.yml; `+service+"reload >/dev/null", "")
	awaitLoss(t, router, "uplink")
	box.expect("echo 'interfaec: wan' >/etc/losscast/losscast.yml; "+service+"reload 2>/dev/null || echo refused", "refused")
	await(t, router.Middle, `losscast_config_last_reload_successful 0`, `losscast_source_up{queue="uplink",.*} 1`)
	stop(t, agent)
	// The sandbox's root stands for the flash. As in OpenWrt, /var/run is in RAM.
	box.expect("ls /var/run/losscast; find /etc /var/lib /usr/bin -type f -newer /tmp/installed", "history.db\n/etc/losscast/losscast.yml")

	// The settings that the packaged file offers work too.
	box.expect(`echo 'interface: wan' >/etc/losscast/losscast.yml; echo 'http_server_config: {headers: {X-Frame-Options: deny}}' >/etc/losscast/web.yml
		sed -i "s/#list/list/; s/#option/option/; s/192.168.1.1/192.0.2.1/; s,/var/run/losscast,/mnt/a disk," /etc/config/losscast`, "")
	box.start("sh", "-c", "exec "+service+"start")
	await(t, router.Middle, `losscast_source_up{queue="wan",.*} 1`)
	response, err := router.Client.HTTPClient().Get("http://192.0.2.1:10094/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if header := response.Header.Get("X-Frame-Options"); header != "deny" {
		t.Errorf("X-Frame-Options is %q, so web_config was not used", header)
	}
	box.expect("ls '/mnt/a disk'", "history.db")
}
