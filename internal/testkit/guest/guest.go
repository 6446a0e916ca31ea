// Package guest runs tests under Debian's own kernel, in QEMU, through
// scripts/guest. That kernel has every qdisc, can boot systemd, and is the
// test's own: its clock may be stepped and its tracepoints used.
//
// A boot takes seconds, so subtests should share one. The guest's clock counts
// instructions and skips idle time: waiting is nearly free, and a busy host does
// not disturb it. It leaps whenever a host's file is opened, so load each
// qdisc once before timing anything, and meanwhile run only ip, tc, sh, cat and
// the programs in Dir.
package guest

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

// Dir is the folder in the guest's memory that holds Options.Files.
const Dir = "/run/guest"

const insideVariable = "LOSSCAST_TEST_GUEST"

// Options describes a guest. The zero value boots no init system.
type Options struct {
	Systemd bool          // boot systemd, on the host's clock, and run as one of its services
	Timeout time.Duration // by the host's clock; 0 is five minutes
	Tags    string        // the build tags that the test needs

	// Files is called on the host, and returns the files to copy into Dir.
	// Programs belong here, since building them in the guest would take minutes.
	Files func() []string
}

// A test starts in its package's folder, and may leave it later.
var packageDir, _ = os.Getwd()

// Inside runs body in a copy of the test program inside a new guest, without the
// race detector. It must be all that a top-level test does, except for t.Parallel.
func Inside(t *testing.T, options Options, body func()) {
	t.Helper()
	if os.Getenv(insideVariable) != "" {
		body()
		return
	}
	need(t)
	program := filepath.Join(t.TempDir(), "guest.test")
	build := exec.Command("go", "test", "-c", "-vet=off", "-tags="+options.Tags, "-ldflags=-s -w", "-o", program)
	build.Dir = packageDir
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the test for the guest: %v\n%s", err, out)
	}
	pattern := "^" + regexp.QuoteMeta(t.Name()) + "$"
	if _, subtests, chosen := strings.Cut(flag.Lookup("test.run").Value.String(), "/"); chosen {
		pattern += "/" + subtests
	}
	out := boot(t, options, []string{program}, Dir+"/guest.test", "-test.v", "-test.parallel=16", "-test.run="+pattern)
	switch {
	case strings.Contains(out, "--- SKIP: "+t.Name()+" "):
		t.Skip(out)
	case !strings.Contains(out, "--- PASS: "+t.Name()+" "):
		t.Fatalf("the test did not run in the guest:\n%s", out)
	}
	t.Log(out)
}

// Run runs a command in a new guest, and returns its output on both streams.
// The test fails unless the command succeeds.
func Run(tb testing.TB, options Options, command ...string) string {
	tb.Helper()
	need(tb)
	return boot(tb, options, nil, command...)
}

func script() string { return filepath.Join(testenv.Root(), "scripts", "guest") }

var prepare = sync.OnceValues(func() ([]byte, error) { return exec.Command(script(), "--prepare").CombinedOutput() })

func need(tb testing.TB) {
	tb.Helper()
	testenv.Slow(tb)
	if out, err := prepare(); err != nil {
		testenv.Skip(tb, fmt.Sprintf("cannot have a guest on this host: %v: %s", err, out))
	}
}

// stage is a shell script that copies its arguments up to "--" into Dir, and runs the rest.
const stage = `mkdir ` + Dir + `; while [ "$1" != -- ]; do cp "$1" ` + Dir + `; shift; done; shift; exec "$@"`

func boot(tb testing.TB, options Options, files []string, command ...string) string {
	tb.Helper()
	if options.Files != nil {
		files = append(files, options.Files()...)
	}
	args := append([]string{"sh", "-ec", stage, "stage"}, files...)
	args = append(append(args, "--"), command...)

	// The guest must not outlive a test program that runs out of time.
	ctx := tb.Context()
	if t, isTest := tb.(*testing.T); isTest {
		if deadline, limited := t.Deadline(); limited {
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, deadline.Add(-time.Second))
			defer cancel()
		}
	}
	cmd := exec.CommandContext(ctx, script(), args...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.Dir = packageDir
	cmd.Env = append(os.Environ(), insideVariable+"=1", fmt.Sprintf("GUEST_TIMEOUT=%.0f", cmp.Or(options.Timeout, 5*time.Minute).Seconds()))
	if options.Systemd {
		// Its programs are the host's, and a clock that leaps for each would set off its time limits.
		cmd.Env = append(cmd.Env, "GUEST_INIT=systemd", "GUEST_CLOCK=real")
	}
	out, err := cmd.CombinedOutput()
	if err != nil {
		tb.Fatalf("in the guest: %v\n%s", err, out)
	}
	return string(out)
}
