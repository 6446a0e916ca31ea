// Package testenv tells tests what the machine offers, and skips them with a
// reason where it falls short.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// Skip skips the test, or fails it when LOSSCAST_NO_SKIP is set, as it is in CI.
func Skip(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("LOSSCAST_NO_SKIP") != "" {
		tb.Fatalf("cannot run, and LOSSCAST_NO_SKIP is set: %s", reason)
	}
	tb.Skip(reason)
}

// Slow leaves the test out of `make quick`.
func Slow(tb testing.TB) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("left out of the quick tests")
	}
}

// NeedRoot skips the test unless it runs as root.
func NeedRoot(tb testing.TB) {
	tb.Helper()
	Slow(tb)
	if os.Geteuid() != 0 {
		Skip(tb, "needs root, to make network namespaces")
	}
}

// NeedTools skips the test unless every program is on the PATH.
func NeedTools(tb testing.TB, programs ...string) {
	tb.Helper()
	Slow(tb)
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Skip(tb, "needs "+program+", which `make test` installs")
		}
	}
}

// Data returns a path below LOSSCAST_DATA, the folder of recorded traces,
// captures and walks. They are not ours to ship, so without it the test skips.
func Data(tb testing.TB, path ...string) string {
	tb.Helper()
	data := os.Getenv("LOSSCAST_DATA")
	if data == "" {
		tb.Skip("needs recorded data: set LOSSCAST_DATA")
	}
	return filepath.Join(append([]string{data}, path...)...)
}

// Root returns the top of the source tree.
func Root() string { return root }

// A test starts in its package's folder, and may leave it later.
var root = func() string {
	dir, _ := os.Getwd()
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return dir
}()

// Eventually polls check until it returns nil, and fails the test with its last
// error if that takes longer than limit.
func Eventually(tb testing.TB, limit time.Duration, check func() error) {
	tb.Helper()
	deadline := time.Now().Add(limit)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			tb.Fatalf("still, after %v: %v", limit, err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// CPUTime returns the time for which this process has run.
func CPUTime(tb testing.TB) time.Duration {
	tb.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		tb.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
