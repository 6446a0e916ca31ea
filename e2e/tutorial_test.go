package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/losscast/losscast/internal/testkit/snmptest"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

// standIns replaces the four commands that cannot run in a sandbox without an init system, a
// network or the source. The package is built beforehand by the script that `make deb` calls, and
// TestServiceUnderSystemd runs it under the real systemctl. To save time, the services read
// copies of their files in which minutes have become seconds.
const standIns = `
sudo() { "$@"; }
make() { [ "$*" = deb ] && ls dist/*.deb; }
apt() {
	[ "$1" = install ] && shift
	case $1 in
	*.deb) dpkg --force-confnew --no-triggers --install "$1" && systemctl restart losscast ;;
	*) shift && for package; do command -V "$package"; done ;;
	esac
}
systemctl() {
	case $* in
	"restart losscast" | "reload losscast")
		printf 'window: 8s\ninterval: 1s\n' | cat - /etc/losscast/losscast.yml >/run/losscast.yml
		losscast check-config /run/losscast.yml
		[ "$1" = restart ] || { kill -HUP "$(cat /run/losscast.pid)"; return; }
		setpriv --reuid=losscast --regid=losscast --clear-groups --{inh,ambient}-caps=+net_raw,+net_admin,+bpf \
			losscast run --config.file=/run/losscast.yml &>>/run/log &
		echo $! >/run/losscast.pid
		curl -sf --retry 60 --retry-delay 1 --retry-all-errors http://127.0.0.1:10094/-/ready ;;
	"restart prometheus")
		mkdir /run/prometheus
		for file in /etc/prometheus/*.yml; do
			sed -E 's/(for: [0-9]+)m/\1s/; s/(interval:) [0-9]+s/\1 500ms/' "$file" >"/run/prometheus/${file##*/}"
		done
		prometheus --config.file=/run/prometheus/prometheus.yml --storage.tsdb.path=/run/prometheus/data --log.level=warn &>>/run/log & ;;
	*) return 1 ;;
	esac
}
`

// TestTutorial follows docs/tutorial.md in a throwaway copy of this machine. Each block of
// commands must succeed, and one with output below it is repeated until it prints that.
func TestTutorial(t *testing.T) {
	t.Parallel()
	testenv.NeedTools(t, "nfpm", "dpkg", "unshare", "nsenter", "setpriv", "prometheus", "iperf3", "curl", "jq")
	host := testnet.NewNamespace(t)
	run := newReadersMachine(t, host)
	var device *practiceSwitch
	// These are what the reader does away from the keyboard, at each heading.
	byHand := map[string]func(){
		"A switch":     func() { device = newPracticeSwitch(t, host) },
		"Fix the port": func() { device.setSpeed(1000) },
	}

	page := strings.ReplaceAll(readProjectFile(t, "docs/tutorial.md"), "YOUR-COMMUNITY", snmptest.Community)
	step := regexp.MustCompile("(?ms)^#+ ([^\n]*)$|^```sh\n(.*?)^```\n(?:\n?```text\n(.*?)^```)?")
	functions, checked := standIns, 0
	for _, match := range step.FindAllStringSubmatch(page, -1) {
		heading, commands, shown := match[1], match[2], match[3]
		switch {
		case byHand[heading] != nil:
			byHand[heading]()
			delete(byHand, heading)
		case strings.Contains(commands, "() {"):
			functions += commands
		case commands != "":
			var out string
			start, want := time.Now(), outputPattern(shown)
			testenv.Eventually(t, 3*patience, func() (err error) {
				out, err = run(functions + commands)
				if err != nil && shown == "" {
					t.Fatalf("%s%v\n%s", commands, err, out)
				}
				if err != nil || !want.MatchString(out) {
					time.Sleep(time.Second)
					return errors.Join(err, fmt.Errorf("%sprints\n%sand the page shows\n%s", commands, out, shown))
				}
				return nil
			})
			t.Logf("after %.0f s:\n%s%s", time.Since(start).Seconds(), commands, out)
			if shown != "" {
				checked++
			}
		}
	}
	if blocks := strings.Count(page, "```text"); checked != blocks || len(byHand) > 0 {
		t.Errorf("%d of %d outputs were checked, and %d headings are missing", checked, blocks, len(byHand))
	}
}

// outputPattern matches output that holds what the page shows. Words and addresses
// must be the same. "…" stands for anything, and a figure for any other of its kind.
func outputPattern(shown string) *regexp.Regexp {
	token := regexp.MustCompile(`(?s)(\s*…\s*)|(\s+)|((?:\d+\.){3}\d+|\pL[\w/]*)|(\d[\d.]*(?: (?:[kMG]?(bit/s|B)|[mµ]?(s))\b)?)|.`)
	var pattern strings.Builder
	for _, match := range token.FindAllStringSubmatch(strings.TrimSpace(shown), -1) {
		switch cut, space, figure, unit := match[1], match[2], match[4], match[5]+match[6]; {
		case cut != "":
			pattern.WriteString(`(?s:.*)`)
		case space != "":
			pattern.WriteString(`\s+`)
		case figure != "":
			pattern.WriteString(`\d[\d.e-]*(?: ?[kMGmµ]?` + unit + `)?`)
		default:
			pattern.WriteString(regexp.QuoteMeta(match[0]))
		}
	}
	return regexp.MustCompile(pattern.String())
}

func TestTutorialsOutputIsCompared(t *testing.T) {
	want := outputPattern("loses 8.9%; 536 Mbit/s would do; …\nfrom 203.0.113.7 on Gi0/7\n")
	for out, same := range map[string]bool{
		"loses 12%; 1.1 Gbit/s would do; more\nand more from 203.0.113.7 on Gi0/7": true,
		"may lose 8.9%; 536 Mbit/s would do; from 203.0.113.7 on Gi0/7":            false,
		"loses 8.9%; 536 kB would do; from 203.0.113.7 on Gi0/7":                   false,
		"loses 8.9%; 536 Mbit/s would do; from 203.0.113.1 on Gi0/7":               false,
		"loses 8.9%; 536 Mbit/s would do; from 203.0.113.7 on Gi0/1":               false,
	} {
		if want.MatchString(out) != same {
			t.Errorf("%q: want a match to be %t", out, same)
		}
	}
}

// newReadersMachine returns a function that runs a script in a copy of this machine, in a
// folder with the built package and monitoring/. All that the scripts start ends with the test.
func newReadersMachine(t *testing.T, ns *testnet.Namespace) func(script string) (string, error) {
	scratch, clone := t.TempDir(), t.TempDir()
	shell(t, clone, fmt.Sprintf("mkdir dist; cp -r %[1]q/monitoring .; %[1]q/scripts/build-deb %q 1.0 dist", testenv.Root(), plainBinary(t)))
	sandbox := filepath.Join(testenv.Root(), "packaging", "testdata", "sandbox")
	holder := ns.Start("unshare", "--mount", "--pid", "--kill-child", sandbox, scratch, testenv.Root())
	t.Cleanup(func() { holder.Signal(syscall.SIGKILL) }) // unshare ignores SIGTERM
	testenv.Eventually(t, patience, func() error {
		if holder.Output() != "ready\n" {
			return errors.New("the sandbox is not ready")
		}
		return nil
	})
	process := fmt.Sprint("/proc/", holder.Cmd.Process.Pid)
	root := process + "/root" + scratch + "/root"
	check(t, os.CopyFS(root+"/tmp/clone", os.DirFS(clone)))
	check(t, os.Symlink("/proc/self/fd/0", root+"/dev/stdin"))
	t.Cleanup(func() {
		if log, _ := os.ReadFile(root + "/run/log"); t.Failed() {
			t.Logf("the services' log:\n%s", log)
		}
	})

	return func(script string) (string, error) {
		command := exec.Command("nsenter", "--mount="+process+"/ns/mnt", "--net="+process+"/ns/net", "--pid="+process+"/ns/pid_for_children",
			"--root="+root, "--wd="+root+"/tmp/clone", "bash", "-eo", "pipefail", "-c", script)
		command.Env = []string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin"}
		// A pipe would stay open for as long as a job in the background runs.
		out := must(os.CreateTemp(clone, "output"))(t)
		defer out.Close()
		command.Stdout, command.Stderr = out, out
		err := command.Run()
		return string(must(os.ReadFile(out.Name()))(t)), err
	}
}

// A practiceSwitch answers at 192.0.2.1 with the standard counters of two ports. Gi0/7 is a queue
// of the kernel's, which a faster link feeds with bursts. Gi0/1 carries made-up traffic without loss.
type practiceSwitch struct {
	*snmptest.Agent
	router *testnet.Router
}

func newPracticeSwitch(t *testing.T, host *testnet.Namespace) *practiceSwitch {
	router, management := testnet.NewRouter(t), testnet.NewNamespace(t)
	testnet.Connect(testnet.End{Namespace: host, Name: "eth0", Address: "192.0.2.2/24"}, testnet.End{Namespace: management, Name: "eth0", Address: "192.0.2.1/24"})
	var conn net.PacketConn
	var kernel *netlink.Handle
	check(t, management.Do(func() (err error) { conn, err = net.ListenPacket("udp4", "192.0.2.1:161"); return err }))
	check(t, router.Middle.Do(func() (err error) { kernel, err = netlink.NewHandle(syscall.NETLINK_ROUTE); return err }))
	s, port := &practiceSwitch{snmptest.Serve(conn), router}, must(kernel.LinkByName("wan"))(t)
	t.Cleanup(func() { s.Close(); kernel.Close() })

	s.AddSwitchPort(1, "Gi0/1", snmptest.Varying(snmptest.PortSpeed/50, 0, 1))
	s.AddSwitchPort(7, "Gi0/7", func(time.Duration) snmptest.QueueState {
		qdiscs, err := kernel.QdiscList(port)
		if err != nil || len(qdiscs) != 1 {
			t.Errorf("the port has the qdiscs %v: %v", qdiscs, err)
			return snmptest.QueueState{}
		}
		counters := qdiscs[0].Attrs().Statistics
		return snmptest.QueueState{Sent: counters.Basic.Bytes, Dropped: uint64(counters.Queue.Drops) * frame}
	})
	s.setSpeed(100)
	router.Client.Run("tc qdisc add dev eth0 root tbf rate 300mbit burst 15000 limit 5000000")
	routerSender(t, router).keepUp(1.5, 60)
	return s
}

// setSpeed changes the speed of Gi0/7.
func (s *practiceSwitch) setSpeed(megabits uint32) {
	const ifHighSpeed = "1.3.6.1.2.1.31.1.1.1.15.7"
	s.router.Middle.Run(fmt.Sprintf("tc qdisc change dev wan root tbf rate %dmbit burst 15000 limit 155000", megabits))
	s.Set(ifHighSpeed, snmptest.Gauge(megabits))
}
