// Package testnet builds networks for tests out of namespaces and veth pairs.
// Nothing in it touches the machine's own interfaces, and all that it starts
// ends with the test.
package testnet

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netns"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

var namespaces atomic.Int64

// Namespace is a network namespace with its loopback up and IPv6 off elsewhere,
// so that its links carry nothing but what the test sends.
type Namespace struct {
	Name string
	tb   testing.TB
}

// NewNamespace makes a namespace, or skips the test if it cannot.
func NewNamespace(tb testing.TB) *Namespace {
	tb.Helper()
	testenv.NeedRoot(tb)
	testenv.NeedTools(tb, "ip", "tc")
	ns := &Namespace{Name: fmt.Sprintf("losscast-%d-%d", os.Getpid(), namespaces.Add(1)), tb: tb}
	if out, err := exec.Command("ip", "netns", "add", ns.Name).CombinedOutput(); err != nil {
		testenv.Skip(tb, fmt.Sprintf("cannot make a network namespace: %v: %s", err, out))
	}
	tb.Cleanup(func() {
		if out, err := exec.Command("ip", "netns", "delete", ns.Name).CombinedOutput(); err != nil {
			tb.Errorf("deleting %s: %v: %s", ns.Name, err, out)
		}
	})
	ns.Run("ip link set lo up")
	ns.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	return ns
}

// Command prepares a program to run in the namespace.
func (ns *Namespace) Command(args ...string) *exec.Cmd {
	return exec.Command("ip", append([]string{"netns", "exec", ns.Name}, args...)...)
}

// Run runs a command line, split at spaces, and returns its output.
func (ns *Namespace) Run(line string) string {
	ns.tb.Helper()
	out, err := ns.Command(strings.Fields(line)...).CombinedOutput()
	if err != nil {
		ns.tb.Fatalf("%s: %v: %s", line, err, out)
	}
	return string(out)
}

// Sysctl sets a kernel parameter of the namespace, given as its path below /proc/sys.
func (ns *Namespace) Sysctl(path, value string) {
	ns.tb.Helper()
	if err := ns.Do(func() error { return os.WriteFile("/proc/sys/"+path, []byte(value), 0o600) }); err != nil {
		ns.tb.Fatal(err)
	}
}

// Do calls f on a thread inside the namespace. Sockets that f opens stay in it;
// goroutines that f starts do not.
func (ns *Namespace) Do(f func() error) error {
	done := make(chan error)
	go func() {
		// The thread stays locked, so that it ends with this goroutine.
		runtime.LockOSThread()
		done <- ns.enterAnd(f)
	}()
	return <-done
}

func (ns *Namespace) enterAnd(f func() error) error {
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer home.Close()
	handle, err := netns.GetFromName(ns.Name)
	if err != nil {
		return err
	}
	defer handle.Close()
	if err := netns.Set(handle); err != nil {
		return err
	}
	// The main thread is parked instead of ended, and would pin the namespace.
	defer func() { _ = netns.Set(home) }()
	return f()
}

// Dial connects from inside the namespace to a numeric address.
func (ns *Namespace) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = ns.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// HTTPClient returns a client whose connections start inside the namespace.
func (ns *Namespace) HTTPClient() *http.Client {
	transport := &http.Transport{DialContext: ns.Dial}
	ns.tb.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport, Timeout: 20 * time.Second}
}

// End is one end of a veth pair. Address has a prefix length, and may be empty.
type End struct {
	Namespace     *Namespace
	Name, Address string
}

// Connect joins two ends by a veth pair and brings both up.
func Connect(a, b End) {
	a.Namespace.tb.Helper()
	a.Namespace.Run(fmt.Sprintf("ip link add %s type veth peer name %s netns %s", a.Name, b.Name, b.Namespace.Name))
	for _, end := range []End{a, b} {
		if end.Address != "" {
			end.Namespace.Run("ip address add " + end.Address + " dev " + end.Name)
		}
		end.Namespace.Run("ip link set " + end.Name + " up")
	}
}
